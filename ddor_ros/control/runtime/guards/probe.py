"""Finds a joint that is blocked or reversed, by how it answers a short dip in its command.

Under feedback alone, both look just like an overload. The dip gives the plant's gain with its sign:
about 1 under an overload, 0 against an obstacle, and negative on a motor that is wired backwards.
"""

import math

import numpy as np

from ddor_ros.control.runtime.guards.blocked import block
from ddor_ros.control.runtime.guards.holding import holding_command, is_at_limit
from ddor_ros.control.runtime.guards.state import Mark, Mode
from ddor_ros.control.runtime.program import Dip, Probe
from ddor_ros.control.runtime.state import JointState

REVERSED = (
    "The joint's sign is reversed: it moves against its command, so the regulator has stopped. "
    "Check the wiring of the motor and of the sensor, or record and design again."
)
#: The gain within which a joint that stands is blocked, which is three standard errors at most.
_DEAD = 0.18
#: Beyond that, the standard errors by which a reversed joint's is negative: in the dip, and again.
_SIGMAS = 6.0, 2.0
#: An obstacle holds a joint that makes under this share of a free one's travel in the dip.
_HELD = 0.3
#: The largest standard error of a gain that counts: from the dip, and from the release, which only
#: has to tell -1 from 1.
_GAIN_ERRORS = 0.09, 0.25
#: The share of the answer that may be left unexplained, beyond twice the sensor's noise.
_UNEXPLAINED = 0.25
#: The wait before a probe doubles with each that has found nothing, up to this often.
_MOST_DOUBLINGS = 4


def start_probe(joint: JointState, now: Mark, is_standing: bool) -> None:
    """Hold the commands of the joint's group, so that its own dip is all that changes."""
    guard, probe = joint.guard, joint.program.guard.probe
    if probe is None or any(own.mode > Mode.RESTING for own in joint.group):
        return
    for own in joint.group:
        own.mode, own.hold, own.watch_at = Mode.WAITING, own.command, 0
    joint.mode = Mode.PROBING
    guard.entered, guard.probed, guard.probed_standing = now, [], is_standing
    guard.was_limited = is_at_limit(joint, now)
    guard.dip = -math.copysign(probe.size, now.command - holding_command(joint, now))


def go_on_probing(joint: JointState, probe: Probe, now: Mark) -> None:
    """Take one sample of the answer, and give the verdict after the last."""
    guard = joint.guard
    guard.probed.append(now)
    dip = probe.release if guard.is_releasing else probe.dip
    if len(guard.probed) < len(dip.shape):
        joint.hold = guard.entered.command + guard.dip * dip.shape.item(len(guard.probed))
        return
    was_releasing, guard.is_releasing, joint.mode = guard.is_releasing, False, Mode.REGULATING
    gain, error = _gain(dip, probe.noise, guard.probed)
    gain = gain if error < _GAIN_ERRORS[was_releasing] else math.nan
    is_reversed = gain < -max(_DEAD, _SIGMAS[was_releasing] * error)
    if is_reversed and not was_releasing:
        # A rough load can pass for one dip's answer, but not for that to a far larger step too.
        guard.probed = guard.probed[-int(probe.release.shape.argmax()) :]
        joint.mode, joint.hold, guard.is_releasing = Mode.PROBING, guard.first_command, True
        if abs(guard.first_command - guard.entered.command) < abs(guard.dip):
            joint.hold = guard.entered.command + 2 * guard.dip
        guard.dip = joint.hold - guard.entered.command
    elif is_reversed:
        joint.mode, joint.hold, guard.notice = Mode.REVERSED, guard.first_command, REVERSED
    elif was_releasing or math.isnan(now.output):
        _clear(joint, now, is_open=True)
    elif _is_wedged(joint, probe, gain):  # even a hard obstacle springs back from such a push
        block(joint, probe, now._replace(output=guard.entered.output), is_soft=True)
    elif abs(gain) < _DEAD and (guard.probed_standing or joint.tracker is None):
        block(joint, probe, now, is_soft=False)
    else:
        _clear(joint, now, is_open=math.isnan(gain))


def _is_wedged(joint: JointState, probe: Probe, gain: float) -> bool:
    """Say whether a joint that would coast is held at a limit. No load is just that large by
    chance, so it is the spring of an obstacle, which yields a little to the dip."""
    guard = joint.guard
    travel = np.ptp([mark.output for mark in guard.probed if math.isfinite(mark.output)])
    is_held = guard.probed_standing or (travel < _HELD * probe.travel and not gain > 2 * _HELD)
    return bool(is_held and guard.was_limited and joint.tracker and joint.program.guard.coasts)


def _clear(joint: JointState, now: Mark, is_open: bool) -> None:
    """Go on regulating. While the question is open, the same push may be probed again."""
    guard = joint.guard
    if guard.cleared < _MOST_DOUBLINGS and is_open:
        guard.probed_standing, guard.pushing, guard.standing = None, None, now
    guard.cleared = min(guard.cleared + 1, _MOST_DOUBLINGS)


def _gain(dip: Dip, noise: float, probed: list[Mark]) -> tuple[float, float]:
    """Return the plant's gain over the model's, or NaN if no gain fits, and its standard error."""
    samples, outputs, commands, *_ = np.transpose(probed)
    # A limit on the rate, or a late sample, may have made the dip other than it was meant.
    answer, known = dip.answers @ (commands - commands[0]), np.isfinite(outputs)
    if known.mean() < 0.5 or not answer.any():
        return math.nan, math.inf
    rest = dip.detrend @ np.interp(samples, samples[known], outputs[known])
    gain = float(rest @ answer / (answer @ answer))
    allowed = _UNEXPLAINED * max(abs(gain), _DEAD) * answer.std() + 2 * noise
    fits = (rest - gain * answer).std() < allowed
    return gain if fits else math.nan, noise / float(np.linalg.norm(answer))
