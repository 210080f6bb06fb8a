"""The search for the order and the delay of several joints."""

from collections.abc import Sequence

from ddor_ros.control.identification.coupled.predictor import Predictor, fading, refined
from ddor_ros.control.identification.coupled.subspace import Subspace
from ddor_ros.control.identification.fit import Progress
from ddor_ros.control.identification.moments import spread_over
from ddor_ros.control.identification.order_search import (
    THRIFT,
    correlation_time,
    longest_delay,
    order_price,
)
from ddor_ros.control.identification.regression import Signals

#: Seven joints with nine states each. A decoupler runs a copy of them for every joint.
MOST_STATES = 64
#: A rough fit has at most this many states for each joint.
_ROUGH = 12
#: The search makes hundreds of fits, so it takes this many numbers of the record, in stretches of
#: at most this many samples. The last fit takes the next figures.
_SEARCHED, _FITTED = (100_000, 10_000), (700_000, 60_000)
#: The steps of a fit in the search and at its end, and the orders in a row that may fail to pay.
_PASSES, _LAST_PASSES, _PATIENCE = 4, 6, 2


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
                # Further delay costs states in the regulator, so it must be clear.
                if trial.loss + step * 10 / sum(map(len, self._some)) >= fit.loss:
                    break
                fit = trial
        return fit
