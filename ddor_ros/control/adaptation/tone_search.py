"""The spectrum's sharpest part: the tones in the residual since it last changed."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ddor_ros.control.adaptation.sinusoid_fit import ToneFit, fit_tones, waves_at
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.batch import Effort
from ddor_ros.control.models.plant_model import PlantChange
from ddor_ros.deprecated import with_old_names

#: Blocks in a period of the band's upper edge. Averaging then shrinks such a tone by only 1%.
_BLOCKS_PER_PERIOD = 12
#: Blocks in the first fit: three for each parameter of one tone and the constant.
_FIRST_FIT = 12
#: Share of the samples since a change that is left out, for the transient that followed it.
_TRANSIENT = 0.25
#: Tones beyond those asked for are fitted too, so that they do not bias the others.
_SPARE_TONES = 2
#: Share of its frequency by which a tone may sweep within a window before the sweep looks curved.
_WIDEST_SWEEP = 0.2
#: Radians of a tone in the window before it is told from drift: a period. Beside something large
#: and unknown it takes four.
_SEEN, _ALONE = 2 * math.pi, 8 * math.pi
#: Two fits agree on a tone within these: the standard error and the shift as shares of the
#: frequency, the radians that the shift makes over the window, and the phasor's change as a share.
#: Wider ones lock sooner, and more often on a transient.
_SURE, _SAME_OMEGA, _SAME_TURN, _SAME_PHASOR = 0.02, 0.025, 1.5, 0.2
#: Share of a tone under which what is unconfirmed cannot bias it much.
_MINOR = 0.2


@with_old_names
@dataclass(frozen=True, eq=False)
class Tones:
    """offset + Σ Re(phasor·exp(j(omega·t + sweep·t²/2))), with t = 0 at `sample`.

    Attributes:
        sample: The sample for which the values hold.
        span: The length of the window in samples.
        omegas: The frequencies in radians per sample.
        errors: Their standard errors.
        sweeps: Their rates of change.
        phasors: The complex amplitudes.
        offset: The constant, with any slow drift.
        unconfirmed: The frequencies of further tones that were fitted, but are not yet believed.
    """

    sample: int
    span: int
    omegas: Array
    errors: Array
    sweeps: Array
    phasors: Array
    offset: float
    unconfirmed: Array = field(default_factory=lambda: np.zeros(0))

    def wave(self, samples: Array) -> Array:
        """Return the sum of the tones at these samples, without the offset."""
        waves = waves_at(self.omegas, self.sweeps, samples - self.sample)
        return np.asarray((self.phasors @ waves).real)

    def at(self, sample: int) -> "Tones":
        """Return the same tones, with the values for another sample."""
        t = sample - self.sample
        phasors = self.phasors * np.exp(1j * (self.omegas + self.sweeps * t / 2) * t)
        return replace(self, sample=sample, omegas=self.omegas + self.sweeps * t, phasors=phasors)

    def through(self, change: PlantChange) -> "Tones":
        """Return the tones that the loop's own residual has once it cancels these on that plant."""
        # With less delay, the tones were fitted to a load that is as much too late.
        phasors = self.phasors / change.response(self.omegas)
        phasors *= np.exp(-1j * self.omegas * min(change.delay, 0))
        return replace(
            self, phasors=phasors, offset=self.offset / change.response(np.zeros(1))[0].real
        )


class ToneSearch:
    """Fits tones to a window, and reports those that the fit before had predicted."""

    def __init__(self, band: tuple[float, float], tones: int, effort: Effort) -> None:
        self._block = max(1, int(2 * math.pi / band[1] / _BLOCKS_PER_PERIOD))
        self._most = tones + _SPARE_TONES
        self._last: tuple[ToneFit, int] | None = None
        self._effort = effort

    def forget(self) -> None:
        """Start over, since the signal has changed."""
        self._last = None

    def look(self, signal: Array, end: int) -> Tones | None:
        """Return the tones in the samples since the last change, or None if those are too few."""
        block, count = self._block, int(len(signal) * (1 - _TRANSIENT)) // self._block
        omegas = sweeps = phasors = np.zeros(0)
        if self._last is not None:
            last, then = self._last
            (omegas, phasors), sweeps = last.at((end - then) / block), last.sweeps
            steepest = np.abs(sweeps / omegas).max(initial=0)
            count = min(count, int(_WIDEST_SWEEP / steepest)) if steepest else count
        if count < _FIRST_FIT:
            return None
        window = signal[-count * block :].reshape(-1, block).mean(axis=1)
        fit = fit_tones(window, self._most, omegas, sweeps, self._effort)
        self._last = fit, end
        if not len(omegas):
            omegas = phasors = np.zeros(1)

        errors = np.sqrt(fit.noise() * fit.spread[0])
        nearest = np.abs(fit.omegas[:, None] - omegas).argmin(axis=1)
        shift = np.abs(fit.omegas - omegas[nearest])
        agreed = (
            (fit.omegas * count > _SEEN)
            & (errors < _SURE * fit.omegas)
            & (shift < np.minimum(_SAME_OMEGA * fit.omegas, _SAME_TURN / count))
            & (np.abs(fit.phasors - phasors[nearest]) < _SAME_PHASOR * np.abs(fit.phasors))
            & ~fit.fading()
        )
        sizes = fit.swings()
        if sizes[~agreed].max(initial=0) > _MINOR * sizes[agreed].max(initial=0):
            agreed &= fit.omegas * count > _ALONE
        # A block's mean stands for its centre, and is a little smaller than the tone itself.
        omegas, phasors = fit.at((block + 1) / 2 / block)
        shrink = np.sinc(omegas / (2 * math.pi)) / np.sinc(omegas / block / (2 * math.pi))
        return Tones(
            sample=end,
            span=count * block,
            omegas=omegas[agreed] / block,
            errors=errors[agreed] / block,
            sweeps=fit.sweeps[agreed] / block**2,
            phasors=(phasors / shrink)[agreed],
            offset=fit.offset + phasors[fit.is_drift].real.sum(),
            unconfirmed=omegas[~agreed] / block,
        )
