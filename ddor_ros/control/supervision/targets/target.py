"""What a joint is to follow: a set point, a stream or a trajectory, and their transitions."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.tracker import PEAK_SPEED
from ddor_ros.control.supervision.targets.course import Course, StreamPiece
from ddor_ros.control.supervision.targets.reference import ReferenceBuffer
from ddor_ros.control.supervision.targets.spline import Spline

#: The nanoseconds over which a curve's derivatives are taken.
_INSTANT = 100_000
#: Braking, and the return after a pause, may take this share of an approach's least time.
_HASTE = 0.3
#: An approach that is to be no faster than its trajectory takes at most this many times as long.
_SLOWEST = 10.0
#: Values that are closer than this are the same.
_ROUND_OFF = 1e-9

Source = Spline | Course | ReferenceBuffer


class _Leg(NamedTuple):
    """From `start` on, the target is a source plus an offset that dies away, within bounds."""

    start: int
    source: Source
    offset: Spline | None = None
    bounds: tuple[float, float] = (-math.inf, math.inf)


class Target:
    """The newest source counts. A stream waits for a trajectory's end, and overrides a set point.

    Args:
        stream: The stamped reference.
        wraps: Whether the values are angles that wrap.
        seconds_for: Gives the time in which a distance is to be closed, or 0 for at once. Its
            further arguments are a factor on the least time, and the speed that the source takes.
    """

    def __init__(
        self,
        stream: ReferenceBuffer,
        wraps: bool,
        seconds_for: Callable[[float, float, float], float],
    ) -> None:
        self._stream, self._wraps, self._seconds_for = stream, wraps, seconds_for
        self._legs = [_Leg(0, _constant(math.nan))]
        self._changes = 0
        self._value = math.nan

    @property
    def revision(self) -> tuple[int, int]:
        """Changes whenever a value that could be read may have."""
        source = self._legs[-1].source
        if isinstance(source, Course):
            return self._changes, source.clock.revision
        return self._changes, self._stream.revision * self.is_streamed

    @property
    def course(self) -> Course | None:
        """The trajectory that is being followed, or whose last point is held."""
        source = self._legs[-1].source
        return source if isinstance(source, Course) else None

    def is_approaching(self, stamp: int) -> bool:
        """Say whether the target is still on its way to its source."""
        offset = self._legs[-1].offset
        return offset is not None and stamp < offset.end

    @property
    def newest(self) -> int | None:
        """The stamp up to which the future is known. After a curve's end, nothing is to come."""
        _, source, offset, _ = self._legs[-1]
        if isinstance(source, ReferenceBuffer):
            return source.newest
        return max(source.end, offset.end if offset else 0)

    @property
    def is_streamed(self) -> bool:
        """Whether the stream is the source, or about to be."""
        return self._legs[-1].source is self._stream

    def at(self, stamp: int) -> float:
        """Return the target at a stamp in nanoseconds."""
        _, source, offset, (low, high) = self._legs[-1 if stamp >= self._legs[-1].start else 0]
        value = source.at(stamp)
        if value != value:
            return self._value
        return min(max(value + offset.at(stamp), low), high) if offset else value

    def advance(self, stamp: int) -> float:
        """Return the target now, having taken up a stream that has begun."""
        oldest, course = self._stream.oldest, self.course
        if isinstance(course, StreamPiece) and stamp > course.expires:
            self._legs = [self._legs[-1]._replace(source=course.as_the_last(stamp))]
            self._changes += 1
        if oldest is not None:
            if course is not None and course.overdue(stamp) < 0:
                self._stream.clear()
            elif self.is_streamed and oldest > max(stamp, self._legs[-1].start):
                self._take(stamp, _constant(self._value), self._value)
            if not self.is_streamed and self._stream.oldest is not None:
                start = max(stamp, oldest)
                self._take(start, self._stream, self.at(start))
        self._value = self.at(stamp)
        return self._value

    def state(self, stamp: int, of_source: bool = False) -> Array:
        """Return the value, speed and acceleration, or those without what is being approached.

        A stream's derivatives are too noisy, and count as zero.
        """
        if self.is_streamed and stamp >= self._legs[-1].start:
            return np.array([self.at(stamp), 0.0, 0.0])
        read = self._legs[-1].source.at if of_source and not self.is_streamed else self.at
        first, second, third = (read(stamp + count * _INSTANT) for count in range(3))
        step = _INSTANT / 1e9
        speed, bend = (second - first) / step, (third - 2 * second + first) / step**2
        # At a corner the second difference is no acceleration.
        return np.array([first, speed, bend if abs(bend) * step < 0.01 * abs(speed) else 0.0])

    def begin(self, stamp: int, measured: float, set_point: float) -> None:
        """Start from where the joint is."""
        self._value = measured
        self._take(stamp, _constant(set_point), measured)
        if self._stream.oldest is not None and self._stream.oldest <= stamp:
            self._take(stamp, self._stream, measured)

    def rejoin(self, stamp: int, measured: float) -> None:
        """Go on with the same source, from a joint that has been standing somewhere else."""
        start, source, *_ = self._legs[-1]
        self._take(stamp, source if start <= stamp else self._legs[0].source, measured, 0.0, _HASTE)

    def go_to(self, stamp: int, set_point: float) -> None:
        """Leave a trajectory or the last set point for a new one. A stream goes on as it is."""
        if not self.is_streamed:
            value, speed, _ = self.state(stamp)
            self._take(stamp, _constant(set_point), value, speed)

    def stop(self, stamp: int, is_position: bool) -> None:
        """Bring a trajectory to rest, as soon as an approach may."""
        value, speed, _ = self.state(stamp)
        low, high = self._legs[-1].bounds
        rest = min(max(value + speed * self._braking() / 2, low), high)
        self.go_to(stamp, rest if is_position else 0.0)

    def follow(self, stamp: int, course: Course) -> None:
        """Take a trajectory in place of all else. An approach that is under way keeps its speed,
        or a stream of trajectories would start it from rest again and again."""
        value, offset, haste = self.at(stamp), self._legs[-1].offset, 1.0
        speed, bend = offset.derivatives(stamp) if offset else (0.0, 0.0)
        if not isinstance(course, StreamPiece) and abs(value - course.at(stamp)) < _ROUND_OFF:
            value, speed, bend = course.at(stamp), 0.0, 0.0  # its lead-in has taken all that over
        if isinstance(course, StreamPiece):
            haste = _HASTE
            if not isinstance(self.course, StreamPiece):  # the stream may start at full speed
                speed = self.state(stamp).item(1) - _speed_of(course, stamp)
        self._stream.clear()
        self._take(stamp, course, value, None, haste, (speed, bend))

    def _braking(self) -> float:
        return self._seconds_for(0.0, _HASTE, 0.0)

    def _take(
        self,
        start: int,
        source: Source,
        value: float,
        speed: float | None = None,
        haste: float = 1.0,
        closing: tuple[float, float] = (0.0, 0.0),
    ) -> None:
        """Change over without a step in the value or, if it is given, in the speed.

        `closing` is the speed and the acceleration with which the distance is being closed.
        """
        apart, slip = value - source.at(start), 0.0
        if speed is not None and not isinstance(source, ReferenceBuffer):
            slip = speed - _speed_of(source, start)
        turns, offset = 0.0, None
        if self._wraps and math.isfinite(apart):
            turns = apart - math.remainder(apart, math.tau)
        if (apart or slip or closing[0]) and math.isfinite(apart) and self._braking():
            # A difference in speed is taken out first, or it would last through the approach.
            braking = self._braking() if slip else 0.0
            turned = apart + slip * braking / 2
            busy = 0.0 if isinstance(source, ReferenceBuffer) else source.top_speed
            seconds = self._seconds_for(turned - turns, haste, busy)
            if speed is not None and isinstance(source, Course) and not source.clock.rate(start):
                # The clock waits for the joint, which gets there no faster than it was to move.
                paced = PEAK_SPEED * abs(turned - turns) / (busy or math.inf)
                seconds = min(max(seconds, paced), _SLOWEST * seconds)
            ends = 0.0, braking, braking + seconds
            points = np.array([[apart, slip, 0.0], [turned, *closing], [turns, 0.0, 0.0]])
            stamps = [start + round(end * 1e9) for end in ends]
            offset = Spline(stamps[int(not slip) :], points[int(not slip) :])
        bounds = -math.inf, math.inf
        if not isinstance(source, ReferenceBuffer):
            # The transition goes no further than the curve does, or than the last one was to brake.
            reach = [value, *(end + turns for end in source.extent)]
            reach += self._legs[-1].bounds if speed else ()
            bounds = min(reach), max(reach)
        self._legs = [self._legs[-1], _Leg(start, source, offset, bounds)]
        if source is not self._stream:
            self._legs[0] = self._legs[1]
        self._changes += 1


def _speed_of(source: Source, stamp: int) -> float:
    return (source.at(stamp + _INSTANT) - source.at(stamp)) / (_INSTANT / 1e9)


def _constant(value: float) -> Spline:
    return Spline([0], np.array([[value, 0.0, 0.0]]))
