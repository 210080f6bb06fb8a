"""A curve through stamped points, as smooth as their derivatives allow."""

from bisect import bisect_right
from collections.abc import Callable, Sequence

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
#: The pieces that are worked out at a time, which takes about half a millisecond.
_AT_ONCE = 512
#: A cubic that reaches a speed within one piece can overshoot that speed by this share.
_OVERSHOOT = 1 / 3
#: To a loop, a change of speed within these seconds is as good as a kink.
_SUDDEN = 0.1


class Spline:
    """Holds its first value before the first stamp, and its last one after the last.

    Args:
        stamps: Ascending, in nanoseconds.
        points: A row for each: the value, its speed and its acceleration. NaN marks a derivative
            that is not given. A piece uses those that both of its ends have.
        pause: Is called between the stages of the work on many points.

    Attributes:
        start: The first stamp.
        end: The last stamp.
        points: The points.
        extent: The lowest and the highest value.
        top_speed: The highest speed.
        planned_speed: That without what only the interpolation adds to a planner's speeds.
        abruptness: The largest sudden change of speed. An end without a stated speed is at rest.
    """

    def __init__(
        self, stamps: Sequence[int], points: Array, pause: Callable[[], None] = lambda: None
    ) -> None:
        self._stamps, self.points, self.start, self.end = stamps, points, stamps[0], stamps[-1]
        self._ends: tuple[float, float] = points.item(0, 0), points.item(-1, 0)
        self.extent, self.top_speed, self.planned_speed = (
            (min(self._ends), max(self._ends)),
            0.0,
            0.0,
        )
        self._pieces = np.empty((len(stamps) - 1, 6))
        self._areas = np.zeros(len(stamps))
        self.abruptness, self._speed = 0.0, float(np.nan_to_num(points.item(0, 1)))
        self._read: tuple[int, int, list[float]] = 0, 0, []
        for first in range(0, len(self._pieces), _AT_ONCE):
            if len(self._pieces) > _AT_ONCE:
                pause()
            self._work_out(slice(first, first + _AT_ONCE + 1))
        self.abruptness = max(self.abruptness, abs(self._speed - np.nan_to_num(points.item(-1, 1))))

    def _work_out(self, part: slice) -> None:
        points, seconds = self.points[part], np.diff(self._stamps[part])[:, None] / 1e9
        known = np.cumprod(np.isfinite(points[:-1, 1:] + points[1:, 1:]), axis=1).sum(axis=1)
        scale = seconds ** np.arange(3)
        sides = np.nan_to_num(np.hstack([points[:-1] * scale, points[1:] * scale]))
        pieces = np.einsum("nij,nj->ni", _HERMITE[known], sides)
        self._pieces[part.start : part.stop - 1] = pieces
        values = np.append(pieces @ _CHECKED, self.extent)
        self.extent = float(values.min()), float(values.max())
        areas = np.cumsum(pieces @ (1 / np.arange(1, 7)) * seconds[:, 0])
        self._areas[part.start + 1 : part.stop] = self._areas[part.start] + areas
        speeds = pieces[:, 1:] * np.arange(1, 6) @ _CHECKED[:5] / seconds
        kinks = np.abs(speeds[:, 0] - np.append(self._speed, speeds[:-1, -1]))
        bends = np.abs(np.diff(speeds)).max(axis=1) * (speeds.shape[1] - 1)
        sudden = _SUDDEN / seconds[:, 0]
        self.abruptness = max(self.abruptness, np.maximum(kinks, (kinks + bends) * sudden).max())
        self._speed, speeds = speeds.item(-1, -1), np.abs(speeds)
        peaks, at_ends = speeds.max(axis=1), np.maximum(speeds[:, 0], speeds[:, -1])
        means = np.abs(np.diff(points[:, 0])) / seconds[:, 0]
        planned = np.max([at_ends, means, peaks - _OVERSHOOT * at_ends])
        self.top_speed = float(np.maximum(self.top_speed, peaks.max()))
        self.planned_speed = float(np.maximum(self.planned_speed, planned))

    def _find(self, stamp: int) -> bool:
        """Make the piece at a stamp the one that is read, if there is one."""
        index = bisect_right(self._stamps, stamp)
        if not 0 < index < len(self._stamps):
            return False
        self._read = self._stamps[index - 1], self._stamps[index], self._pieces[index - 1].tolist()
        return True

    def at(self, stamp: int) -> float:
        """Return the value at a stamp."""
        if not (self._read[0] <= stamp < self._read[1] or self._find(stamp)):
            return self._ends[stamp >= self.start]
        start, end, (a, b, c, d, e, f) = self._read
        x = (stamp - start) / (end - start)
        return a + x * (b + x * (c + x * (d + x * (e + x * f))))

    def area(self, stamp: int) -> float:
        """Return the integral over the seconds from the first stamp."""
        index = bisect_right(self._stamps, stamp)
        since = self._stamps[max(index - 1, 0)]
        before, seconds = self._areas.item(max(index - 1, 0)), (stamp - since) / 1e9
        if not 0 < index < len(self._stamps):
            return before + seconds * self._ends[index > 0]
        a, b, c, d, e, f = self._pieces[index - 1].tolist()
        x = (stamp - since) / (self._stamps[index] - since)
        mean = a + x * (b / 2 + x * (c / 3 + x * (d / 4 + x * (e / 5 + x * f / 6))))
        return before + seconds * float(mean)

    def derivatives(self, stamp: int) -> tuple[float, float]:
        """Return the speed and the acceleration at a stamp."""
        if not self._find(stamp):
            return 0.0, 0.0
        start, end, (_, b, c, d, e, f) = self._read
        x, seconds = (stamp - start) / (end - start), (end - start) / 1e9
        speed = b + x * (2 * c + x * (3 * d + x * (4 * e + x * 5 * f)))
        return speed / seconds, (2 * c + x * (6 * d + x * (12 * e + x * 20 * f))) / seconds**2
