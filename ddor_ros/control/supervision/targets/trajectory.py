"""A trajectory's curves, and the rules by which it is refused."""

import math
from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ddor_ros.control.models.arrays import LARGEST, Array
from ddor_ros.control.supervision.safety import JointRules
from ddor_ros.control.supervision.targets.spline import Spline
from ddor_ros.errors import ParameterError

#: The seconds by which a reference may start ahead. Beyond that it is on another clock.
LONGEST_LEAD = 60.0
#: The most points in a trajectory: 100 s at one for each millisecond.
MOST_POINTS = 100_000
#: By how much a planner that works up to a limit may pass it: a position through round-off, and a
#: speed by this share, since its points may be close together and in single precision.
_ROUND_OFF, _SPEED_ROUND_OFF = 1e-6, 1e-3
#: A first point within these nanoseconds is out of reach if the move to it is this many times as
#: fast as the rest. A servo's only point is, if it is further than the correction's steps would go.
_SOON, _ELSEWHERE = 0.5e9, 2.0


class Outcome(IntEnum):
    """The result codes of `control_msgs/FollowJointTrajectory`."""

    SUCCESSFUL = 0
    INVALID_GOAL = -1
    INVALID_JOINTS = -2
    OLD_HEADER_TIMESTAMP = -3
    PATH_TOLERANCE_VIOLATED = -4
    GOAL_TOLERANCE_VIOLATED = -5


class TrajectoryError(ParameterError):
    """A trajectory is refused. `outcome` is the result of its goal."""

    def __init__(self, reason: str, outcome: Outcome = Outcome.INVALID_GOAL) -> None:
        super().__init__(reason)
        self.outcome = outcome


class Trajectory(NamedTuple):
    """Its stamp in nanoseconds or 0 for now, and each joint's curve from there, or no curves."""

    start: int
    curves: list[Spline]


def trajectory_of(
    start: int, offsets: Sequence[int], points: Array, pause: Callable[[], None] = lambda: None
) -> Trajectory:
    """Do the work that grows with the points, or raise TrajectoryError. It changes no regulator.

    Args:
        start: The stamp in nanoseconds, or 0 for now.
        offsets: The nanoseconds from there to each point.
        points: [joint, point, the value and its two derivatives], NaN where not given.
        pause: Is called between the stages of the work.
    """
    check_count(len(offsets))
    if len(offsets) and (offsets[0] < 0 or np.any(np.diff(offsets) <= 0)):
        raise TrajectoryError("its points' time_from_start must rise, from zero or later.")
    return Trajectory(start, [Spline(offsets, own, pause) for own in points if len(offsets)])


def reach_of(curve: Spline, rules: JointRules, dt: float) -> float:
    """Return the highest speed at which a first point that is soon due may be led to."""
    if curve.end > curve.start:
        return _ELSEWHERE * curve.top_speed
    return rules.correction_step / dt if rules.is_positioned else math.inf


def is_in_reach(lead_in: Spline, speed: float) -> bool:
    """Say whether a first point is led to in this way, and not approached."""
    return lead_in.end - lead_in.start > _SOON or lead_in.top_speed <= speed


def check_count(count: int) -> None:
    """Raise TrajectoryError for too many points."""
    if count > MOST_POINTS:
        raise TrajectoryError(
            f"it has {count:,} points, and may have {MOST_POINTS:,}. Sample it more coarsely."
        )


def check_start(trajectory: Trajectory, now: int) -> None:
    """Raise TrajectoryError if it has ended, or is stamped by another clock."""
    ahead = (trajectory.start - now) / 1e9 if trajectory.start else 0.0
    if (ago := -ahead - trajectory.curves[0].end / 1e9) > 0:
        raise TrajectoryError(
            f"it ended {ago:.3g} s ago, by joint_states' clock.", Outcome.OLD_HEADER_TIMESTAMP
        )
    if ahead > LONGEST_LEAD:
        raise TrajectoryError(f"it starts in {ahead:.3g} s, so it is on another clock.")


def check_speed(speed: float, rules: JointRules) -> None:
    """Raise TrajectoryError beyond the velocity limit."""
    if not speed <= rules.velocity * (1 + _SPEED_ROUND_OFF):
        raise TrajectoryError(
            f"it moves {rules.name} at {speed:.4g}, beyond its limit of {rules.velocity:g}."
        )


def check_limits(curve: Spline, shift: float, rules: JointRules, interface: str) -> None:
    """Raise TrajectoryError if a curve, with `shift` added, crosses a limit."""
    lowest, highest = (end + shift for end in curve.extent)
    if not max(-lowest, highest) < LARGEST or math.isnan(curve.top_speed):
        raise TrajectoryError(f"it takes {rules.name} beyond all range.")
    if interface != "effort":
        check_speed(
            curve.planned_speed if interface == "position" else max(-lowest, highest), rules
        )
    low, high = rules.position
    if interface == "position" and not low - _ROUND_OFF <= lowest <= highest <= high + _ROUND_OFF:
        raise TrajectoryError(
            f"it takes {rules.name} to {lowest if lowest < low else highest:.4g}, outside its "
            f"limits of {low:g} to {high:g}."
        )
