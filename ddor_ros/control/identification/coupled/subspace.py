"""A start for the fit of any order, from one predictor that has many more states."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from ddor_ros.control.arrays import Array
from ddor_ros.control.identification.moments import filtered, gram, nuisance, solve
from ddor_ros.control.identification.regression import Signals
from ddor_ros.control.models.orthonormal import orthonormal_bank

#: The most past samples of each signal, and of all together. Behind them come this many slow poles.
_LAGS, _ALL_LAGS, _SLOW = 48, 300, 5
#: The samples that each weight needs.
_SAMPLES_PER_WEIGHT = 12
#: A command's weight counts from this multiple of what noise gives it.
_EVIDENT = 6.0


class Subspace:
    """The directions in the past that predict most of the future, the strongest first.

    Attributes:
        covariance: That of the large predictor's residuals.
        order: The number of directions that stand out from the noise.
        largest: The number of all directions.
        delay: The further samples before any command shows in the outputs.
    """

    def __init__(self, pieces: Sequence[Signals], delay: int, low: float) -> None:
        m, count = len(pieces[0].u), sum(map(len, pieces))
        lags = min(_LAGS, _ALL_LAGS // (2 * m), min(map(len, pieces)) // 8)
        lags = max(min(lags, count // (2 * m * _SAMPLES_PER_WEIGHT) - _SLOW), 2)
        slowest = min(max(low / 3, 30 / max(map(len, pieces))), 0.3 / lags)
        poles = np.append(np.zeros(lags), np.exp(-np.geomspace(1 / lags, slowest, _SLOW)))
        parts = (piece.aligned(delay) for piece in pieces)
        self._products = products = np.asarray(
            sum(
                gram([filtered(poles, now), now], nuisance(poles, now.shape[1]))
                for now in (np.vstack([part.y, part.u]) for part in parts)
            )
            / count
        )
        self._size = size = 2 * m * len(poles)
        past, shown = products[:size, :size], products[:size, size : size + m]
        weights = solve(past, shown).T
        left = products[size : size + m, size : size + m] - weights @ shown
        values, vectors = np.linalg.eigh(left + left.T)
        self.covariance = (vectors * np.maximum(values / 2, 1e-13)) @ vectors.T
        white = np.linalg.solve(np.linalg.cholesky(self.covariance), weights)

        bank, eye = orthonormal_bank(poles), np.eye(2 * m)
        self._onward = np.hstack([np.kron(eye, bank.transition), np.kron(eye, bank.input[:, None])])
        # The next few predictions, as far as the past makes them.
        future = [white]
        for _ in range(lags):
            future.append(future[-1] @ self._onward[:, :size])
        values, vectors = np.linalg.eigh(past)
        root = vectors * np.sqrt(np.maximum(values, 0))
        mixing, strengths, _ = np.linalg.svd(np.vstack(future) @ root, full_matrices=False)
        self.largest = int(np.sum(strengths > 1e-9 * strengths[0]))
        self._directions = (mixing.T @ np.vstack(future) / np.maximum(strengths, 1e-300)[:, None])[
            : self.largest
        ]
        self.order = int(np.sum(strengths**2 > _EVIDENT * size / count))

        variances = np.diag(solve(past, np.eye(size))) / count
        evidence = ((white**2).mean(axis=0) / variances).reshape(2, m, -1)[1].mean(axis=0)
        self.delay = int(np.argmax(evidence[:lags] > _EVIDENT))

    def filters(self, order: int) -> tuple[Array, Array]:
        """Return (F, C) for the strongest directions."""
        products, size = self._products, self._size
        m = (len(products) - size) // 2
        state = np.pad(self._directions[:order], ((0, 0), (0, 2 * m)))
        now = np.eye(len(products))[size:]
        c = solve(state @ products @ state.T, state @ products @ now[:m].T).T
        known = np.vstack([state, now])
        onward = self._directions[:order] @ self._onward
        f = solve(known @ products @ known.T, known @ products @ onward.T).T[:, :order]
        # In these coordinates the outputs show each state alike, which keeps the fit well posed.
        scale = linalg.matrix_balance(f, permute=False, separate=True)[1][0]
        return f * scale / scale[:, None], c * scale
