"""How well a model foretells each reading from those before it, with a price on its parameters.

Models with and without friction can be compared by this. They cannot by a free run, since the load
of a friction is taken from the readings, and so helps its model to follow them.
"""

import math
from dataclasses import dataclass

import numpy as np

from ddor_ros.control.identification.fit import Fit
from ddor_ros.control.identification.order_search import correlation_time, order_price
from ddor_ros.control.identification.regression import ROUND_OFF, Signals, fit_prediction_error
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.record import Record

#: Friction is priced as this many poles of two parameters each: its size in motion and at rest,
#: and the mean and the spread of what it does in a turn.
FRICTION_POLES = 2
#: The most samples that a model of the noise is fitted to, and the steps of that fit.
_MOST_SAMPLES, _PASSES = 40_000, 4


@dataclass(frozen=True, eq=False)
class Prediction:
    """A model's innovations, in the record's units, and the number of poles that it pays for."""

    innovations: Array
    poles: int

    @classmethod
    def of(cls, record: Record, fit: Fit, more_poles: int = 0) -> "Prediction":
        """Return that of a plant's order and delay, with the best model of the noise."""
        data = Signals.of(record).head(_MOST_SAMPLES)
        # Under a rough load, filters that forget quickly predict far better.
        starts = fit.poles, np.zeros(fit.order)
        fits = (fit_prediction_error(data, poles, fit.delay, _PASSES) for poles in starts)
        best = min(fits, key=lambda own: own.loss)
        return cls(best.residuals * record.y.std(), fit.order + more_poles)

    def cost(self, unit: float) -> float:
        """Return the Bayesian information criterion per sample, for an output of this size."""
        own = self.innovations[:_MOST_SAMPLES] / unit
        price = order_price(len(own), correlation_time(own))
        return math.log(own @ own / len(own) + ROUND_OFF) + price * self.poles
