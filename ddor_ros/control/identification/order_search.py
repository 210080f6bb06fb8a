"""The search for the plant's order and delay."""

import math
from collections.abc import Callable

import numpy as np
from scipy.signal.windows import tukey

from ddor_ros.control.identification.regression import ROUND_OFF, Regression, Signals
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.specification import MAX_DELAY

Fitter = Callable[[Signals, Array, int, int], Regression]

#: The orders that are tried, by whole modes from 8 on, and the delays that a search starts from.
_ORDERS = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30)
_DELAYS = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
#: The orders in a row that may fail to pay, since a mode needs two poles, and a fit's most passes.
_PATIENCE, _PASSES = 3, 12
#: The independent samples that each pole needs. Up to the second order, any record is tried.
_SUPPORT, _ALWAYS = 8, 8
#: On a real plant every further pole fits a little more of the non-linearity, and is no use.
THRIFT = 0.04
#: A loop works up to about this multiple of its band's upper edge.
_REACH = 8.0
#: The correlation time in samples up to which residuals count as white: a pole under 0.45.
_WHITE = 1.5


class OrderSearch:
    """Grows the order until the Bayesian information criterion stops falling.

    Args:
        data: The record.
        fitter: The kind of fit, from `regression`.
        band: The frequencies of interest in radians per sample, where the filters start.
        thrift: The share of the loss where a loop works that each further pole must remove.
        on_order: Called with each order before it is tried.
        max_delay: The longest delay to try, in samples.

    Attributes:
        tried: The best fit of each order tried so far.
    """

    def __init__(
        self,
        data: Signals,
        fitter: Fitter,
        band: tuple[float, float],
        thrift: float = 0.0,
        on_order: Callable[[int], None] = lambda order: None,
        max_delay: int = MAX_DELAY,
    ) -> None:
        self._data, self._fitter, self._band = data, fitter, band
        self._thrift, self._on_order = thrift, on_order
        self.tried: list[Regression] = []
        self._max_delay = min(max_delay, longest_delay(len(data)))

    def best(self, max_order: int, exact: bool = False) -> Regression:
        """Return the best fit up to `max_order`, or of just that order if `exact`."""
        orders = [order for order in _ORDERS if order < max_order] + [max_order]
        best = last = self._of_order(orders[0], None)
        misses = 0
        for order in orders[1:]:
            # Slow residuals hold few independent samples, and so support few poles.
            supported = len(self._data) / correlation_time(last.residuals) / _SUPPORT
            done = misses >= _PATIENCE or best.loss < 2 * ROUND_OFF
            if (done or order > max(supported, _ALWAYS)) and not exact:
                break
            last = self._of_order(order, last)
            if self.prefers(last, best):
                best, misses = last, 0
            else:
                misses += 1
        return self._best_delay(last) if exact else self._simplified(best)

    def near(self, fit: Regression, max_order: int) -> Regression:
        """Return the best fit around one that is already close, which saves the climb."""
        self._on_order(fit.order)
        best = self._best_delay(self._fit(fit.poles, fit.delay))
        self.tried.append(best)
        while best.order + 2 <= max_order:
            larger = self._of_order(best.order + 2, best)
            if not self.prefers(larger, best):
                break
            best = larger
        return self._simplified(best)

    def prefers(self, larger: Regression, smaller: Regression) -> bool:
        """Say whether the fit with more poles explains enough more to be worth them."""
        count, colour = len(self._data), correlation_time(larger.residuals)
        added, thrift = larger.order - smaller.order, max(self._thrift, THRIFT * (colour > _WHITE))
        # A pole also brings an unknown state to each further piece.
        price = order_price(count, colour) + len(self._data.breaks) * colour / count
        if math.log(smaller.loss / larger.loss) <= price * added:
            return False
        return not thrift or math.log(self._felt(smaller) / self._felt(larger)) > thrift * added

    def _felt(self, fit: Regression) -> float:
        """Return the residuals' power where a loop works, with every octave counting alike."""
        power = np.abs(np.fft.rfft(fit.residuals * tukey(len(fit.residuals), 0.05))) ** 2
        omegas, (low, high) = np.linspace(0, np.pi, len(power)), self._band
        weights = omegas**2 / (omegas**2 + low**2) ** 1.5 / (1 + (omegas / (_REACH * high)) ** 4)
        return float(power @ weights / weights.sum()) / len(fit.residuals) + ROUND_OFF

    def _priced(self, fit: Regression) -> float:
        """Return the loss, with a price on the samples that a delay gives up at each break."""
        count = len(self._data)
        return fit.loss * (1 + len(self._data.breaks) * fit.delay * math.log(count) / count)

    def _fit(self, poles: Array, delay: int, passes: int = _PASSES) -> Regression:
        return self._fitter(self._data, poles, delay, passes)

    def _spread(self, order: int) -> Array:
        low, high = self._band
        return np.exp(-np.geomspace(low, min(3 * high, 3.0), order + 2)[1:-1])

    def _of_order(self, order: int, last: Regression | None) -> Regression:
        self._on_order(order)
        starts = []
        if order <= 2:
            delays = [delay for delay in _DELAYS if delay <= self._max_delay]
            starts += [self._fit(self._spread(order), delay, 3) for delay in delays]
        elif order <= 8:
            starts.append(self._fit(self._spread(order), 0))
        if last is not None:
            # Each new pole can stand in for one sample of the delay, so nothing is lost.
            added = order - last.order
            poles = np.concatenate([last.poles, np.zeros(added)])
            starts.append(self._fit(poles, max(last.delay - added, 0)))
        best = min(starts, key=self._priced)
        self.tried.append(self._best_delay(best) if order <= 12 or best.delay else best)
        return self.tried[-1]

    def _best_delay(self, fit: Regression) -> Regression:
        """Walk the delay downhill, in steps that grow while they succeed."""
        tried = {fit.delay}
        for direction in (1, -1):
            step = 1
            while step:
                delay = min(max(fit.delay + direction * step, 0), self._max_delay)
                trial = None if delay in tried else self._fit(fit.poles, delay, 4)
                tried.add(delay)
                if trial is not None and self._priced(trial) < self._priced(fit) * (
                    1 - 1 / len(self._data)
                ):
                    fit, step = trial, 2 * step
                else:
                    step //= 2
        return self._fit(fit.poles, fit.delay)

    def _simplified(self, fit: Regression) -> Regression:
        """Drop poles for as long as they do not pay: growth can leave spare ones behind."""
        while fit.order > 1:
            trials = [
                self._fit(poles, min(fit.delay + extra, self._max_delay), 6)
                for poles, extra in _without_one_pole(fit)
            ]
            smaller = min(trials, key=lambda trial: trial.loss)
            if self.prefers(fit, smaller):
                break
            fit = self._best_delay(smaller)
        return fit


