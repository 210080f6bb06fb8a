"""Finds a joint that is blocked or reversed, by how it answers a short dip in its command.

Under feedback alone, both look just like an overload. The dip gives the plant's gain with its sign:
about 1 under an overload, 0 against an obstacle, and negative on a motor that is wired backwards.
"""

import math

import numpy as np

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
#: A push achieves nothing once the residual has cancelled this share of it.
_CANCELLED = 0.8
#: The gain within which a joint that stands is blocked, and that under which one is reversed: three
#: and six standard errors.
_DEAD, _BACKWARDS = 0.18, -0.36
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
    wait, push = program.reaction << guard.cleared, now.command - _base(joint, now)
    is_hard = not joint.low < now.command < joint.high or abs(push) > _HARD * program.excitation
    if not is_hard or (guard.pushing and (guard.pushing.command - now.command + push) * push < 0):
        guard.pushing = None
    elif guard.pushing is None:
        guard.pushing = now
    has_risen = abs(now.command - guard.standing.command) > program.excitation
    if now.sample - guard.standing.sample >= wait and (is_hard or has_risen):
        if not guard.probed_standing and abs(joint.error) > _LARGE * probe.still:
            start_probe(joint, now, is_standing=True)
    elif guard.pushing and now.sample - guard.pushing.sample >= wait:
        residual, driven = np.subtract(_parts(joint), guard.calm).tolist()
        is_futile = joint.is_mixed or -residual * driven > _CANCELLED * driven * driven
        is_leaving = (now.output - guard.pushing.output) * joint.error > 0
        if guard.probed_standing is None and is_futile and is_leaving:
            start_probe(joint, now, is_standing=False)


def start_probe(joint: JointState, now: Mark, is_standing: bool) -> None:
    """Hold the command for the dip. In a group, one joint is probed at a time."""
    guard, probe = joint.guard, joint.program.guard.probe
    if probe is None or any(own.mode > Mode.RESTING for own in joint.group):
        return
    joint.mode, joint.hold = Mode.PROBING, now.command
    guard.entered, guard.outputs, guard.probed_standing = now, [], is_standing
    guard.dip = -math.copysign(probe.size, now.command - _base(joint, now))


def go_on_probing(joint: JointState, probe: Probe, now: Mark) -> None:
    """Take one sample of the answer, and give the verdict after the last."""
    guard = joint.guard
    guard.outputs.append(now.output)
    dip = probe.release if guard.is_releasing else probe.dip
    if len(guard.outputs) < len(dip.shape):
        joint.hold = guard.entered.command + guard.dip * dip.shape.item(len(guard.outputs))
        return
    gain, joint.mode = _gain(dip, probe.noise, guard.outputs, guard.dip), Mode.REGULATING
    was_releasing, guard.is_releasing = guard.is_releasing, False
    if gain < _BACKWARDS and not was_releasing:
        # A rough load can pass for one dip's answer, but not for that to a far larger step too.
        guard.outputs = guard.outputs[-int(probe.release.shape.argmax()) :]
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
    else:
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


def _base(joint: JointState, now: Mark) -> float:
    """Return the command that would hold a free joint where this one is."""
    return joint.guard.load + joint.program.guard.holding * now.output


def _parts(joint: JointState) -> tuple[float, float]:
    """Return the residual, and the command's part in the error."""
    filters, weights = joint.filters, joint.program.design.model.input_weights
    return filters.cells[-2], weights.dot(filters.now[filters.size - len(weights) : filters.size])


def _gain(dip: Dip, noise: float, outputs: list[float], depth: float) -> float:
    """Return the plant's gain over the model's, or NaN if the answer has another shape."""
    samples, known = np.arange(len(outputs)), np.isfinite(outputs)
    if known.mean() < 0.5:
        return math.nan
    rest = dip.detrend @ np.interp(samples, samples[known], np.compress(known, outputs))
    answer = depth * dip.answer
    gain = float(rest @ answer / (answer @ answer))
    allowed = _UNEXPLAINED * max(abs(gain), _DEAD) * answer.std() + 2 * noise
    return gain if (rest - gain * answer).std() < allowed else math.nan
