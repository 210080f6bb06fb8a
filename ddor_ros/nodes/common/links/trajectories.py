"""JointTrajectory messages to and from the core's arrays."""

import struct
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from ddor_ros.control.models.arrays import LARGEST, Array
from ddor_ros.control.supervision.targets.trajectory import Outcome, TrajectoryError, check_count

#: A point's fields as they are sent, and those with each interface's value and its derivatives.
_SENT = "positions", "velocities", "accelerations", "effort"
_FIELDS = {"position": (0, 1, 2), "velocity": (1, 2), "effort": (3,)}
#: The points that are read at a time, which takes about half a millisecond.
_AT_ONCE = 128


class _Reader:
    """Walks through a serialised message. rclpy would make objects of all points in one go."""

    def __init__(self, data: bytes) -> None:
        order, self._body, self._at = "<" if data[1] & 1 else ">", memoryview(data)[4:], 0
        self._word = struct.Struct(f"{order}I").unpack_from
        self._time = struct.Struct(f"{order}iI").unpack_from
        self.numbers = np.frombuffer(self._body, f"{order}f8", len(self._body) // 8)

    def count(self) -> int:
        """Read the length of a sequence."""
        self._at += -self._at % 4 + 4
        return int(self._word(self._body, self._at - 4)[0])

    def text(self) -> str:
        """Read a string."""
        size = self.count()
        self._at += size
        return bytes(self._body[self._at - size : self._at - 1]).decode(errors="replace")

    def time(self) -> int:
        """Read a time or a duration, in nanoseconds."""
        seconds, nanoseconds = self._time(self._body, self._at)
        self._at += 8
        return int(seconds * 10**9 + nanoseconds)

    def points(self, count: int, times: list[int]) -> Array:
        """Add to the `times`, and return [point, field, its length and its place in `numbers`]."""
        fields: list[int] = []
        for _ in range(count):
            at = self._at
            for _ in _SENT:
                (size,) = self._word(self._body, at)
                at += 4 + (-(at + 4) % 8 if size else 0)
                fields += size, at // 8
                at += 8 * size
            self._at = at
            times.append(self.time())
        return np.reshape(fields, (count, len(_SENT), 2))


def points_in(
    data: bytes, joints: Sequence[str], interface: str, pause: Callable[[], None] = lambda: None
) -> tuple[int, list[int], Array]:
    """Return a serialised trajectory's stamp, each point's nanoseconds from there, and [joint,
    point, derivative]. `pause` is called between the stages of a long one.

    Raises:
        TrajectoryError: It is not for just these joints, is too long, or lacks values.
    """
    reader = _Reader(data)
    stamp, _ = reader.time(), reader.text()
    names = [reader.text() for _ in range(reader.count())]
    count = reader.count()
    if (count or names) and sorted(names) != sorted(joints):
        raise TrajectoryError(
            f"it is for the joints {names}, and must be for {list(joints)}.", Outcome.INVALID_JOINTS
        )
    check_count(count)
    columns = np.array([names.index(joint) for joint in joints if count])[:, None]
    offsets: list[int] = []
    table = np.empty((len(joints), count, 3))
    for first in range(0, count, _AT_ONCE):
        if count > _AT_ONCE:
            pause()
        part = table[:, first : first + _AT_ONCE]
        fields, part[:] = reader.points(part.shape[1], offsets), np.nan
        is_given = np.ones(len(fields), bool)
        for order, field in enumerate(_FIELDS[interface]):
            sizes, places = fields[:, field].T
            is_given &= (sizes > 0) | (order == 0)
            values = reader.numbers.take(places + columns, mode="clip")
            is_bad = is_given & ((sizes != len(joints)) | ~(np.abs(values) < LARGEST).all(axis=0))
            if is_bad.any():
                index = first + is_bad.argmax()
                raise TrajectoryError(
                    f"its point {index} needs {len(joints)} finite {_SENT[field]}."
                )
            part[:, is_given, order] = values[:, is_given]
    return stamp, offsets, table


def stops_message(joints: Sequence[str], offsets: Sequence[int], positions: Array) -> Any:
    """Return a trajectory that starts now, and is at rest at each of these rows."""
    message, still = JointTrajectory(joint_names=list(joints)), [0.0] * len(joints)
    for offset, row in zip(offsets, positions.tolist(), strict=True):
        point = JointTrajectoryPoint(positions=row, velocities=still, accelerations=still)
        point.time_from_start.sec, point.time_from_start.nanosec = divmod(offset, 10**9)
        message.points.append(point)
    return message
