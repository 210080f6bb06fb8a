"""JointTrajectory messages to and from the core's arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from ddor_ros.control.models.arrays import Array
from ddor_ros.errors import ParameterError

#: The fields of a point that give each interface's value and its derivatives.
_FIELDS = {
    "position": ("positions", "velocities", "accelerations"),
    "velocity": ("velocities", "accelerations"),
    "effort": ("effort",),
}


def points_of(message: Any, joints: Sequence[str], interface: str) -> tuple[list[int], Array]:
    """Return each point's nanoseconds from the start, and [joint, point, derivative].

    Raises:
        ParameterError: The message is not for just these joints, or lacks values.
    """
    names, count = list(message.joint_names), len(message.points)
    if (count or names) and sorted(names) != sorted(joints):
        raise ParameterError(f"it is for the joints {names}, and must be for {list(joints)}.")
    table = np.full((count, 3, len(joints)), np.nan)
    for index, point in enumerate(message.points):
        for order, field in enumerate(_FIELDS[interface]):
            values = getattr(point, field)
            if order and not len(values):
                break
            if len(values) != len(joints) or not all(abs(value) < 1e100 for value in values):
                raise ParameterError(f"its point {index} needs {len(joints)} finite {field}.")
            table[index, order] = values
    times = (point.time_from_start for point in message.points)
    offsets = [time.sec * 10**9 + time.nanosec for time in times]
    return offsets, table.transpose(2, 0, 1)[[names.index(joint) for joint in joints if count]]


def stops_message(joints: Sequence[str], offsets: Sequence[int], positions: Array) -> Any:
    """Return a trajectory that starts now, and is at rest at each of these rows."""
    message, still = JointTrajectory(joint_names=list(joints)), [0.0] * len(joints)
    for offset, row in zip(offsets, positions.tolist(), strict=True):
        point = JointTrajectoryPoint(positions=row, velocities=still, accelerations=still)
        point.time_from_start.sec, point.time_from_start.nanosec = divmod(offset, 10**9)
        message.points.append(point)
    return message
