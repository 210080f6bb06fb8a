"""A trajectory in one piece, as it was read before it was prepared in stages."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.control.supervision.safety import JointRules
from ddor_ros.control.supervision.targets.spline import Spline
from ddor_ros.control.supervision.targets.trajectory import (
    check_limits,
    check_start,
    is_in_reach,
    reach_of,
    trajectory_of,
)


def points_of(message: Any, joints: Sequence[str], interface: str) -> tuple[list[int], Array]:
    """Return each point's nanoseconds from the start, and [joint, point, derivative]."""
    from rclpy.serialization import serialize_message

    from ddor_ros.nodes.common.links.trajectories import points_in

    return points_in(serialize_message(message), joints, interface)[1:]


def stamps_of(start: int, offsets: Sequence[int], now: int) -> list[int]:
    """Return each point's stamp in nanoseconds, or raise ParameterError. A zero start is now."""
    check_start(trajectory_of(start, offsets, np.zeros((1, len(offsets), 3))), now)
    return [(start or now) + offset for offset in offsets]


def curve_of(
    stamps: list[int],
    points: Array,
    now: int,
    state: Array,
    rules: JointRules,
    interface: str,
    dt: float,
) -> Spline:
    """Return the curve from the reference's state now, or raise ParameterError at a limit."""
    if rules.continuous and interface == "position":
        points = points + np.array([math.tau * round((state[0] - points[0, 0]) / math.tau), 0, 0])
    curve = Spline(stamps, points)
    if stamps[0] > now:
        rows = np.vstack([state, points])
        lead_in = Spline([now, stamps[0]], rows[:2])
        if is_in_reach(lead_in, reach_of(curve, rules, dt)):
            curve = Spline([now, *stamps], rows)
    check_limits(curve, 0.0, rules, interface)
    return curve
