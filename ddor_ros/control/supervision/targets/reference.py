"""A stamped reference, read at the measurement's stamp."""

import math
from bisect import bisect_left

#: The samples that are kept, which is four times the longest preview, and the highest degree.
_KEPT, _DEGREE = 4096, 3
#: The share of the last degree's miss under which the next is better beyond noise, and the share of
#: a constant's or a line's under which the signal is smooth.
_BETTER, _SMOOTH = 0.8, 0.3


class ReferenceBuffer:
    """Interpolates between samples, and extrapolates a little beyond the newest.

    It uses the polynomial degree that predicted the last sample best. So a smooth signal at a low
    rate is followed closely, and a step is held without overshoot.

    Attributes:
        revision: Rises whenever the value at a stamp that was in range may have changed.
    """

    def __init__(self, wraps: bool = False) -> None:
        self._wraps = wraps
        self._stamps: list[int] = []
        self._values: list[float] = []
        self.revision = 0
        # The polynomials that were read last, by the stamp of their newest sample.
        self._pieces: dict[int, list[tuple[int, float]]] = {}

    @property
    def newest(self) -> int | None:
        """The latest stamp in nanoseconds, or None before the first sample."""
        return self._stamps[-1] if self._stamps else None

    @property
    def oldest(self) -> int | None:
        """The earliest stamp that is kept, or None before the first sample."""
        return self._stamps[0] if self._stamps else None

    def clear(self) -> None:
        """Forget all samples."""
        self._stamps, self._values, self._pieces = [], [], {}
        self.revision += 1

    def add(self, stamp: int, value: float) -> None:
        """Take a sample. One that is not finite is ignored; an older one starts a new series."""
        stamps, values = self._stamps, self._values
        if not math.isfinite(value):
            return
        if stamps and stamp <= stamps[-1]:
            keep = bisect_left(stamps, stamp)
            del stamps[keep:], values[keep:]
            self._pieces = {}
            self.revision += 1
        self.revision += not stamps
        if self._wraps and values:
            value = values[-1] + math.remainder(value - values[-1], math.tau)
        stamps.append(stamp)
        values.append(value)
        if len(stamps) > 2 * _KEPT:
            del stamps[:_KEPT], values[:_KEPT]

    def at(self, stamp: int) -> float:
        """Return the reference at a stamp, or NaN before the first sample."""
        stamps, values = self._stamps, self._values
        index = bisect_left(stamps, stamp)
        if index < len(stamps) and stamps[index] == stamp:
            return values[index]
        if index == 0:
            return math.nan
        last = min(index, len(stamps) - 1)
        if last == 0:
            return values[0]
        if index > last:
            # Further than two intervals, a polynomial is a guess, so the value there is held.
            stamp = min(stamp, stamps[last] + 2 * (stamps[last] - stamps[last - 1]))
        piece = self._pieces.get(stamps[last]) or self._piece(last)
        if index <= last and len(piece) == 1:  # between two samples, at least a line
            piece = self._newton(last)[0][:2]
        value, factor = 0.0, 1.0
        for knot, difference in piece:
            value += difference * factor
            factor *= stamp - knot
        return value

    def _piece(self, last: int) -> list[tuple[int, float]]:
        """Return and keep the polynomial up to a sample, of the degree that predicted it best."""
        terms, misses = self._newton(last)
        degree = 0
        while degree + 1 < len(misses) and misses[degree + 1] < _BETTER * misses[degree]:
            degree += 1
        # At a turning point the first difference vanishes, though the signal is smooth.
        if len(misses) > _DEGREE and misses[-1] < _SMOOTH * max(misses[:2]):
            degree = _DEGREE
        if len(self._pieces) > _KEPT:
            self._pieces = {}
        piece = self._pieces[self._stamps[last]] = terms[: degree + 1]
        return piece

    def _newton(self, last: int) -> tuple[list[tuple[int, float]], list[float]]:
        """Return Newton's knots and divided differences, newest sample first, and how far each
        degree was off when it predicted that newest sample."""
        first = max(last - _DEGREE - 1, 0)
        times = self._stamps[first : last + 1][::-1]
        table = self._values[first : last + 1][::-1]
        terms, misses, to_newest = [(times[0], table[0])], [], 1.0
        for level in range(1, len(times)):
            table = [
                (table[i] - table[i + 1]) / (times[i] - times[i + level])
                for i in range(len(table) - 1)
            ]
            to_newest *= times[0] - times[level]
            terms.append((times[level], table[0]))
            misses.append(abs(table[0] * to_newest))
        return terms, misses
