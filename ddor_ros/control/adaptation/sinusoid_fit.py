"""Sinusoids in a short, noisy window: how many there are, and their frequencies and phases."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.batch import Effort
from ddor_ros.deprecated import with_old_names

#: Noise powers that a component must remove near its frequency to be real: six standard deviations.
_SIGNIFICANT = 36.0
#: Share of the signal under which components are not looked for: 70 dB down.
_FAINT = 3e-4
#: Radians by which two tones must drift apart over the window to be told apart.
_RESOLVED = 2.0
#: Samples that a fit needs for each tone.
_SAMPLES_PER_TONE = 8
#: Over n spare samples, a noise estimate may be too low by a share of up to this over n.
_SCATTER = 20
#: Share of its size that a tone must lose over the window, beyond two standard errors, to fade.
_FADING = 0.2
#: The highest of n peaks of noise is about 2·ln n variances. One this much higher is worth a try,
#: as noise gives it in 1% of the windows; so is one that holds this share of what is left.
_ABOVE_CHANCE, _LARGE_PEAK = 8, 0.1
#: Radians of a tone in the window before it may sweep: under four periods any transient looks so.
_SWEEP_AFTER = 8 * math.pi
#: Factor by which a sweep may fit worse than a further tone and win, as the simpler story.
_SWEEP_PREFERRED = 1.5
#: The most Gauss-Newton steps, the radians over the window that one may take without leaving its
#: peak, and the gain in variances under which another is not worth taking.
_STEPS, _LONGEST_STEP, _CONVERGED = 15, 2.5, 0.02
#: What one such step takes on a desktop's core, and what it takes more for each sample of a tone.
_STEP_SECONDS, _WAVE_SECONDS = 1.5e-4, 7e-8


@with_old_names
@dataclass(frozen=True, eq=False)
class ToneFit:
    """offset + Σ Re(phasor·exp(j(omega·t + sweep·t²/2))), with t = 0 at the window's last sample.

    Attributes:
        omegas: The frequencies in radians per sample.
        sweeps: Their rates of change; zero for a steady tone.
        phasors: The complex amplitudes.
        offset: The constant.
        residuals: What is left of the window.
        spread: The variance of each frequency, then of each phasor, per unit of noise power.
    """

    omegas: Array
    sweeps: Array
    phasors: Array
    offset: float
    residuals: Array
    spread: Array

    @property
    def energy(self) -> float:
        """The residuals' sum of squares."""
        return float(self.residuals @ self.residuals)

    @property
    def variance(self) -> float:
        """The noise power, corrected for the number of parameters."""
        used = 1 + 3 * len(self.omegas) + np.count_nonzero(self.sweeps)
        return self.energy / max(len(self.residuals) - int(used), 1)

    def at(self, time: float) -> tuple[Array, Array]:
        """Return the frequencies and phasors at another time."""
        turn = self.omegas * time + self.sweeps * time**2 / 2
        return self.omegas + self.sweeps * time, self.phasors * np.exp(1j * turn)

    def predict(self, times: Array) -> Array:
        """Return the signal at these times."""
        waves = waves_at(self.omegas, self.sweeps, times)
        return np.asarray(self.offset + (self.phasors @ waves).real)

    def swings(self) -> Array:
        """Return half of each tone's range within the window, which a slow one does not fill."""
        times = np.linspace(1.0 - len(self.residuals), 0.0, 9)
        waves = self.phasors[:, None] * waves_at(self.omegas, self.sweeps, times)
        return np.where(self.is_drift, np.ptp(waves.real, axis=1) / 2, np.abs(self.phasors))

    @property
    def is_drift(self) -> Array:
        """Mark the tones of which the window holds less than half a period."""
        return np.asarray(self.omegas * len(self.residuals) < math.pi)

    def fading(self) -> Array:
        """Mark the tones that shrink markedly over the window, as the end of a transient does."""
        count, k = len(self.residuals), len(self.omegas)
        times = np.arange(1.0 - count, 1.0)
        waves = waves_at(self.omegas, self.sweeps, times)
        ramps = self.phasors[:, None] * waves * times / count
        basis = np.vstack([ramps.real, ramps.imag, waves.real, waves.imag, np.ones(count)])
        inverse = _inverse(basis)
        weights = inverse @ (basis @ self.residuals)
        left = np.mean((self.residuals - weights @ basis) ** 2)
        return np.asarray(-weights[:k] > _FADING + 2 * np.sqrt(left * np.diag(inverse)[:k]))

    def noise(self) -> Array:
        """Return the residuals' power density near each tone, never under its overall median."""
        count = len(self.residuals)
        power = np.abs(fft.rfft(self.residuals)[1:]) ** 2 / count
        levels = []
        for centre in (self.omegas * count / (2 * math.pi)).astype(int):
            width = max(8, centre // 6)
            levels.append(np.median(power[max(centre - width, 0) : centre + width]))
        lost = self.variance * count / max(self.energy, 1e-300)
        density = np.maximum(levels, np.median(power)) * lost / math.log(2)
        # Few samples to spare make the estimate rough, so it errs on the high side.
        return np.asarray(density * (1 + _SCATTER * lost / count))


@with_old_names
def fit_tones(
    window: Array, most: int, omegas: Array, sweeps: Array, effort: Effort | None = None
) -> ToneFit:
    """Fit up to `most` tones, starting from a guess, and keep those that stand out from noise."""
    count, effort = len(window), effort or Effort()
    most = min(most, count // _SAMPLES_PER_TONE)
    floor = count * _FAINT**2 * float(np.mean(window**2)) + 1e-300
    guess = _refine(window, effort, omegas[:most], sweeps[:most], sweeps[:most] != 0)
    fit = _pruned(window, effort, guess, floor)
    for _ in range(2 * most):
        better = _extended(window, effort, fit, most, floor)
        if better is None:
            break
        fit = better
    return _pruned(window, effort, fit, floor)


def waves_at(omegas: Array, sweeps: Array, times: Array) -> Array:
    """Return exp(j(omega·t + sweep·t²/2)), a row for each tone."""
    return np.asarray(np.exp(1j * (omegas[:, None] + sweeps[:, None] * times / 2) * times))


def _refine(
    window: Array, effort: Effort, omegas: Array, sweeps: Array, sweeping: Array
) -> ToneFit:
    """Fit by Gauss-Newton steps on the frequencies, with the amplitudes solved at each."""
    count, k = len(window), len(omegas)
    times = np.arange(1.0 - count, 1.0)
    ramp = times / count
    best: ToneFit | None = None
    step = np.zeros(k + np.count_nonzero(sweeping))
    for _ in range(_STEPS):
        effort.seconds += _STEP_SECONDS + _WAVE_SECONDS * count * k
        waves = waves_at(omegas, sweeps, times)
        basis = np.vstack([waves.real, -waves.imag, np.ones(count)])
        weights = _inverse(basis) @ (basis @ window)
        phasors = weights[:k] + 1j * weights[k:-1]
        residuals = window - weights @ basis
        if best is not None and residuals @ residuals > best.energy:
            step /= 4
        else:
            slopes = -(phasors[:, None] * waves).imag * ramp
            tangent = np.vstack([slopes, slopes[sweeping] * ramp / 2, basis])
            inverse = _inverse(tangent)
            variances = np.diag(inverse)
            spread = [variances[:k] / count**2, variances[len(step) : -1].reshape(2, k).sum(axis=0)]
            best = ToneFit(omegas, sweeps, phasors, weights[-1], residuals, np.array(spread))
            pull = tangent @ residuals
            full = inverse @ pull
            if full @ pull < _CONVERGED * best.variance:
                break
            step = full[: len(step)] / max(
                1.0, np.abs(full[: len(step)]).max(initial=0) / _LONGEST_STEP
            )
        if not np.abs(step).max(initial=0) > 1e-11:
            break
        omegas = np.clip(best.omegas + step[:k] / count, 0.5 / count, math.pi - 0.5 / count)
        sweeps = best.sweeps.copy()
        sweeps[sweeping] += step[k:] / count**2
    assert best is not None
    return best


def _inverse(rows: Array) -> Array:
    gram = rows @ rows.T
    size = np.sqrt(np.diag(gram)) + 1e-150
    scale = np.outer(size, size)
    return np.asarray(np.linalg.inv(gram / scale + 1e-13 * np.eye(len(gram))) / scale)


def _extended(
    window: Array, effort: Effort, fit: ToneFit, most: int, floor: float
) -> ToneFit | None:
    """Return the fit with a further tone or with sweeps, whichever helps more, if either does."""
    count = len(window)
    length = fft.next_fast_len(4 * count)
    power = np.abs(fft.rfft(fit.residuals, length)[2:-2]) ** 2 * 2 / count
    peak = int(power.argmax())
    needed = min((2 * math.log(count) + _ABOVE_CHANCE) * fit.variance, _LARGE_PEAK * fit.energy)
    if power[peak] < max(needed, floor):
        return None
    sweeping = fit.sweeps != 0
    options = []
    can_sweep = ~sweeping & (fit.omegas * count > _SWEEP_AFTER)
    if can_sweep.any():
        swept = _refine(window, effort, fit.omegas, fit.sweeps, sweeping | can_sweep)
        if _is_sound(swept) and fit.energy - swept.energy > _SIGNIFICANT * swept.variance:
            options.append((swept.energy / _SWEEP_PREFERRED, swept))
    if len(fit.omegas) < most:
        omegas = np.append(fit.omegas, 2 * math.pi * (peak + 2) / length)
        more = _refine(
            window, effort, omegas, np.append(fit.sweeps, 0.0), np.append(sweeping, False)
        )
        if _is_sound(more) and fit.energy - more.energy > needed:
            options.append((more.energy, more))
    return min(options, key=lambda option: option[0])[1] if options else None


def _is_sound(fit: ToneFit) -> bool:
    count = len(fit.residuals)
    apart = np.all(np.diff(np.sort(fit.omegas)) * count > _RESOLVED)
    return bool(apart and np.all(np.abs(fit.sweeps) * count < 0.5 * fit.omegas))


def _pruned(window: Array, effort: Effort, fit: ToneFit, floor: float) -> ToneFit:
    """Drop tones and sweeps, weakest first, while the fit is as good without them."""
    while len(fit.omegas):
        noise = np.maximum(fit.noise(), floor / _SIGNIFICANT)
        sweeping = fit.sweeps != 0
        strength = np.abs(fit.phasors) ** 2 / fit.spread[1] / noise
        weakest = int(strength.argmin())
        keep = np.arange(len(strength)) != weakest
        trials = []
        if strength[weakest] < _SIGNIFICANT or not _is_sound(fit):
            trials.append((weakest, fit.omegas[keep], fit.sweeps[keep]))
        count = len(window)
        for index in np.flatnonzero(sweeping).tolist():
            bend = np.abs(fit.phasors[index] * fit.sweeps[index]) ** 2 * count**5 / 1440
            if bend < 10 * _SIGNIFICANT * noise[index]:
                only = np.arange(len(strength)) == index
                centred = fit.omegas - only * fit.sweeps * count / 2
                trials.append((index, centred, fit.sweeps * ~only))
        for index, omegas, sweeps in trials:
            simpler = _refine(window, effort, omegas, sweeps, sweeps != 0)
            if simpler.energy - fit.energy < _SIGNIFICANT * noise[index] or not _is_sound(fit):
                fit = simpler
                break
        else:
            break
    return fit
