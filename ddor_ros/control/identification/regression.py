"""Fits of one order and delay, in orthonormal filters that follow the fit.

All of them minimise the residual ε in  y = H₁ζ_y + H₂ζ_u + Mχ + c + ε.  Least squares is only
unbiased when the filters leave ε white, so the filters' poles are fitted as well.

These fits have one output. Unlike those in `moments`, they keep the regressors themselves, so they
can fit known shapes and loads beside the plant, and lose no digits on a clean record.
"""

from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
from scipy import linalg
from scipy.signal import sosfilt, zpk2sos

from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.orthonormal import orthonormal_bank, run_bank, run_poles, stable_poles
from ddor_ros.control.models.plant_model import PlantModel
from ddor_ros.control.models.record import Record

#: A mean square under this is round-off, for signals of unit size.
ROUND_OFF = 1e-20
#: The shares of a Gauss-Newton step that are tried, until one lowers the loss.
STEP_LENGTHS = (1.0, 0.4, 0.1)
#: Filters have settled when the loss changes by under this share, or by under ten times that with
#: H₁, their distance from the plant's poles, under the second figure.
_SETTLED, _CLOSE = 1e-4, 0.03
#: The rows in one step of a QR decomposition, which fit in the cache.
_BLOCK = 4096


@dataclass(frozen=True, eq=False)
class Signals:
    """Consecutive samples of about unit size. For several joints, u and y have a row for each.

    Attributes:
        u: The input.
        y: The output.
        shapes: Rows that have been added to the output, each with an unknown weight.
        loads: Rows that have pushed the plant, likewise.
        breaks: The samples at which a further piece begins, from a state that is not known.
        lingering: The poles of a filter that the signals have passed, across those breaks.
    """

    u: Array
    y: Array
    shapes: Array = field(default_factory=lambda: np.zeros((0, 0)))
    loads: Array = field(default_factory=lambda: np.zeros((0, 0)))
    breaks: tuple[int, ...] = ()
    lingering: Array = field(default_factory=lambda: np.zeros(0))

    def __len__(self) -> int:
        return int(self.y.shape[-1])

    @classmethod
    def normalised(cls, u: Array, y: Array) -> "Signals":
        """Remove each signal's mean and scale it to unit variance."""
        return cls((u - u.mean()) / u.std(), (y - y.mean()) / y.std(), np.zeros((0, len(y))))

    @classmethod
    def of(cls, record: Record) -> "Signals":
        """Return one joint's record, normalised."""
        return replace(cls.normalised(record.u, record.y), breaks=record.breaks)

    def head(self, count: int) -> "Signals":
        """Return the first samples."""
        return self.cut(slice(count))

    def cut(self, part: slice) -> "Signals":
        """Return some of the samples."""
        u, y, shapes, loads = (
            rows[..., part] for rows in (self.u, self.y, self.shapes, self.loads)
        )
        first, last, _ = part.indices(len(self))
        breaks = tuple(sample - first for sample in self.breaks if first < sample < last)
        return Signals(u, y, shapes, loads, breaks, self.lingering)

    def aligned(self, delay: int) -> "Signals":
        """Return each command beside the measurement that is `delay` samples later."""
        return replace(self.cut(slice(delay, None)), u=self.u[..., : len(self) - delay])

    def filtered(self, zeros: Array, poles: Array) -> "Signals":
        """Pass one joint's signals through a filter, whose transients become further shapes."""
        rows, shaped = np.vstack([self.u, self.y, *self.shapes, *self.loads]), 2 + len(self.shapes)
        rows = reshape(rows - rows[:, :1], zeros, poles)
        shapes = np.vstack([transients(poles, len(self)), rows[2:shaped]])
        return Signals(rows[0], rows[1], shapes, rows[shaped:], self.breaks, poles)

    def restart(self, rows: Array, poles: Array, delay: int) -> None:
        """Take out of rows of these aligned signals all that each break leaves in such filters.

        That is a free response, after `delay` samples that have another piece's command.
        """
        for first, last in pairwise([*self.breaks, len(self)]):
            rows[..., first : (start := min(first + delay, last))] = 0.0
            if start < last:
                free = transients(np.concatenate([poles, self.lingering]), last - start)
                values, vectors = np.linalg.eigh(free @ free.T)
                free = (vectors / np.sqrt(np.maximum(values, 1e-12))).T[values > 1e-12] @ free
                rows[..., start:last] -= rows[..., start:last] @ free.T @ free


@dataclass(frozen=True, eq=False)
class Regression:
    """One fit.

    Attributes:
        poles: The filters' poles.
        delay: The input's delay in samples, beyond the one that every sampled plant has.
        weights: [H₁ H₂ M c], then those of any further regressors.
        residuals: ε, from the end of the delay onward.
        root: A matrix with which root·rootᵀ·var(ε) is the covariance of the weights.
    """

    poles: Array
    delay: int
    weights: Array
    residuals: Array
    root: Array

    @property
    def order(self) -> int:
        """The number of poles."""
        return len(self.poles)

    @property
    def loss(self) -> float:
        """The mean square of the residuals."""
        return float(self.residuals @ self.residuals) / len(self.residuals) + ROUND_OFF

    def whitening(self) -> tuple[Array, Array]:
        """Return the zeros and the poles of the filter that makes the output's noise white."""
        return stable_poles(self.model().poles(), 1e-9), self.poles

    def driven(self, signal: Array) -> Array:
        """Return H₂ζ for an input."""
        return np.asarray(self.weights[self.order : 2 * self.order] @ run_bank(self.poles, signal))

    def model(self, dt: float = 1.0, gain: float = 1.0) -> PlantModel:
        """Return the plant without its delay, its output multiplied by `gain`."""
        n = self.order
        bank = orthonormal_bank(self.poles)
        return PlantModel(bank, self.weights[:n], gain * self.weights[n : 2 * n], dt)


