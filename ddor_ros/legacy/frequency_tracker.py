"""Follows the tones in a stream, over a window that grows while they stay the same."""

import math
from dataclasses import dataclass

import numpy as np

from ddor_ros.control.adaptation.sinusoid_fit import (
    _SAMPLES_PER_TONE,
    _SCATTER,
    ToneFit,
    _inverse,
    _waves,
    fit_tones,
)
from ddor_ros.control.arrays import Array
from ddor_ros.deprecated import with_old_names

# The tracker works on blocks, each the mean of a few samples.

#: Blocks in a period of the band's upper edge. Averaging then shrinks such a tone by only 1%.
_BLOCKS_PER_PERIOD = 12
#: Blocks in the first fit: three for each parameter of one tone and the constant.
_FIRST_FIT = 12
#: The longest window: eight periods of the band's lower edge in radians, within bounds in blocks
#: that keep it long enough to average noise and short enough to fit in milliseconds.
_LONGEST_TURN, _LONGEST_BLOCKS = 16 * math.pi, (1024, 32768)
#: Share by which the window grows between fits, which makes their total cost linear in time.
_GROWTH = 0.12
#: Blocks between looks at a longer window, and the factor by which that must be longer.
_REVIEW, _LONGER = 32, 1.7
#: Tones beyond those asked for are fitted too, so that they do not bias the others.
_SPARE_TONES = 3
#: Share of the signal under which a miss is not taken for a change: the lock criterion.
_TOLERATED = 0.02
#: Share of the constant that round-off can leave in a fit.
_ROUND_OFF = 1e-6
#: Blocks between checks of the forecast, and the fewest in one: a period of the fastest tone.
_CHECK_EVERY, _CHECK_SPAN = 6, 12
#: A mean square over n blocks is a change above (_CHANGED + _CHANCE / n) times the usual. The
#: second term covers what noise does to few blocks: χ² of one degree passes 40 once in 4·10⁹.
_CHANGED, _CHANCE = 3, 40
#: A change began at the first block that misses by this many variances: 3.5 standard deviations.
_ONSET = 12
#: Radians of a tone in the window. It is told from drift at 0.85 periods; its forecast is good at
#: two; it stands beside a large unknown at four; and it has samples to spare at six.
_SEEN, _MATURE, _ALONE, _OLD = 0.85 * 2 * math.pi, 4 * math.pi, 8 * math.pi, 12 * math.pi
#: Blocks that a window needs for a third to be cut off, for a forecast to be checked, and for its
#: start to be trusted while a tone is in doubt.
_DIVISIBLE, _CHECKABLE, _PAST_TRANSIENTS = 3 * _FIRST_FIT, 4 * _FIRST_FIT, 16 * _FIRST_FIT
#: Share of its frequency by which a tone may sweep within a window before the sweep looks curved.
_WIDEST_SWEEP = 0.2
#: A window's start is dropped if the variance with it is (_SPOILT + _SPOILT_BY_CHANCE / n) times
#: that without; or, where that also drops a doubtful tone, unless it is _SIMPLER times as large.
_SPOILT, _SPOILT_BY_CHANCE, _SIMPLER = 1.3, 60, 0.9
#: Two fits agree on a tone within these: the standard error and the shift as shares of the
#: frequency, the radians that the shift makes over the window, and the phasor's change as a share.
#: Wider ones lock sooner, and more often on a transient.
_SURE, _SAME_OMEGA, _SAME_TURN, _SAME_PHASOR = 0.02, 0.025, 1.5, 0.2
#: Share of the strongest agreed tone under which one in doubt cannot bias it much.
_MINOR = 0.2
#: Factor between the mean squares of a window's parts that still counts as stationary.
_UNEVEN = 1.6


@with_old_names
@dataclass(frozen=True, eq=False)
class ToneEstimate:
    """The tones that two fits in a row agree on. Times are in samples of the stream.

    Attributes:
        sample: The sample for which the phasors hold.
        span: The length of the window.
        omegas: The frequencies in radians per sample.
        errors: Their standard errors.
        sweeps: Their rates of change.
        phasors: The complex amplitudes.
        offset: The constant, with any slow drift.
        complete: Whether the fit holds nothing else that is large and still in doubt.
    """

    sample: int
    span: int
    omegas: Array
    errors: Array
    sweeps: Array
    phasors: Array
    offset: float
    complete: bool


