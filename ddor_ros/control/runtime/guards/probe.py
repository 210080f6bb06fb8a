"""Finds a joint that is blocked or reversed, by how it answers a short dip in its command.

Under feedback alone, both look just like an overload. The dip gives the plant's gain with its sign:
about 1 under an overload, 0 against an obstacle, and negative on a motor that is wired backwards.
"""

import math

import numpy as np

from ddor_ros.control.runtime.detour import start_detour
from ddor_ros.control.runtime.guards.state import Mark, Mode
from ddor_ros.control.runtime.program import Dip, Probe
from ddor_ros.control.runtime.state import JointState
from ddor_ros.control.runtime.transfer import restart

BLOCKED = (
    "The joint is blocked: it does not answer its command. The regulator pushes only gently, and "
    "goes on once it moves. Remove the obstacle, or check the brake and the drive."
)
REVERSED = (
    "The joint's sign is reversed: it moves against its command, so the regulator has stopped. "
    "Check the wiring of the motor and of the sensor, or record and design again."
)
#: An error is large from this many times the motion under which an output stands.
_LARGE = 8.0
#: A command without limits pushes hard from this many times the record's.
_HARD = 10.0
#: The residual holds twice the push of a reversed joint, and once that of an overloaded one.
_OPPOSED = 1.4
#: The share of its error that a joint without limits must have gained in that push, and the share
#: of the largest error that is remembered from one look to the next.
_GROWN, _KEPT = 0.75, 0.998
#: The gain within which a joint that stands is blocked, and that under which one is reversed: three
#: and six standard errors.
_DEAD, _BACKWARDS = 0.18, -0.36
#: The largest standard error of a gain that counts: from the dip, and from the release, which only
#: has to tell -1 from 1.
_GAIN_ERRORS = 0.09, 0.25
#: The share of the answer that may be left unexplained, beyond twice the sensor's noise.
_UNEXPLAINED = 0.25
#: The wait before a probe doubles with each that has found nothing, up to this often, and halves
#: again after this many calm reaction times.
_MOST_DOUBLINGS, _FORGOTTEN = 4, 256
#: The share of the way to the present command that the load's average goes, once in these samples.
_PACE, _EVERY = 1 / 32, 8


def look_for_stall(joint: JointState, probe: Probe, now: Mark) -> None:
    """Probe a joint that is far from its target, and stands or runs away however it is pushed."""
    guard, program = joint.guard, joint.program.guard
    if not abs(now.output - guard.standing.output) <= probe.still:
        guard.standing = now
    if abs(joint.error) < _LARGE * probe.still and not joint.saturated:
        if not (joint.to_go or joint.detour or now.sample % _EVERY):
            fed = program.holding * joint.target if joint.is_mixed else joint.feedforward
            load = now.command - fed - program.holding * (now.output - joint.target)
            guard.load += _PACE * (load - guard.load)
        guard.calm, guard.pushing, guard.probed_standing = _parts(joint), None, None
        if guard.cleared and now.sample - guard.entered.sample > _FORGOTTEN * program.reaction:
            guard.cleared, guard.entered = guard.cleared - 1, now
        return
    if _has_stalled(joint, probe, now):
        start_probe(joint, now, is_standing=True)
    elif _runs_away(joint, now):
        start_probe(joint, now, is_standing=False)


def _has_stalled(joint: JointState, probe: Probe, now: Mark) -> bool:
    guard, program = joint.guard, joint.program.guard
    # Without the reference, the crest of a slow error looks like a joint that stands.
    wait = program.reaction if joint.tracker else max(program.reaction, probe.crest)
    has_risen = abs(now.command - guard.standing.command) > program.excitation
    return (
        now.sample - guard.standing.sample >= wait << guard.cleared
        and (has_risen or not joint.low < now.command < joint.high)
        and abs(joint.error) > _LARGE * probe.still
        and not guard.probed_standing
    )


def _runs_away(joint: JointState, now: Mark) -> bool:
    """Say whether a hard push only sends the output further away than it has lately been."""
    guard, program, since = joint.guard, joint.program.guard, joint.guard.pushing
    push, is_limited = now.command - _base(joint, now), not joint.low < now.command < joint.high
    is_hard = is_limited or abs(push) > _HARD * program.excitation
    if not is_hard or (since and (since.command - now.command + push) * push < 0):
        guard.pushing, guard.worst = None, max(_KEPT * guard.worst, abs(joint.error))
        return False
    if since is None or now.sample - since.sample < program.reaction << guard.cleared:
        guard.pushing = since or now
        return False
    residual, driven = np.subtract(_parts(joint), guard.calm).tolist()
    is_opposed = joint.is_mixed or -residual * driven > _OPPOSED * driven * driven
    gone = (now.output - since.output) * math.copysign(1, joint.error)
    # Without a limit, the push and the error feed each other and grow exponentially.
    is_leaving = gone > 0 if is_limited else gone > _GROWN * abs(joint.error)
    is_new = guard.probed_standing is None and abs(joint.error) > guard.worst
    return (
        is_new
        and is_opposed
        and is_leaving
        and (is_limited or abs(push) > _HARD * abs(since.command - now.command + push))
    )


