"""The residual's recent past, and the sample at which the load last changed."""

import math
from collections.abc import Callable

import numpy as np

from ddor_ros.control.adaptation.tone_search import Tones
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.batch import Batch
from ddor_ros.control.models.plant_model import UNCHANGED, PlantChange

#: The memory in radians of the band's lower edge, which is 16 periods, and its range in samples.
#: Less makes the spectrum rough and forgets rare steps, and more follows a change slowly.
_MEMORY, _MEMORY_SAMPLES = 32 * math.pi, (2048, 32768)
#: The load has changed if a batch has this many times the expected power: five standard deviations.
_LOUD = 25.0
#: Share of a batch's excess that is then expected, so that a slow drift is no change.
_FOLLOWS = 0.15
#: Tones have changed if their forecast misses by this share of them, on top of this many times the
#: expected power, which a rough load reaches by chance, in the mean of this many samples.
_SLIPPED, _SUSTAINED, _AVERAGED = 0.5, 4.0, 32
#: A command that sits at its limits for this share of half a period of the band is overloaded.
_OVERLOADED = 0.5
#: Share of the tones under which a change is not worth starting over: 60 dB down.
_SLIGHT = 1e-3
#: Samples beyond this are from a loop that has diverged, and would overflow the fits.
DIVERGED = 1e60


class History:
    """Keeps the last consecutive samples of all that a `Batch` holds.

    Attributes:
        memory: The most samples that are kept.
        end: The number of the loop's samples so far.
        change: The plant that the residual is taken to come from.
    """

    def __init__(self, memory: int) -> None:
        self.memory, self._buffer = memory, np.zeros((7, 2 * memory))
        self.end = self._first = self._last = 0
        self.change: PlantChange = UNCHANGED

    def __len__(self) -> int:
        return self._last - self._first

    @property
    def rows(self) -> Array:
        """r, `driven`, the three of `Batch.played`, `swings`, and whether a limit was reached."""
        return self._buffer[:, self._first : self._last]

    @property
    def residuals(self) -> Array:
        """r, oldest first."""
        return self.rows[0, :]

    @property
    def driven(self) -> Array:
        """H₂ζ_u, which is the command's part in the error, or what else `Design.watched` gives."""
        return self.rows[1, :]

    def load(self, count: int) -> Array:
        """Return the last residuals, without what the command causes on a changed plant."""
        start = -count - abs(self.change.delay)
        return self.change.corrected(self.residuals[start:], self.driven[start:])[-count:]

    def add(self, batch: Batch) -> bool:
        """Keep a batch. If it does not follow on from the last, start afresh and say so."""
        count = min(len(batch.residuals), self.memory)
        is_new = batch.end - count != self.end
        self._first = max(self._first, self._last - (0 if is_new else self.memory - count))
        if self._last + count > self._buffer.shape[1]:
            self._buffer[:, : len(self)] = self.rows.copy()
            self._first, self._last = 0, len(self)
        if count:
            fresh = self._buffer[:, self._last : self._last + count]
            fresh[1] = batch.driven[-count:] if len(batch.driven) else 0.0
            fresh[2:5] = batch.played[:, -count:] if batch.played.size else 0.0
            fresh[0], fresh[5] = batch.residuals[-count:], batch.swings
            fresh[6] = min(batch.headroom) == 0
        self._last, self.end = self._last + count, batch.end
        return is_new


class ResidualHistory(History):
    """Notices when new samples are unlike those before.

    Attributes:
        since: The sample at which the load last changed.
        is_loud: Whether the last batch was far louder than what `expect` was last given.
        period: The samples in a cycle that the load has been found to repeat, or 0.
        is_harmed: Says whether this many last samples have done the loop's error any harm.
    """

    def __init__(self, band: tuple[float, float]) -> None:
        super().__init__(int(np.clip(_MEMORY / band[0], *_MEMORY_SAMPLES)))
        self.since, self.is_loud, self._loud, self._miss = 0, False, np.zeros(2), 0.0
        self._expected: tuple[Tones | None, float, Array] | None = None
        self.period = 0.0
        self.is_harmed: Callable[[int], bool] = bool

    @property
    def swings(self) -> Array:
        """The count of the command's swings from limit to limit, at each sample."""
        return self.rows[5, :]

    @property
    def young(self) -> int:
        """The number of samples kept since the load last changed."""
        return min(self.end - self.since, len(self))

    def add(self, batch: Batch) -> bool:
        """Take a batch, and say whether the load has changed at its start."""
        count = min(len(batch.residuals), self.memory)
        if super().add(batch) or (count > 1 and self._has_changed(count)):
            self.since, self._expected = batch.end - count, None
            return True
        return False

    def keep_only(self, count: int) -> None:
        """Forget all but the last samples."""
        self._first = max(self._first, self._last - count)
        self.since, self._expected = self.end - len(self), None

    def forget_overload(self) -> None:
        """Forget an overload that has ended. It says nothing of a load that can be dealt with."""
        span, limited = self.memory // 32, self.rows[6]
        past = np.cumsum(limited[: len(self) - self.young])
        if self.young >= span // 4 and not limited[-self.young // 2 :].any() and len(past) > span:
            ends = np.flatnonzero(past[span:] - past[:-span] > _OVERLOADED * span)
            self._first += min(ends[-1] + span, len(past)) if len(ends) else 0

    def expect(self, tones: Tones | None) -> None:
        """Take the coming samples to be these tones, and a rest like the one so far."""
        rest = self._rest(tones, tones.span if tones and len(tones.omegas) else self.young)
        sizes = np.abs(tones.phasors) if tones else np.zeros(0)
        floor = _SLIGHT * np.array([sizes.sum(), sizes @ tones.omegas if tones else 0.0])
        self._expected = tones, rest.mean(), _powers(rest - rest.mean()) + floor**2
        self._loud, self._miss = _LOUD * self._expected[2], 0.0

    def _has_changed(self, count: int) -> bool:
        if self._expected is None:
            return False
        tones, mean, usual = self._expected
        powers = _powers(self._rest(tones, count) - mean)
        self.is_loud = bool(np.any(powers > self._loud))
        self._expected = tones, mean, usual + _FOLLOWS * np.maximum(powers - usual, 0)
        # Tones that slip out of phase do so slowly too, but are no drift.
        size = np.abs(tones.phasors) @ tones.omegas if tones else 0.0
        self._miss += min(count / _AVERAGED, 1) * (powers[1] - self._miss)
        least = _SUSTAINED / _LOUD * self._loud[1] + (_SLIPPED * size) ** 2
        if size > 0 and self._miss > least:
            # A swell of a rough load misses as widely, but at frequencies that the loop removes.
            if self.is_harmed(_AVERAGED):
                return True
            self._miss = 0.0
        return bool(np.any(powers > _LOUD * usual))

    def _rest(self, tones: Tones | None, count: int) -> Array:
        load = self.load(count)
        return load - tones.wave(np.arange(self.end - count, self.end)) if tones else load


def _powers(signal: Array) -> Array:
    """Return the mean square, and that of the differences, which drift cannot mask."""
    steps = signal[1:] - signal[:-1]
    return np.array([signal @ signal / len(signal), steps @ steps / len(signal)])