class FrequencyTracker:
    """Averages the stream down to the band, fits it, and starts over when it changes."""

    def __init__(self, band: tuple[float, float], tones: int) -> None:
        self._block = max(1, int(2 * math.pi / band[1] / _BLOCKS_PER_PERIOD))
        self._most = tones + _SPARE_TONES
        self._longest = int(np.clip(_LONGEST_TURN / band[0] / self._block, *_LONGEST_BLOCKS))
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

    def push(self, samples: Array, end: int) -> ToneEstimate | None:
        """Add the samples that end at `end`. Return the tones if there is news of them."""
        self._join(samples, end)
        fit = self._fit
        if fit is not None and self._is_mature(fit) and self._fresh - self._checked >= _CHECK_EVERY:
            self._look_for_change(fit)
        if self._blocks >= (self._reviews + 1) * _REVIEW:
            self._review()
        due = max(_GROWTH * (len(self._window) - self._fresh), 2)
        if len(self._window) >= _FIRST_FIT and self._fresh >= due:
            self._refit()
        elif self._fit is None or (self._fit is fit and not fit.sweeps[self._agreed].any()):
            return None
        return self._estimate()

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
        slowest = fit.omegas[self._agreed].min(initial=math.pi)
        return self._settled and count >= _CHECKABLE and slowest * count > _MATURE

    def _gap_limit(self) -> float:
        return _GROWTH * len(self._window) * self._block

    def explains(self, omegas: Array) -> bool:
        """Say whether tones of just these frequencies fit the window about as well as any."""
        if self._fit is None:
            return True
        window = self._window[: len(self._window) - self._fresh]
        left = unexplained(window, omegas * self._block)
        return left < (1 + _CHANCE / len(window)) * self._fit.variance

    def _look_for_change(self, fit: ToneFit) -> None:
        """Start over from where the samples leave the forecast, unless a new fit covers both."""
        first = max(min(self._checked, self._fresh - _CHECK_SPAN), 0)
        times = np.arange(first + 1.0, self._fresh + 1)
        miss = (self._window[-len(times) :] - fit.predict(times)) ** 2
        usual = fit.variance + _TOLERATED**2 * np.sum(fit.swings() ** 2) / 2
        usual += (_ROUND_OFF * fit.offset) ** 2
        limit = (_CHANGED + _CHANCE / len(miss)) * usual
        self._checked = self._fresh
        if miss.mean() < limit:
            return
        refit = fit_tones(self._window, self._most, fit.at(self._fresh)[0], fit.sweeps)
        if (
            np.mean(refit.residuals[-len(miss) :] ** 2) < limit / _CHANGED
            and refit.variance < 2 * usual
        ):
            self._accept(refit, self._window)
        else:
            onset = int(np.argmax(miss >= min(_ONSET * usual, miss.mean())))
            self._restart(self._window[onset - len(miss) :])

    def _review(self) -> None:
        """Try a longer window than the current one, each length about twice per window.

        Close tones, or very many, look like endless change until a window resolves them.
        """
        self._reviews = self._blocks // _REVIEW
        length = min(4 * _REVIEW * (self._reviews & -self._reviews), self._longest)
        if not _LONGER * len(self._window) < length <= len(self._history):
            return
        window = self._history[-length:]
        fit = fit_tones(window, self._most, np.zeros(0), np.zeros(0))
        if len(fit.omegas) and _is_stationary(fit, _harmless(window) / 4):
            self._accept(fit, window)

    def _refit(self) -> None:
        last, window = self._fit, self._window[-self._longest :]
        guess = (last.at(self._fresh)[0], last.sweeps) if last else (np.zeros(0), np.zeros(0))
        fit = fit_tones(window, self._most, *guess)
        # A young fit needs every sample more than it needs the last digit.
        young = self._settled and fit.omegas.min(initial=math.pi) * len(window) < _OLD
        harmless = _harmless(window) * (1.0 if young else 1e-12)
        if np.any(np.abs(fit.sweeps) * len(window) > _WIDEST_SWEEP * fit.omegas):
            window = window[len(window) // 3 :]
            fit = fit_tones(window, self._most, fit.omegas, fit.sweeps)
        elif len(window) >= _DIVISIBLE and not (
            _is_stationary(fit, harmless) and (self._settled or len(window) > _PAST_TRANSIENTS)
        ):
            # A transient or an old change at the window's start shows as a better fit without it.
            tail = window[len(window) // 3 :]
            shorter = fit_tones(tail, self._most, fit.omegas, fit.sweeps)
            simpler = len(shorter.omegas) < len(fit.omegas) and _covers(shorter)
            ratio = (
                _SIMPLER
                if simpler and not self._settled
                else _SPOILT + _SPOILT_BY_CHANCE / len(tail)
            )
            if fit.variance > ratio * shorter.variance + harmless:
                fit, window = shorter, tail
        self._accept(fit, window)

    def _accept(self, fit: ToneFit, window: Array) -> None:
        """Make this the current fit, and see which of its tones the last one predicted."""
        omegas, phasors = self._fit.at(self._fresh) if self._fit else (np.zeros(0), np.zeros(0))
        self._window, self._fit, self._fresh, self._checked = window, fit, 0, 0
        self._noise = fit.noise()
        errors = np.sqrt(self._noise * fit.spread[0])
        self._agreed = (fit.omegas * len(window) > _SEEN) & (errors < _SURE * fit.omegas)
        self._agreed &= ~fit.fading()
        if len(omegas):
            nearest = np.abs(fit.omegas[:, None] - omegas).argmin(axis=1)
            drift = np.abs(fit.omegas - omegas[nearest])
            self._agreed &= drift < np.minimum(_SAME_OMEGA * fit.omegas, _SAME_TURN / len(window))
            self._agreed &= np.abs(fit.phasors - phasors[nearest]) < _SAME_PHASOR * np.abs(
                fit.phasors
            )
        else:
            self._agreed[:] = False
        sizes = fit.swings()
        in_doubt = sizes[~self._agreed].max(initial=0)
        self._settled = in_doubt <= _MINOR * sizes[self._agreed].max(initial=0)

    def _estimate(self) -> ToneEstimate | None:
        fit, block, keep = self._fit, self._block, self._agreed
        if fit is None:
            return None
        if not self._settled:
            # Beside a large unknown, a few periods of a tone are not enough to go by.
            keep = keep & (fit.omegas * len(fit.residuals) > _ALONE)
        if not keep.any():
            return None
        # A block's mean stands for its centre, and is a little smaller than the tone itself.
        omegas, phasors = fit.at(self._fresh + (len(self._pending) + (block + 1) / 2) / block)
        shrink = np.sinc(omegas / (2 * math.pi)) / np.sinc(omegas / block / (2 * math.pi))
        return ToneEstimate(
            sample=self._end,
            span=len(fit.residuals) * block,
            omegas=omegas[keep] / block,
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
    return bool(len(fit.omegas) and fit.omegas.min() * len(fit.residuals) > 2 * math.pi)


def _is_stationary(fit: ToneFit, tolerance: float) -> bool:
    """Say whether no part of the window is fitted much worse than some part could be.

    `tolerance` is a mean square that counts for nothing.
    """
    times = np.arange(1.0 - len(fit.residuals), 1.0)
    waves = _waves(fit.omegas, fit.sweeps, times)
    basis = np.vstack([waves.real, waves.imag, np.ones(len(times))])
    parts = list(zip(np.array_split(basis, 3, 1), np.array_split(fit.residuals, 3), strict=True))
    spare = len(times) // 3 - len(basis)
    if spare < _SAMPLES_PER_TONE:
        return False
    worst = max(float(np.mean(part**2)) for _, part in parts)
    return worst < (_UNEVEN + _SCATTER / spare) * min(_left_by(*part) for part in parts) + tolerance


def unexplained(window: Array, omegas: Array) -> float:
    """Return the noise power that is left by tones of just these frequencies."""
    waves = _waves(omegas, 0 * omegas, np.arange(float(len(window))))
    return _left_by(np.vstack([waves.real, waves.imag, np.ones(len(window))]), window)


def _left_by(basis: Array, window: Array) -> float:
    left = window - _inverse(basis) @ (basis @ window) @ basis
    return float(left @ left) / max(len(window) - len(basis), 1)


ToneFit.is_stationary = _is_stationary  # type: ignore[attr-defined]
