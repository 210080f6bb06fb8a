"""The search for the order and the delay of several joints."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from ddor_ros.control.identification.coupled.predictor import Predictor, fading, refined
from ddor_ros.control.identification.fit import Progress
from ddor_ros.control.identification.moments import filtered, gram, nuisance, solve, spread_over
from ddor_ros.control.identification.order_search import (
    THRIFT,
    correlation_time,
    longest_delay,
    order_price,
)
from ddor_ros.control.identification.regression import Signals
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.orthonormal import orthonormal_bank

#: The most past samples of each signal, and of all together. Behind them come this many slow poles.
_LAGS, _ALL_LAGS, _SLOW = 48, 300, 5
#: The samples that each weight needs.
_SAMPLES_PER_WEIGHT = 12
#: A command's weight counts from this multiple of what noise gives it.
_EVIDENT = 6.0
#: Seven joints with nine states each. A decoupler runs a copy of them for every joint.
MOST_STATES = 64
#: A rough fit has at most this many states for each joint.
_ROUGH = 12
#: The search makes hundreds of fits, so it takes this many numbers of the record, in stretches of
#: at most this many samples. The last fit takes the next figures.
_SEARCHED, _FITTED = (100_000, 10_000), (700_000, 60_000)
#: The steps of a fit in the search and at its end, and the orders in a row that may fail to pay.
_PASSES, _LAST_PASSES, _PATIENCE = 4, 6, 2
#: The variances that a further sample of delay must remove, since it costs states in the regulator.
_DELAY_PRICE = 10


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


class StructureSearch:
    """Walks from the order that a subspace suggests, for as long as the states pay.

    `OrderSearch` climbs from order 1 by adding poles to the last fit. Here a new state would need
    a direction among the outputs too, which only the subspace gives, and each fit costs far more.
    """

    def __init__(self, pieces: Sequence[Signals], low: float, progress: Progress) -> None:
        self._joints, self._low, self._progress = len(pieces[0].u), low, progress
        self.pieces = spread_over(pieces, _FITTED[0] // self._joints, _FITTED[1])
        most = _SEARCHED[0] // self._joints
        is_long = sum(map(len, pieces)) > most
        # Each joint may have had its own turn, so a long record is sampled in many stretches.
        length = max(most // (2 * self._joints), 2000) if is_long else _SEARCHED[1]
        self._some = spread_over(pieces, most, min(length, _SEARCHED[1]))
        self._delay, self._subspace = 0, Subspace(self.pieces, 0, low)

    def best(self, order: int | None) -> Predictor:
        """Return the fit to `pieces`, of the given order or else of the best."""
        self._use_delay(self._subspace.delay)
        fit = self._of_order(order or max(self._subspace.order, self._joints))
        if (fit := self._best_delay(fit)).delay != self._delay:
            self._use_delay(fit.delay)
            again = self._of_order(order or max(self._subspace.order, self._joints))
            fit = self._better(again, fit)
        if not order:
            start = fit.order
            fit = self._walk(fit, -1)
            fit = self._best_delay(self._walk(fit, 1) if fit.order == start else fit)
        self._progress("fitting the whole record")
        return self._from(fit, self.pieces, fit.delay, _LAST_PASSES)

    def rough(self) -> Predictor:
        """Return a fit with states to spare, and without a search."""
        self._use_delay(max(self._subspace.delay - 1, 0))
        order = max(self._subspace.order, 2 * self._joints) + self._joints
        return self._of_order(min(order, _ROUGH * self._joints))

    def _use_delay(self, delay: int) -> None:
        if delay != self._delay:
            self._delay, self._subspace = delay, Subspace(self.pieces, delay, self._low)

    def _of_order(self, order: int) -> Predictor:
        order = min(order, self._subspace.largest, MOST_STATES)
        self._progress(f"fitting the joints together, order {order}")
        f, c = self._subspace.filters(order)
        f = fading(f, c, 1 - 10 / max(map(len, self._some)))
        return refined(self._some, f, c, self._delay, self._subspace.covariance, _PASSES)

    def _from(
        self, fit: Predictor, pieces: Sequence[Signals], delay: int, passes: int
    ) -> Predictor:
        return refined(pieces, fit.filters.a, fit.filters.c, delay, fit.covariance, passes)

    def _walk(self, best: Predictor, step: int) -> Predictor:
        order, misses = best.order, 0
        most = min(self._subspace.largest, MOST_STATES)
        while (
            misses < _PATIENCE
            and self._joints <= (order := order + step * (1 + order // 12)) <= most
        ):
            trial = self._better(self._of_order(order), best)
            best, misses = trial, (misses + 1) * (trial is best)
        return best

    def _better(self, one: Predictor, other: Predictor) -> Predictor:
        larger = max(one, other, key=lambda fit: fit.order)
        count = sum(map(len, self._some))
        colour = max(correlation_time(row) for row in larger.residuals[0])
        price = max(order_price(count, colour), THRIFT / self._joints**2)
        return min(other, one, key=lambda fit: fit.loss + price * fit.order)

    def _best_delay(self, fit: Predictor) -> Predictor:
        longest, start = longest_delay(min(map(len, self._some))), fit.delay
        for step in (-1, 1):
            while 0 <= fit.delay + step <= longest and (step < 0 or fit.delay >= start):
                trial = self._from(fit, self._some, fit.delay + step, 1)
                if trial.loss + step * _DELAY_PRICE / sum(map(len, self._some)) >= fit.loss:
                    break
                fit = trial
        return fit
