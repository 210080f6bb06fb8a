"""The fit of one order: x⁺ = Fx + Ky + Bu predicts y as Cx, as well as can be.

For fixed (F, C) that is least squares in the states of one orthonormal bank for each signal. F is
then moved as `regression.fit_prediction_error` moves its filters, so feedback causes no bias.
The outputs share one state, since a model for each would repeat every mode, and no decoupler could
steer the copies of an unstable one.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ddor_ros.control.identification.moments import filtered, gram, nuisance, solve
from ddor_ros.control.identification.regression import STEP_LENGTHS, Signals
from ddor_ros.control.models.arrays import Array, spectral_radius
from ddor_ros.control.models.filter_bank import System
from ddor_ros.control.models.orthonormal import expand, orthonormal_bank
from ddor_ros.deprecated import with_old_names

#: A variance under this is round-off, for signals of unit size.
_EXACT = 1e-13
#: The fit has settled when a step lowers the loss by less than this.
_SETTLED = 3e-4


@with_old_names
@dataclass(frozen=True, eq=False)
class Predictor:
    """One fit.

    Attributes:
        filters: (F, [K B], C).
        delay: The inputs' common delay in samples, beyond the one that every sampled plant has.
        residuals: What it has missed in each piece, from the end of the delay onward.
    """

    filters: System
    delay: int
    residuals: list[Array]

    @property
    def order(self) -> int:
        """The number of states, without the delay."""
        return len(self.filters.a)

    @property
    def plant(self) -> System:
        """The plant without its delay."""
        a, (k, b), c = self.filters.a, np.hsplit(self.filters.b, 2), self.filters.c
        return System(a + k @ c, b, c)

    @property
    def covariance(self) -> Array:
        """That of the residuals."""
        total = sum(part @ part.T for part in self.residuals)
        count = sum(part.shape[1] for part in self.residuals)
        return np.asarray(total / count + _EXACT * np.eye(len(self.filters.c)))

    @property
    def loss(self) -> float:
        """The logarithm of the residuals' variance, in the mean over their directions."""
        return float(np.linalg.slogdet(self.covariance)[1] / len(self.filters.c))

    def denominator(self, omegas: Array) -> Array:
        """Return what a disturbance of the outputs does to the residuals."""
        m = len(self.filters.c)
        return np.asarray(np.eye(m) - self.filters.response(omegas)[:, :, :m])


class Regressors:
    """The pieces in the filters (F, C), from which any [K B] can be fitted."""

    def __init__(self, pieces: Sequence[Signals], f: Array, c: Array, delay: int) -> None:
        self._f, self._c, self._delay = f, c, delay
        self._poles = poles = np.linalg.eigvals(f).astype(complex)
        bank = orthonormal_bank(poles)
        #: C(zI - F)⁻¹ in the bank's filters: [output, state, filter].
        self._expansion = np.array([expand(f.T, row, bank) for row in c])
        self._pieces = [piece.aligned(delay) for piece in pieces]
        self._rows = [filtered(poles, np.vstack([p.y, p.u])) for p in self._pieces]
        self._free = [nuisance(poles, len(piece)) for piece in self._pieces]

    def fit(self, covariance: Array, used: Sequence[Array] = ()) -> Predictor:
        """Return the best [K B] for residuals of about this covariance, on the `used` samples."""
        masks: Sequence[Array | slice] = used or [slice(None)] * len(self._rows)
        parts = zip(self._rows, self._pieces, self._free, masks, strict=True)
        total = sum(_masked_gram([rows, p.y], free, mask) for rows, p, free, mask in parts)
        weights = self._solve(np.asarray(total), covariance)
        flat = np.einsum("iak,as->isk", self._expansion, weights).reshape(len(self._c), -1)
        residuals = []
        for rows, piece, free in zip(self._rows, self._pieces, self._free, strict=True):
            miss = piece.y - flat @ rows
            residuals.append(miss - (miss @ free.T) @ free)
        return Predictor(System(self._f, weights, self._c), self._delay, residuals)

    def direction(self, fit: Predictor) -> Array:
        """Return Gauss and Newton's change of F."""
        parts = zip(self._rows, fit.residuals, self._pieces, self._free, strict=True)
        total = sum(
            gram([rows, filtered(self._poles, miss), piece.y], free)
            for rows, miss, piece, free in parts
        )
        weights = self._solve(np.asarray(total), fit.covariance)
        return np.asarray(-weights[:, -len(self._c) :] @ self._c)

    def _solve(self, products: Array, covariance: Array) -> Array:
        m, n = self._c.shape
        count = (len(products) - m) // n
        weighted = np.tensordot(np.linalg.inv(covariance), self._expansion, 1)
        shared = np.tensordot(self._expansion, weighted, (0, 0))
        normal = np.tensordot(shared, products[:-m, :-m].reshape(count, n, count, n), ((1, 3),) * 2)
        moments = np.einsum("iak,ski->as", weighted, products[:-m, -m:].reshape(count, n, m))
        flat = normal.transpose(0, 2, 1, 3).reshape(n * count, -1)
        return solve(flat, moments.ravel()).reshape(n, count)


def _masked_gram(blocks: list[Array], free: Array, mask: Array | slice) -> Array:
    if isinstance(mask, slice):
        return gram(blocks, free)
    return gram([block[:, mask] for block in blocks], linalg.orth(free[:, mask].T, 1e-5).T)


def refined(
    pieces: Sequence[Signals], f: Array, c: Array, delay: int, covariance: Array, passes: int
) -> Predictor:
    """Return the fit that some steps lead to from these filters."""
    regressors = Regressors(pieces, f, c, delay)
    fit, slowest = regressors.fit(covariance), 1 - 1 / max(map(len, pieces))
    for _ in range(passes):
        change, last = regressors.direction(fit), fit
        for length in STEP_LENGTHS:
            moved = fading(last.filters.a + length * change, c, slowest)
            regressors = Regressors(pieces, moved, c, delay)
            if (fit := regressors.fit(last.covariance)).loss < last.loss:
                break
        else:
            return last
        if last.loss - fit.loss < _SETTLED:
            break
    return fit


def fading(f: Array, c: Array, radius: float) -> Array:
    """Return F - LC with the least L that brings all poles within a radius."""
    if spectral_radius(f) < radius:
        return f
    try:
        a, eye = f / radius, np.eye(len(c))
        tiny = 1e-14 * np.eye(len(f)) / np.vdot(c, c)
        p = linalg.solve_discrete_are(a.T, c.T, tiny, eye)
        f = f - f @ p @ c.T @ np.linalg.solve(eye + c @ p @ c.T, c)
    except (linalg.LinAlgError, ValueError):
        pass  # a mode that the outputs do not show, which any value will do for
    return f * min(radius / spectral_radius(f), 1.0)