def start_probe(joint: JointState, now: Mark, is_standing: bool) -> None:
    """Hold the commands of the joint's group, so that its own dip is all that changes."""
    guard, probe = joint.guard, joint.program.guard.probe
    if probe is None or any(own.mode > Mode.RESTING for own in joint.group):
        return
    for own in joint.group:
        own.mode, own.hold, own.watch_at = Mode.WAITING, own.command, 0
    joint.mode = Mode.PROBING
    guard.entered, guard.probed, guard.probed_standing = now, [], is_standing
    guard.dip = -math.copysign(probe.size, now.command - _base(joint, now))


def go_on_probing(joint: JointState, probe: Probe, now: Mark) -> None:
    """Take one sample of the answer, and give the verdict after the last."""
    guard = joint.guard
    guard.probed.append(now)
    dip = probe.release if guard.is_releasing else probe.dip
    if len(guard.probed) < len(dip.shape):
        joint.hold = guard.entered.command + guard.dip * dip.shape.item(len(guard.probed))
        return
    was_releasing, guard.is_releasing, joint.mode = guard.is_releasing, False, Mode.REGULATING
    gain = _gain(dip, probe.noise, guard.probed, _GAIN_ERRORS[was_releasing])
    if gain < _BACKWARDS and not was_releasing:
        # A rough load can pass for one dip's answer, but not for that to a far larger step too.
        guard.probed = guard.probed[-int(probe.release.shape.argmax()) :]
        joint.mode, joint.hold, guard.is_releasing = Mode.PROBING, guard.first_command, True
        if abs(guard.first_command - guard.entered.command) < abs(guard.dip):
            joint.hold = guard.entered.command + 2 * guard.dip
        guard.dip = joint.hold - guard.entered.command
    elif gain < _BACKWARDS:
        joint.mode, joint.hold, guard.notice = Mode.REVERSED, guard.first_command, REVERSED
    elif (
        abs(gain) < _DEAD
        and guard.probed_standing
        and not was_releasing
        and math.isfinite(now.output)
    ):
        joint.mode, guard.notice = Mode.BLOCKED, BLOCKED
        joint.hold = _base(joint, now) - math.copysign(probe.push, guard.dip)
        guard.entered, guard.standing = now, now
        guard.last_error, guard.top_speed = joint.error, 0.0
        _reveal_windup(joint)
    else:
        if guard.cleared < _MOST_DOUBLINGS and (was_releasing or math.isnan(gain)):
            guard.probed_standing, guard.pushing, guard.standing = None, None, now  # try again
        guard.cleared = min(guard.cleared + 1, _MOST_DOUBLINGS)


def wait_until_freed(joint: JointState, probe: Probe, now: Mark) -> None:
    """Go on from where the joint is, once it gives way or its target has come back."""
    guard = joint.guard
    guard.top_speed = max(guard.top_speed, abs(joint.error - guard.last_error))
    guard.last_error = joint.error
    # An obstacle that has been squeezed pushes the joint back a little, which is no release.
    onward = (guard.standing.output - now.output) * math.copysign(1, joint.error)
    if onward < 0 and now.sample - guard.entered.sample < len(probe.dip.shape):
        guard.standing = now
    elif abs(onward) > probe.still or abs(joint.error) < _LARGE * probe.still / 2:
        waited = now.sample - guard.entered.sample + len(probe.dip.shape)
        guard.notice, guard.cleared = "", 0
        restart(joint, _base(joint, now), max(guard.top_speed, abs(joint.error) / waited, 1e-99))


def _reveal_windup(joint: JointState) -> None:
    """Let a group's other loops remove what the limits have done to their joints, on a detour."""
    if joint.mixer is not None:
        joint.mixer.forget_windup()
        for own in joint.group:
            hidden, own.hidden = own.hidden, 0.0
            if own is not joint and hidden and own.program.trackers:
                start_detour(own, hidden)
                own.shift -= hidden  # the sensor has not jumped


def _base(joint: JointState, now: Mark) -> float:
    """Return the command that would hold a free joint where this one is."""
    return joint.guard.load + joint.program.guard.holding * now.output


def _parts(joint: JointState) -> tuple[float, float]:
    """Return the residual, and the command's part in the error."""
    filters, weights = joint.filters, joint.program.design.model.input_weights
    return filters.cells[-2], weights.dot(filters.now[filters.size - len(weights) : filters.size])


def _gain(dip: Dip, noise: float, probed: list[Mark], largest_error: float) -> float:
    """Return the plant's gain over the model's, or NaN if the answer does not show one."""
    samples, outputs, commands, *_ = np.transpose(probed)
    # A limit on the rate, or a late sample, may have made the dip other than it was meant.
    answer, known = dip.answers @ (commands - commands[0]), np.isfinite(outputs)
    if known.mean() < 0.5 or not noise < largest_error * np.linalg.norm(answer):
        return math.nan
    rest = dip.detrend @ np.interp(samples, samples[known], outputs[known])
    gain = float(rest @ answer / (answer @ answer))
    allowed = _UNEXPLAINED * max(abs(gain), _DEAD) * answer.std() + 2 * noise
    return gain if (rest - gain * answer).std() < allowed else math.nan
