"""Pulses of random length, whose range of lengths follows what the joint answers to."""

import math

import numpy as np

#: In samples: the shortest pulse, and in seconds: the longest one at first, and ever.
_SHORTEST, _FIRST_LONGEST, _LONGEST = 2, 0.4, 3.0
#: The pulses of a length that it takes to judge it.
_JUDGED = 6
#: A length shows from this many times the noise of a difference. One octave under it is kept.
_SHOWS = 1.5
#: The output has not settled while twice the length moves it this many times as far.
_UNSETTLED = 1.6
#: The lowest level as a share of the peak. Levels that differ tell friction from gain.
_LOWEST = 0.6


class Pulses:
    """Alternates in sign, and spends about as long on each octave of lengths.

    Attributes:
        level: That of the pulse under way, from -1 to 1.
    """

    def __init__(self, dt: float, seed: int, band_hz: tuple[float, float] | None) -> None:
        self._dt, self._random, self._is_free = dt, np.random.default_rng(seed), band_hz is None
        # A loop acts above its band too, so that is excited as well.
        times = (0.0, _FIRST_LONGEST) if band_hz is None else (0.1 / band_hz[1], 0.5 / band_hz[0])
        self._first, last = (int(math.log2(max(time / dt, _SHORTEST))) for time in times)
        self._last = max(last, self._first + 2)
        self._moves: dict[int, list[float]] = {}
        self._octave, self._left, self._from, self.level = 0, 0, math.nan, -1.0

    @property
    def longest(self) -> float:
        """The seconds of the longest pulse."""
        return 2.0 ** (self._last + 1) * self._dt

    @property
    def band_hz(self) -> tuple[float, float]:
        """The frequencies that the pulses cover."""
        return 0.5 / self.longest, 0.5 / (2.0**self._first * self._dt)

    def step(self, output: float, noise: float | None) -> float:
        """Return the level. With the output's `noise`, its answers count in choosing lengths."""
        if not self._left:
            if noise is not None and self._is_free and math.isfinite(output - self._from):
                self._learn(abs(output - self._from), noise)
            self.begin(-self.level, output)
        self._left -= 1
        return self.level

    def begin(self, sign: float, output: float = math.nan) -> None:
        """Start a pulse with this sign."""
        # With a density of 1/length², each octave gets the same time.
        share = 1 - self._random.random() * (1 - 2.0 ** (self._first - self._last - 1))
        self._left = int(2**self._first / share)
        self._octave, self._from = int(math.log2(self._left)), output
        self.level = math.copysign(self._random.uniform(_LOWEST, 1.0), sign)

    def _learn(self, move: float, noise: float) -> None:
        self._moves.setdefault(self._octave, []).append(move)

        def usual(octave: int) -> float:
            moves = self._moves.get(octave, [])[-4 * _JUDGED :]
            return sum(moves) / len(moves) if len(moves) >= _JUDGED else math.nan

        if self._first + 2 < self._last and usual(self._first + 1) < _SHOWS * noise * math.sqrt(2):
            self._first += 1
        is_unsettled = usual(self._last - 1) > _UNSETTLED * usual(self._last - 2)
        self._last += is_unsettled and 2 * self.longest <= _LONGEST
