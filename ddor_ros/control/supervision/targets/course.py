"""One joint's part of a trajectory, set going on the trajectories' clock."""

from dataclasses import dataclass, replace

import numpy as np

from ddor_ros.control.supervision.targets.clock import TrajectoryClock
from ddor_ros.control.supervision.targets.spline import Spline

#: The nanoseconds over which a course's direction is taken.
_GLANCE = 20_000_000
#: A stream that has broken off returns to its last point within these nanoseconds, or this multiple
#: of the time by which it has passed that point. It is then no faster than the stream was.
_RETURN, _SLOWER = 100_000_000, 4


@dataclass(frozen=True, eq=False, slots=True)
class Course:
    """A curve whose own times count from `zero` on the clock.

    Attributes:
        curve: Through the trajectory's points.
        clock: The clock.
        zero: Its time at the trajectory's start.
        shift: Whole turns that are added to the curve.
        is_speed: Whether the values are speeds, which a slow clock lowers.
        lead_in: Leads up to the curve's first point, or None.
        window: The last nanoseconds whose mean is taken, to round its corners, or 0.
    """

    curve: Spline
    clock: TrajectoryClock
    zero: int
    shift: float = 0.0
    is_speed: bool = False
    lead_in: Spline | None = None
    window: int = 0

    @property
    def end(self) -> int:
        """A stamp by which it has ended."""
        return self.clock.stamp_by(self.zero + self.curve.end + self.window)

    @property
    def extent(self) -> tuple[float, float]:
        """The lowest and the highest value."""
        ends = [*self.curve.extent, *(self.lead_in.extent if self.lead_in else ())]
        ends = [end + self.shift for end in ends] + [0.0] * self.is_speed
        return min(ends), max(ends)

    @property
    def top_speed(self) -> float:
        """The highest speed at the clock's full rate."""
        return max(self.curve.top_speed, self.lead_in.top_speed if self.lead_in else 0.0)

    @property
    def abruptness(self) -> float:
        """The largest sudden change of that speed."""
        changes = self.curve.abruptness, self.lead_in.abruptness if self.lead_in else 0.0
        return min(max(changes), 2 * self.top_speed)

    def elapsed(self, stamp: int) -> int:
        """Return the curve's own time at a stamp."""
        return self.clock.time(stamp) - self.zero

    def overdue(self, stamp: int) -> float:
        """Return the clock's seconds since the last point, which are negative before it."""
        return (self.elapsed(stamp) - self.curve.end - self.window) / 1e9

    def direction(self, stamp: int) -> float:
        """Return how far the value is about to move, if the clock runs."""
        time = self.elapsed(stamp)
        return self._value(time + _GLANCE) - self._value(time)

    def at(self, stamp: int) -> float:
        """Return the value at a stamp."""
        value = self._value(self.clock.time(stamp) - self.zero)
        return value * self.clock.rate(stamp) if self.is_speed else value

    def _value(self, time: int) -> float:
        if self.window and time < self.curve.end + self.window:
            return (
                1e9 * (self._area(time) - self._area(time - self.window)) / self.window + self.shift
            )
        curve = self.lead_in if self.lead_in and time < self.curve.start else self.curve
        return curve.at(time) + self.shift

    def _area(self, time: int) -> float:
        lead_in = self.lead_in
        if lead_in is None or time >= lead_in.end:
            return self.curve.area(time)
        # Before its start, the joint is taken to have had the same speed.
        early, speed = min(time - lead_in.start, 0) / 1e9, lead_in.points.item(0, 1)
        return lead_in.area(time) - lead_in.area(lead_in.end) + float(speed) * early**2 / 2


@dataclass(frozen=True, eq=False, slots=True)
class StreamPiece(Course):
    """A short trajectory that ends in motion, as one of a stream does. It is continued in a
    straight line at both ends, so that no stop is prepared which the next piece calls off.

    Attributes:
        slopes: The speeds before its first point and after its last.
        limits: The positions at which those lines end.
        expires: The stamp by which the next piece is overdue.
    """

    slopes: tuple[float, float] = (0.0, 0.0)
    limits: tuple[float, float] = (0.0, 0.0)
    expires: int = 0

    @property
    def extent(self) -> tuple[float, float]:
        """The limits, since it may go on up to them."""
        return self.limits

    @property
    def top_speed(self) -> float:
        """The highest speed at the clock's full rate."""
        return max(self.curve.top_speed, *map(abs, self.slopes))

    def as_the_last(self, stamp: int) -> "Course | Spline":
        """Return what goes on from this stamp to rest at the last point."""
        beyond, slope = self.elapsed(stamp) - self.curve.end, self.slopes[1]
        if beyond < 0:
            return replace(self, slopes=(self.slopes[0], 0.0), expires=stamp - 2 * beyond)
        value, last = self.at(stamp), self.curve.at(self.curve.end) + self.shift
        speed = slope * self.clock.rate(stamp) * (self.limits[0] < value < self.limits[1])
        points = np.array([[value, speed, np.nan], [last, 0.0, np.nan]])
        return Spline([stamp, stamp + max(_RETURN, _SLOWER * beyond * bool(slope))], points)

    def _value(self, time: int) -> float:
        curve, (before, after), (low, high) = self.curve, self.slopes, self.limits
        beyond = before * min(time - curve.start, 0) + after * max(time - curve.end, 0)
        return min(max(curve.at(time) + self.shift + beyond / 1e9, low), high)