def regress(data: Signals, poles: Array, delay: int, noise: Array | None = None) -> Regression:
    """Fit by least squares in fixed filters. `noise` is filtered into n further regressors."""
    data, n, count = data.aligned(delay), len(poles), len(data) - delay
    shaped = 3 * n + 1 + len(data.shapes)
    fixed = shaped + len(data.loads)
    rows = np.zeros((fixed + 1 + (0 if noise is None else n), count))
    run_bank(poles, data.y, rows[:n])
    run_bank(poles, data.u, rows[n : 2 * n])
    transients(poles, count, rows[2 * n : 3 * n])
    rows[3 * n] = 1.0
    rows[3 * n + 1 : shaped] = data.shapes
    if len(data.loads):
        rows[shaped:fixed] = run_poles(poles, data.loads)
    if noise is not None:
        run_bank(poles, noise, rows[fixed:-1])
    rows[-1] = data.y
    data.restart(rows, poles, delay)
    weights, root = _least_squares(rows)
    residuals = rows[-1] - weights @ rows[:-1]
    if data.breaks:  # each has taken up samples, which is no merit of the fit
        taken = len(data.breaks) * (delay + n + len(data.lingering))
        residuals /= max(1 - taken / count, 0.01) ** 0.5
    return Regression(poles, delay, weights, residuals, root)


def reshape(signals: Array, zeros: Array, poles: Array) -> Array:
    """Filter each row by Π(z - zero) / Π(z - pole)."""
    return np.asarray(sosfilt(zpk2sos(zeros, poles, 1.0), signals))


def transients(poles: Array, count: int, zeros: Array | None = None) -> Array:
    """Return χ, the filters' free responses, which carry the unknown initial state.

    Only their start is written into `zeros`, whose untouched pages then take no memory.
    """
    slowest = max(float(np.abs(poles).max()), 0.1)
    length = min(count, 4 * len(poles) + int(-60 / np.log(slowest)))
    # The faint floor keeps fast responses from decaying into slow subnormal arithmetic.
    impulse = np.full(length + 1, 1e-100)
    impulse[0] = 1.0
    free = np.zeros((len(poles), count)) if zeros is None else zeros
    free[:, :length] = run_bank(poles, impulse)[:, 1:]
    return free


def fit_output_error(data: Signals, poles: Array, delay: int, passes: int) -> Regression:
    """Refit with the filters moved to the last fit's poles (Steiglitz and McBride, 1965).

    This is unbiased under white measurement noise, in open and in closed loop.
    """
    fit = regress(data, poles, delay)
    for _ in range(passes):
        last = fit
        fit = regress(data, stable_poles(last.model().poles(), 2 / len(data)), delay)
        moved = np.linalg.norm(fit.weights[: fit.order])
        if fit.loss < 2 * ROUND_OFF or (
            moved < _CLOSE and abs(fit.loss / last.loss - 1) < 10 * _SETTLED
        ):
            break
        if abs(fit.loss / last.loss - 1) < _SETTLED:
            break
    return fit


def fit_prediction_error(data: Signals, poles: Array, delay: int, passes: int) -> Regression:
    """Move the filters by Gauss-Newton steps until the residual is as small as it gets.

    This is an ARMAX fit, unbiased also under coloured noise and disturbances in closed loop.
    """
    fit = regress(data, poles, delay)
    n = len(poles)
    for _ in range(passes):
        bank = orthonormal_bank(fit.poles)
        direction = regress(data, fit.poles, delay, fit.residuals).weights[-n:]
        for length in STEP_LENGTHS:
            moved = np.linalg.eigvals(bank.transition - length * np.outer(bank.input, direction))
            trial = regress(data, stable_poles(moved, 2 / len(data)), delay)
            if trial.loss < fit.loss:
                break
        else:
            break
        fit, gained = trial, 1 - trial.loss / fit.loss
        if gained < 2 / len(data):
            break
    return fit


def _least_squares(rows: Array) -> tuple[Array, Array]:
    """Regress the last row on the others. Return the weights and the root of (XXᵀ)⁻¹."""
    gram = rows @ rows.T
    size = np.sqrt(np.diag(gram))
    size[size == 0] = 1.0
    gram /= np.outer(size, size)
    if np.linalg.eigvalsh(gram)[0] > 1e-10:
        triangle = linalg.cholesky(gram)
    else:
        # The normal equations would lose half the digits, and a clean record needs them all.
        triangle = np.zeros_like(gram)
        for start in range(0, rows.shape[1], _BLOCK):
            block = rows[:, start : start + _BLOCK].T / size
            triangle = np.linalg.qr(np.vstack([triangle, block]), mode="r")
    left, values, right = np.linalg.svd(triangle[:-1, :-1])
    known = values > 1e-12 * values[0]
    root = right[known].T / values[known] / size[:-1, None]
    return root @ (left[:, known].T @ triangle[:-1, -1]) * size[-1], root
