"""A curve through stamped points, as smooth as their derivatives allow."""

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from ddor_ros.control.models.arrays import Array

#: From the values and derivatives at both ends of a piece of length 1, [p0, v0, a0, p1, v1, a1], to
#: its polynomial, lowest power first: linear, cubic and quintic.
_HERMITE = np.zeros((3, 6, 6))
_HERMITE[:, 0, 0] = 1
_HERMITE[0, 1] = -1, 0, 0, 1, 0, 0
_HERMITE[1, 1:4] = (0, 1, 0, 0, 0, 0), (-3, -2, 0, 3, -1, 0), (2, 1, 0, -2, 1, 0)
_HERMITE[2, 1:] = (
    (0, 1, 0, 0, 0, 0),
    (0, 0, 0.5, 0, 0, 0),
    (-10, -6, -1.5, 10, -4, 0.5),
    (15, 8, 1.5, -15, 7, -1),
    (-6, -3, -0.5, 6, -3, 0.5),
)
#: The places within a piece at which its extremes are looked for.
_CHECKED = np.linspace(0, 1, 17) ** np.arange(6)[:, None]


class Spline:
    """Holds its first value before the first stamp, and its last one after the last.

    Args:
        stamps: Ascending, in nanoseconds.
        points: A row for each: the value, its speed and its acceleration. NaN marks a derivative
            that is not given. A piece uses those that both of its ends have.

    Attributes:
        end: The last stamp.
        extent: The lowest and the highest value.
        speeds: The highest speed within each piece.
    """

    def __init__(self, stamps: Sequence[int], points: Array) -> None:
        self._stamps, self.end = list(stamps), stamps[-1]
        self._ends: tuple[float, float] = points.item(0, 0), points.item(-1, 0)
        seconds = np.diff(stamps)[:, None] / 1e9
        known = np.cumprod(np.isfinite(points[:-1, 1:] + points[1:, 1:]), axis=1).sum(axis=1)
        scale = seconds ** np.arange(3)
        sides = np.nan_to_num(np.hstack([points[:-1] * scale, points[1:] * scale]))
        pieces = np.einsum("nij,nj->ni", _HERMITE[known], sides)
        values = np.append(pieces @ _CHECKED, self._ends)
        self.extent = float(values.min()), float(values.max())
        self.speeds = np.abs(pieces[:, 1:] * np.arange(1, 6) @ _CHECKED[:5] / seconds).max(axis=1)
        self._pieces: list[list[float]] = pieces.tolist()

    def at(self, stamp: int) -> float:
        """Return the value at a stamp."""
        index = bisect_right(self._stamps, stamp)
        if not 0 < index < len(self._stamps):
            return self._ends[index > 0]
        start, (a, b, c, d, e, f) = self._stamps[index - 1], self._pieces[index - 1]
        x = (stamp - start) / (self._stamps[index] - start)
        return a + x * (b + x * (c + x * (d + x * (e + x * f))))