def _without_one_pole(fit: Regression) -> list[tuple[Array, int]]:
    """Return starts of lower order, as (poles, added delay): the likeliest to be spare go."""
    zeros = fit.model().zeros()
    upper = fit.poles[fit.poles.imag >= 0]
    cancelled = np.abs(upper[:, None] - zeros).min(axis=1, initial=2.0) / (1 - np.abs(upper))
    starts = []
    for pole, extra in {(upper[cancelled.argmin()], 0), (upper[np.abs(upper).argmin()], 1)}:
        rest = np.delete(fit.poles, np.abs(fit.poles - pole).argmin())
        if pole.imag:
            rest[np.abs(rest - pole.conjugate()).argmin()] = pole.real
        starts.append((rest, extra))
    return sorted(starts, key=lambda start: start[1])


def order_price(count: int, colour: float) -> float:
    """Return what a pole must take off the log of the loss, by the Bayesian information criterion.

    `colour` is the correlation time of the `count` residuals.
    """
    return 2 * math.log(count) * colour / count


def longest_delay(count: int) -> int:
    """Return the most samples of delay to try. Each costs the fit a sample, and it may lose 5%."""
    return min(MAX_DELAY, count // 20)


def is_white(residuals: Array) -> bool:
    """Say whether residuals are near enough to white for a fit's own statistics to hold."""
    return correlation_time(residuals) < _WHITE


def correlation_time(residuals: Array) -> float:
    """Return the number of samples that carry as much information as one independent sample."""
    count = len(residuals)
    power = np.abs(np.fft.rfft(residuals, 2 * count)) ** 2
    correlation = np.fft.irfft(power)[: max(count // 20, 2)]
    if not correlation[0] > 0:
        return 1.0
    excess = np.maximum((correlation[1:] / correlation[0]) ** 2 - 9 / count, 0.0)
    return 1 + 2 * float(excess.sum())
