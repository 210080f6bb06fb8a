"""The earlier tracker of tones in a stream, as a front on the identifier's history and search."""

import math
from dataclasses import dataclass

import numpy as np

from ddor_ros.control.adaptation.history import ResidualHistory
from ddor_ros.control.adaptation.sinusoid_fit import ToneFit, waves_at
from ddor_ros.control.adaptation.tone_search import ToneSearch
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.batch import Batch, Effort
from ddor_ros.deprecated import with_old_names

#: The share by which the window grows between two fits.
_GROWTH = 0.12
#: Noise powers over n samples are alike within 1 + _CHANCE / n, and those of a window's parts
#: within the second figure plus half of that.
_CHANCE, _UNEVEN = 40, 1.6


@with_old_names
@dataclass(frozen=True, eq=False)
class ToneEstimate:
    """The fields of `Tones`, and last whether the fit holds no further tone that is in doubt."""

    sample: int
    span: int
    omegas: Array
    errors: Array
    sweeps: Array
    phasors: Array
    offset: float
    complete: bool


@with_old_names
class FrequencyTracker:
    """Fits tones to the stream, and starts over when it changes."""

    def __init__(self, band: tuple[float, float], tones: int) -> None:
        self._history, self._search = ResidualHistory(band), ToneSearch(band, tones, Effort())
        self._due, self._window, self._omegas = 0.0, np.zeros(0), np.zeros(0)

    def push(self, samples: Array, end: int) -> ToneEstimate | None:
        """Add the samples that end at `end`. Return the tones if there is news of them."""
        history = self._history
        if history.add(Batch(end, np.asarray(samples), 0.0, np.zeros(0), np.zeros(0))):
            self._search.forget()
        elif end < self._due:
            return None
        self._due = end + _GROWTH * history.young
        if (tones := self._search.look(history.load(history.young), end)) is None:
            return None
        history.expect(tones)
        *values, unconfirmed = vars(tones).values()
        self._window, self._omegas = history.load(tones.span), np.append(tones.omegas, unconfirmed)
        values.append(not len(unconfirmed))
        return ToneEstimate(*values) if len(tones.omegas) else None

    def explains(self, omegas: Array) -> bool:
        """Say whether tones of just these frequencies fit the window about as well as any."""
        if not (count := len(self._window)):
            return True
        theirs, best = (unexplained(self._window, each) for each in (omegas, self._omegas))
        return theirs <= (1 + _CHANCE / count) * best


@with_old_names
def unexplained(window: Array, omegas: Array) -> float:
    """Return the noise power that is left by tones of just these frequencies."""
    waves = waves_at(omegas, 0 * omegas, np.arange(float(len(window))))
    basis = np.vstack([waves.real, waves.imag, np.ones(len(window))])
    left = window - np.linalg.lstsq(basis.T, window, rcond=None)[0] @ basis
    return float(left @ left) / max(len(window) - len(basis), 1)


def _is_stationary(fit: ToneFit, tolerance: float) -> bool:
    """Say whether no third of the window is fitted much worse than some third could be."""
    parts, spare = (
        np.array_split(fit.residuals, 3),
        len(fit.residuals) // 3 - 2 * len(fit.omegas) - 1,
    )
    best = min(unexplained(part, fit.omegas) for part in parts) if spare >= 8 else math.nan
    allowed = (_UNEVEN + _CHANCE / 2 / max(spare, 1)) * best + tolerance
    return bool(max(np.mean(part**2) for part in parts) < allowed)


ToneFit.is_stationary = _is_stationary  # type: ignore[attr-defined]
