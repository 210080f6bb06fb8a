"""Follows the tones in a stream, over a window that grows while they stay the same."""

import math
from dataclasses import dataclass

import numpy as np

from ddor_ros.control.arrays import Array
from ddor_ros.control.tones import ToneFit, fit_tones, unexplained

_SAMPLES_PER_PERIOD = 12
_FIRST_FIT = 12
_GROWTH = 0.12
_REVIEW = 32
#: Tones beyond those asked for are fitted too, so that they do not bias the others.
_SPARE_TONES = 3
#: A miss under this share of the signal is not taken for a change.
_TOLERATED = 0.02


@dataclass(frozen=True, eq=False)
class Sighting:
    """The tones that two fits in a row agree on. Times are in samples of the stream.

    Attributes:
        sample: The sample for which the phasors hold.
        span: The length of the window.
        angles: The frequencies in radians per sample.
        errors: Their standard errors.
        sweeps: Their rates of change.
        phasors: The complex amplitudes.
        offset: The constant, with any slow drift.
        complete: Whether the fit holds nothing else that is large and still in doubt.
    """

    sample: int
    span: int
    angles: Array
    errors: Array
    sweeps: Array
    phasors: Array
    offset: float
    complete: bool


class Tracker:
    """Averages the stream down to the band, fits it, and starts over when it changes."""

    def __init__(self, band: tuple[float, float], tones: int) -> None:
        self._block = max(1, int(2 * math.pi / band[1] / _SAMPLES_PER_PERIOD))
        self._most = tones + _SPARE_TONES
        self._longest = int(np.clip(16 * math.pi / band[0] / self._block, 1024, 32768))
        self._end = 0
        self._forget()

    def _forget(self) -> None:
        self._pending = self._history = np.zeros(0)
        self._blocks = self._reviews = 0
        self._restart(np.zeros(0))

    def _restart(self, window: Array) -> None:
        self._window = window
        self._fit: ToneFit | None = None
        self._fresh = len(window)
        self._checked = 0
        self._agreed = np.zeros(0, dtype=bool)
        self._noise = np.zeros(0)
        self._settled = False

    def push(self, samples: Array, end: int) -> Sighting | None:
        """Add the samples that end at `end`. Return the tones if there is news of them."""
        self._join(samples, end)
        fit = self._fit
        if fit is not None and self._is_mature(fit) and self._fresh - self._checked >= 6:
            self._look_for_change(fit)
        if self._blocks >= (self._reviews + 1) * _REVIEW:
            self._review()
        due = max(_GROWTH * (len(self._window) - self._fresh), 2)
        if len(self._window) >= _FIRST_FIT and self._fresh >= due:
            self._refit()
        elif self._fit is None or (self._fit is fit and not fit.sweeps[self._agreed].any()):
            return None
        return self._sighting()

    def _join(self, samples: Array, end: int) -> None:
        lost = end - len(samples) - self._end
        self._end = end
        if lost and self._fit is not None and self._settled and 0 < lost < self._gap_limit():
            # A short gap is bridged with the fit's own forecast, which changes no estimate.
            done = len(self._pending) + np.arange(lost)
            times = self._fresh + 0.5 + (done + 0.5) / self._block
            samples = np.concatenate([self._fit.predict(times), samples])
        elif lost:
            self._forget()
        joined = np.concatenate([self._pending, samples])
        whole = len(joined) // self._block * self._block
        self._pending = joined[whole:]
        blocks = joined[:whole].reshape(-1, self._block).mean(axis=1)
        self._window = np.concatenate([self._window, blocks])
        self._history = np.concatenate([self._history[-self._longest :], blocks])
        self._fresh += len(blocks)
        self._blocks += len(blocks)

    def _is_mature(self, fit: ToneFit) -> bool:
        """Say whether the fit is good enough for a missed forecast to mean a change."""
        count = len(fit.residuals)
        slowest = fit.angles[self._agreed].min(initial=math.pi)
        return self._settled and count >= 4 * _FIRST_FIT and slowest * count > 4 * math.pi

    def _gap_limit(self) -> float:
        return _GROWTH * len(self._window) * self._block

    def explains(self, angles: Array) -> bool:
        """Say whether tones of just these frequencies fit the window about as well as any."""
        if self._fit is None:
            return True
        window = self._window[: len(self._window) - self._fresh]
        left = unexplained(window, angles * self._block)
        return left < (1 + 40 / len(window)) * self._fit.variance

    def _look_for_change(self, fit: ToneFit) -> None:
        """Start over from where the samples leave the forecast, unless a new fit covers both."""
        first = max(min(self._checked, self._fresh - 12), 0)
        times = np.arange(first + 1.0, self._fresh + 1)
        miss = (self._window[-len(times) :] - fit.predict(times)) ** 2
        usual = fit.variance + _TOLERATED**2 * np.sum(fit.swings() ** 2) / 2
        usual += (1e-6 * fit.offset) ** 2
        limit = (3 + 40 / len(miss)) * usual
        self._checked = self._fresh
        if miss.mean() < limit:
            return
        refit = fit_tones(self._window, self._most, fit.at(self._fresh)[0], fit.sweeps)
        if np.mean(refit.residuals[-len(miss) :] ** 2) < limit / 3 and refit.variance < 2 * usual:
            self._accept(refit, self._window)
        else:
            onset = int(np.argmax(miss >= min(12 * usual, miss.mean())))
            self._restart(self._window[onset - len(miss) :])

    def _review(self) -> None:
        """Try a longer window than the current one, each length about twice per window.

        Close tones, or very many, look like endless change until a window resolves them.
        """
        self._reviews = self._blocks // _REVIEW
        length = min(4 * _REVIEW * (self._reviews & -self._reviews), self._longest)
        if not 1.7 * len(self._window) < length <= len(self._history):
            return
        window = self._history[-length:]
        fit = fit_tones(window, self._most, np.zeros(0), np.zeros(0))
        if len(fit.angles) and fit.is_stationary(_harmless(window) / 4):
            self._accept(fit, window)

    def _refit(self) -> None:
        last, window = self._fit, self._window[-self._longest :]
        guess = (last.at(self._fresh)[0], last.sweeps) if last else (np.zeros(0), np.zeros(0))
        fit = fit_tones(window, self._most, *guess)
        # A young fit needs every sample more than it needs the last digit.
        young = self._settled and fit.angles.min(initial=math.pi) * len(window) < 12 * math.pi
        harmless = _harmless(window) * (1.0 if young else 1e-12)
        if np.any(np.abs(fit.sweeps) * len(window) > 0.2 * fit.angles):
            window = window[len(window) // 3 :]
            fit = fit_tones(window, self._most, fit.angles, fit.sweeps)
        elif len(window) >= 3 * _FIRST_FIT and not (
            fit.is_stationary(harmless) and (self._settled or len(window) > 16 * _FIRST_FIT)
        ):
            # A transient or an old change at the window's start shows as a better fit without it.
            tail = window[len(window) // 3 :]
            shorter = fit_tones(tail, self._most, fit.angles, fit.sweeps)
            simpler = len(shorter.angles) < len(fit.angles) and _covers(shorter)
            ratio = 0.9 if simpler and not self._settled else 1.3 + 60 / len(tail)
            if fit.variance > ratio * shorter.variance + harmless:
                fit, window = shorter, tail
        self._accept(fit, window)

    def _accept(self, fit: ToneFit, window: Array) -> None:
        """Make this the current fit, and see which of its tones the last one foretold."""
        angles, phasors = self._fit.at(self._fresh) if self._fit else (np.zeros(0), np.zeros(0))
        self._window, self._fit, self._fresh, self._checked = window, fit, 0, 0
        self._noise = fit.noise()
        errors = np.sqrt(self._noise * fit.spread[0])
        self._agreed = (fit.angles * len(window) > 0.85 * 2 * math.pi) & (
            errors < 0.02 * fit.angles
        )
        self._agreed &= ~fit.fading()
        if len(angles):
            nearest = np.abs(fit.angles[:, None] - angles).argmin(axis=1)
            drift = np.abs(fit.angles - angles[nearest])
            self._agreed &= drift < np.minimum(0.025 * fit.angles, 1.5 / len(window))
            self._agreed &= np.abs(fit.phasors - phasors[nearest]) < 0.2 * np.abs(fit.phasors)
        else:
            self._agreed[:] = False
        sizes = fit.swings()
        in_doubt = sizes[~self._agreed].max(initial=0)
        self._settled = in_doubt <= 0.2 * sizes[self._agreed].max(initial=0)

    def _sighting(self) -> Sighting | None:
        fit, block, keep = self._fit, self._block, self._agreed
        if fit is None:
            return None
        if not self._settled:
            # Beside a large unknown, a few periods of a tone are not enough to go by.
            keep = keep & (fit.angles * len(fit.residuals) > 8 * math.pi)
        if not keep.any():
            return None
        # A block's mean stands for its centre, and is a little smaller than the tone itself.
        angles, phasors = fit.at(self._fresh + (len(self._pending) + (block + 1) / 2) / block)
        shrink = np.sinc(angles / (2 * math.pi)) / np.sinc(angles / block / (2 * math.pi))
        return Sighting(
            sample=self._end,
            span=len(fit.residuals) * block,
            angles=angles[keep] / block,
            errors=np.sqrt(self._noise * fit.spread[0])[keep] / block,
            sweeps=fit.sweeps[keep] / block**2,
            phasors=(phasors / shrink)[keep],
            offset=fit.offset + phasors[fit.is_drift].real.sum(),
            complete=self._settled,
        )


def _harmless(window: Array) -> float:
    """Return a mean square of misfit that is too small to matter."""
    return _TOLERATED**2 * float(np.var(window)) / 4


def _covers(fit: ToneFit) -> bool:
    """Say whether the window holds a whole period of each of its tones."""
    return bool(len(fit.angles) and fit.angles.min() * len(fit.residuals) > 2 * math.pi)
