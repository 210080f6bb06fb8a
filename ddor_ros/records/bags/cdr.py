"""Where the numbers lie in a serialised JointState or array.

Messages of one layout can then be decoded thousands at a time, as the rows of a matrix. `rosbags`
builds an object for each, so that a bag loads about four times slower, as
benchmarks/cost/bag_cost.py measures. It decodes all other types.
"""

import struct
from dataclasses import dataclass, field

import numpy as np

from ddor_ros.control.models.arrays import Array

JOINT_STATE, ARRAY = "sensor_msgs/msg/JointState", "std_msgs/msg/Float64MultiArray"
#: A longer array is not a command, and gives no series.
_WIDEST = 256


@dataclass
class Layout:
    """The layout of one message.

    Attributes:
        order: The byte order, "<" or ">".
        stamped: Whether the message starts with a stamp.
        offsets: The position of each number, by its name in the message.
        fixed: The positions of the bytes that all messages of this layout share.
    """

    order: str
    stamped: bool
    offsets: dict[str, int] = field(default_factory=dict)
    fixed: list[int] = field(default_factory=lambda: [0, 1])

    @classmethod
    def of(cls, kind: str, data: bytes) -> "Layout":
        """Lay out a JointState or a Float64MultiArray, or raise ValueError."""
        if data[:2] not in (b"\0\0", b"\0\1"):
            raise ValueError("not CDR")
        layout = cls("<" if data[1] else ">", kind == JOINT_STATE)
        cursor = _Cursor(data, layout)
        if layout.stamped:
            cursor.skip(8)
            cursor.text()
            names = [cursor.text(fixed=True) for _ in range(cursor.count())]
            for part in ("position", "velocity", "effort"):
                offsets = cursor.numbers()
                # A field of another length than the names cannot be matched to them.
                if len(offsets) == len(names):
                    labels = (f"{name}/{part}" for name in names)
                    layout.offsets.update(zip(labels, offsets, strict=True))
        else:
            for _ in range(cursor.count()):
                cursor.text()
                cursor.skip(8)
            cursor.skip(4)
            offsets = cursor.numbers()
            if len(offsets) <= _WIDEST:
                layout.offsets = {f"data[{index}]": at for index, at in enumerate(offsets)}
        return layout

    def values(self, rows: Array) -> Array:
        """Return the numbers in rows of bytes, with a column for each of `offsets`."""
        picked = np.add.outer(np.array(list(self.offsets.values()), dtype=int), np.arange(8))
        return np.ascontiguousarray(rows[:, picked.ravel()]).view(f"{self.order}f8").astype(float)

    def stamps(self, rows: Array) -> Array:
        """Return the stamps in nanoseconds, or zeros if the message has none."""
        if not self.stamped:
            return np.zeros(len(rows), dtype=np.int64)
        parts = np.ascontiguousarray(rows[:, 4:12]).view(f"{self.order}i4").astype(np.int64)
        return np.asarray(parts[:, 0] * 10**9 + parts[:, 1])


class _Cursor:
    """Walks through a message. CDR aligns each value to its size, counted from byte 4."""

    def __init__(self, data: bytes, layout: Layout) -> None:
        self._data, self._layout, self._at = data, layout, 4

    def skip(self, size: int, alignment: int = 4) -> int:
        start = self._at + -(self._at - 4) % alignment
        self._at = start + size
        if self._at > len(self._data):
            raise ValueError("cut short")
        return start

    def count(self) -> int:
        start = self.skip(4)
        self._layout.fixed += range(start, self._at)
        return int(struct.unpack_from(f"{self._layout.order}I", self._data, start)[0])

    def text(self, fixed: bool = False) -> str:
        start = self.skip(self.count(), 1)
        if fixed:
            self._layout.fixed += range(start, self._at)
        return self._data[start : self._at].rstrip(b"\0").decode(errors="replace")

    def numbers(self) -> range:
        count = self.count()
        return range(self.skip(8 * count, 8), self._at, 8) if count else range(0)
