"""Tells a wrong reading from a jump of the sensor's zero, and both from a sudden load.

A load moves the output smoothly, so it takes a few samples to get far from the prediction.
"""

import math

from ddor_ros.control.models.arrays import LARGEST
from ddor_ros.control.runtime.detour import start_detour
from ddor_ros.control.runtime.state import JointState
from ddor_ros.control.runtime.transfer import stand_by

#: A miss is unusual from this many variances: six standard deviations, or two in 10⁹ samples.
_UNUSUAL = 36.0
#: The share of each squared miss that goes into their mean, which gives the deviation to 6%.
_PACE = 1 / 64
#: What that makes of the square from which a miss is unusual, and of the new one.
KEPT, ADDED = 1 - _PACE, _PACE * _UNUSUAL
#: The samples after a start in which the misses only show their usual size.
_FIRST_SAMPLES = 16
#: This many readings in a row are real if they agree within this share of their miss. Faults of a
#: serial bus spoil one or two.
_AGREEING, _ALIKE = 4, 0.25
#: The miss of a load that has begun grows by at most this multiple of itself in each sample, as the
#: square of the time does from the second sample on.
_GROWTH = 2.0


def checked(joint: JointState, error: float, miss: float) -> float:
    """Return the error to use, or NaN, for a reading that is unusual or close to a lost one."""
    guard = joint.guard
    if -LARGEST < error < LARGEST:
        gap = 0 if guard.lost_after is None else joint.samples - guard.lost_after - 1
        age = joint.samples - joint.started_at
        if age < _FIRST_SAMPLES:
            joint.unusual = max(joint.unusual, (2 * joint.program.guard.resolution) ** 2)
        is_unusual = miss * miss >= joint.unusual and abs(miss) > 2 * joint.program.guard.deadband
        # An error may start anywhere, and move as its reference does. An output moves on smoothly.
        if age < (1 if joint.tracker or joint.detour else _FIRST_SAMPLES):
            joint.unusual = max(joint.unusual, _UNUSUAL * miss * miss)
        elif _is_jump([*guard.rejected, miss]) and joint.program.trackers:
            start_detour(joint, miss)
            error, miss = error - miss, 0.0
        elif is_unusual and _is_impossible(joint, miss, gap):
            guard.rejected.append(miss)
            guard.wrong_readings, error = guard.wrong_readings + 1, math.nan
        elif is_unusual and not gap and age >= _FIRST_SAMPLES and joint.easing is None:
            stand_by(joint)
    if not -LARGEST < error < LARGEST:
        guard.lost_after = joint.samples - 1 if guard.lost_after is None else guard.lost_after
        joint.error = math.nan
        return math.nan
    if len(guard.rejected) + 1 >= _AGREEING:  # they were right after all
        guard.wrong_readings -= len(guard.rejected)
    guard.rejected, guard.lost_after = [], None
    joint.miss, joint.unusual = miss, KEPT * joint.unusual + ADDED * miss * miss
    return error


def _is_jump(misses: list[float]) -> bool:
    last = misses[-_AGREEING:]
    return len(last) == _AGREEING and max(last) - min(last) < _ALIKE * abs(last[-1])


def _is_impossible(joint: JointState, miss: float, gap: int) -> bool:
    """Say whether no load could have caused this miss, nor a plant that ignores its command."""
    program, guard = joint.program.guard, joint.guard
    if gap >= len(program.reach):
        return False
    last = [*guard.rejected, miss][-_AGREEING:]
    if len(last) == _AGREEING and (last == sorted(last) or last == sorted(last, reverse=True)):
        return False  # a steady motion, or a jump on a design that takes it as it comes
    pushed = abs(joint.command - guard.load - program.holding * joint.target)
    reach = program.reach[gap] * (program.largest_load + 2 * pushed)
    return abs(miss) > reach + (1 + gap) * (math.sqrt(joint.unusual) + _GROWTH * abs(joint.miss))
