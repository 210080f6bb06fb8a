"""The spectrum of a stretch of the residual, from its first few samples on."""

import math

import numpy as np
from scipy import linalg

from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.orthonormal import run_bank
from ddor_ros.control.models.plans import LearningPlan, Spectrum
from ddor_ros.deprecated import with_old_names

#: Variances of the innovation that each further filter must remove. One would break even.
_PRICE = 4.0
#: Samples that each weight needs.
_SAMPLES_PER_WEIGHT = 6
#: The start of a window is silent while its changes have under this share of their loudest part's
#: power. A part has this many samples.
_SILENT, _PART = 0.1, 32
#: Share of the signal's power that is added as white noise: 120 dB down, above round-off.
_FLOOR = 1e-12


def tapered(count: int) -> Array:
    """Return weights that rise smoothly over the older half of a window.

    They forget the past, and keep the window's start from looking like a step in the load.
    """
    return np.asarray(np.sin(np.pi * np.minimum((np.arange(count) + 0.5) / count, 0.5)) ** 2)


@with_old_names
def without_tones(signal: Array, omegas: Array, constant: bool) -> Array:
    """Return a signal less its tones at these frequencies, and less its mean if asked."""
    turns = np.outer(omegas, np.arange(len(signal)))
    rows = np.vstack([np.cos(turns), np.sin(turns), np.ones((int(constant), len(signal)))])
    weighted = rows * tapered(len(signal)) ** 2
    sizes = np.linalg.lstsq(weighted @ rows.T, weighted @ signal, rcond=1e-12)[0]
    return np.asarray(signal - sizes @ rows)


def fit_spectrum(signal: Array, plan: LearningPlan) -> Spectrum | None:
    """Fit the whitening filter by least squares, or return None if the signal is silent.

    Only as many of the plan's filters are used as pay, so a short window gives a smooth spectrum.
    """
    size, taper = np.abs(signal).max(initial=0), tapered(len(signal))
    if not size > 1e-100:
        return None
    count, signal = float(taper @ taper), signal / size
    telling = min(count, _since_silence(signal))
    weights, left = _regress(run_bank(plan.poles, signal * taper), signal * taper, telling)
    return Spectrum(plan.prior.bank, weights, left / count * size**2, 4 * np.pi / telling)


def _since_silence(signal: Array) -> int:
    """Return the number of samples after a silent start, which says nothing of a new load."""
    steps = np.diff(signal, prepend=signal[0])
    powers = (steps[len(steps) % _PART :].reshape(-1, _PART) ** 2).sum(axis=1)
    is_loud = np.append(powers >= _SILENT * powers.max(initial=0), True)
    return len(signal) - _PART * int(is_loud.argmax())


def _regress(states: Array, signal: Array, count: float) -> tuple[Array, float]:
    """Return the weights of as many of the states as pay, and the sum of squares that is left."""
    most = min(len(states), math.ceil(count / _SAMPLES_PER_WEIGHT))
    rows = np.vstack([states[:most], signal])
    gram = rows @ rows.T
    triangle = linalg.cholesky(gram + _FLOOR * np.trace(gram) * np.eye(most + 1))
    # What the first 0, 1, 2 ... filters leave.
    left = np.cumsum(triangle[::-1, -1] ** 2)[::-1]
    used = 1 + int(np.argmin((count * np.log(left) + _PRICE * np.arange(most + 1))[1:]))
    weights = np.zeros(len(states))
    weights[:used] = linalg.solve_triangular(triangle[:used, :used], triangle[:used, -1])
    return weights, float(left[used])
