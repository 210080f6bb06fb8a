"""What a joint is to follow: a set point, a stream or a trajectory, and their transitions."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.control.supervision.targets.reference import ReferenceBuffer
from ddor_ros.control.supervision.targets.spline import Spline

#: The nanoseconds over which a curve's derivatives are taken.
_INSTANT = 100_000
#: Braking, and the return after a pause, may take this share of an approach's least time.
_HASTE = 0.3


class _Leg(NamedTuple):
    """From `start` on, the target is a source plus an offset that dies away, within bounds."""

    start: int
    source: Spline | ReferenceBuffer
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
        self._changes = self._busy_until = 0
        self._value = math.nan

    @property
    def revision(self) -> tuple[int, int]:
        """Changes whenever a value that could be read may have."""
        return self._changes, self._stream.revision * self.is_streamed

    @property
    def newest(self) -> int | None:
        """The stamp up to which the future is known. After a curve's end, nothing is to come."""
        _, source, offset, _ = self._legs[-1]
        return (
            max(source.end, offset.end if offset else 0)
            if isinstance(source, Spline)
            else source.newest
        )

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
        oldest = self._stream.oldest
        if oldest is not None:
            if stamp < self._busy_until:
                self._stream.clear()
            elif self.is_streamed and oldest > max(stamp, self._legs[-1].start):
                self._take(stamp, _constant(self._value), self._value)
            if not self.is_streamed and self._stream.oldest is not None:
                start = max(stamp, oldest)
                self._take(start, self._stream, self.at(start))
        self._value = self.at(stamp)
        return self._value

    def state(self, stamp: int) -> Array:
        """Return the value, speed and acceleration. A stream's are too noisy, and count as zero."""
        if self.is_streamed and stamp >= self._legs[-1].start:
            return np.array([self.at(stamp), 0.0, 0.0])
        first, second, third = (self.at(stamp + count * _INSTANT) for count in range(3))
        step = _INSTANT / 1e9
        speed, bend = (second - first) / step, (third - 2 * second + first) / step**2
        # At a corner the second difference is no acceleration.
        return np.array([first, speed, bend if abs(bend) * step < 0.01 * abs(speed) else 0.0])

    def begin(self, stamp: int, measured: float, set_point: float) -> None:
        """Start from where the joint is."""
        self._busy_until, self._value = 0, measured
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
            self._busy_until, (value, speed, _) = 0, self.state(stamp)
            self._take(stamp, _constant(set_point), value, speed)

    def stop(self, stamp: int, is_position: bool) -> None:
        """Bring a trajectory to rest, as soon as an approach may."""
        value, speed, _ = self.state(stamp)
        low, high = self._legs[-1].bounds
        rest = min(max(value + speed * self._braking() / 2, low), high)
        self.go_to(stamp, rest if is_position else 0.0)

    def follow(self, stamp: int, curve: Spline) -> None:
        """Take a trajectory in place of all else."""
        self._busy_until, value = curve.end, self.at(stamp)
        self._stream.clear()
        self._take(stamp, curve, value)

    def _braking(self) -> float:
        return self._seconds_for(0.0, _HASTE, 0.0)

    def _take(
        self,
        start: int,
        source: Spline | ReferenceBuffer,
        value: float,
        speed: float | None = None,
        haste: float = 1.0,
    ) -> None:
        """Change over without a step in the value or, if it is given, in the speed."""
        apart, slip = value - source.at(start), 0.0
        if speed is not None and isinstance(source, Spline):
            slip = speed - (source.at(start + _INSTANT) - source.at(start)) / (_INSTANT / 1e9)
        turns, offset = 0.0, None
        if self._wraps and math.isfinite(apart):
            turns = apart - math.remainder(apart, math.tau)
        if (apart or slip) and math.isfinite(apart) and self._braking():
            # A difference in speed is taken out first, or it would last through the approach.
            braking = self._braking() if slip else 0.0
            turned = apart + slip * braking / 2
            busy = float(source.speeds.max(initial=0)) if isinstance(source, Spline) else 0.0
            ends = 0.0, braking, braking + self._seconds_for(turned - turns, haste, busy)
            points = np.array([[apart, slip, 0.0], [turned, 0.0, 0.0], [turns, 0.0, 0.0]])
            stamps = [start + round(end * 1e9) for end in ends]
            offset = Spline(stamps[int(not slip) :], points[int(not slip) :])
        bounds = -math.inf, math.inf
        if isinstance(source, Spline):
            # The transition goes no further than the curve does, or than the last one was to brake.
            reach = [value, *(end + turns for end in source.extent)]
            reach += self._legs[-1].bounds if speed else ()
            bounds = min(reach), max(reach)
        self._legs = [self._legs[-1], _Leg(start, source, offset, bounds)]
        if source is not self._stream:
            self._legs[0] = self._legs[1]
        self._changes += 1


def _constant(value: float) -> Spline:
    return Spline([0], np.array([[value, 0.0, 0.0]]))
