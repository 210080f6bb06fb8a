"""Carries a loop through lost samples."""

import math
import random
from collections.abc import Sequence
from typing import Any

import numpy as np

from ddor_ros.control.models.arrays import LARGEST
from ddor_ros.control.models.plant_model import PlantModel

#: The filter rests once the lost samples would add less than this to all coming innovations
#: together, in units of one innovation's variance.
_NEGLIGIBLE = 0.1
#: The most variance, in those units, that a long gap builds up. It keeps half of a float's digits.
_LARGEST_VARIANCE = 1e8
#: The samples over which the innovation's variance is averaged, which gives it to 25%, and the most
#: variance, in units of that, by which a stand-in is scattered beyond it.
_AVERAGED, _WIDEST = 32, 10.0
#: In white noise, the lesser of a sample's square and half its change's is 0.55 of the power.
_UNBIASED = 1 / 0.55


class LostSampleFilter:
    """A Kalman filter for what the stand-ins of lost samples have put into the state z.

    The gain predicts the error but for a white innovation. Were the first sample after a gap taken
    like any other, all that the gap has hidden would count as having happened in one sample. That
    kicks the command, and with regular gaps it can diverge.

    Attributes:
        is_active: Whether lost samples still matter.
    """

    def __init__(self, model: PlantModel) -> None:
        self._model, self._corrected = model, np.zeros(model.order)
        self._covariance = np.zeros((0, 0))
        self._variance = self._scatter = self._innovation = 0.0
        self._random, self._seen = random.Random(0), 0
        self.is_active = self._is_done = False

    def bridge(self, running: Sequence[Any], error: float) -> float:
        """Return the error or, if it is lost, its prediction. Correct the `Filters` for earlier
        ones."""
        filters, is_lost = running[0], not -LARGEST < error < LARGEST
        feedback, size = filters.feedback, filters.size
        predictor = feedback.gain.forecast
        predicted = float(predictor.dot(filters.state))
        if feedback.gain.youla is None:
            self.is_active = False
        elif not self.is_active or len(self._covariance) != size:
            self._covariance, self.is_active = np.zeros((size, size)), is_lost
            self._corrected[:] = 0.0
        if self.is_active:
            shared = self._covariance.dot(predictor)
            variance, onward = max(float(predictor.dot(shared)), 0.0), feedback.matrix[:size, :size]
            by_error = feedback.matrix[:size, size]
            if is_lost:
                spread = math.sqrt(self._variance * (1 + min(variance, _WIDEST)))
                self._scatter, moved = self._random.gauss(0, spread), by_error
            else:
                gain = shared / (1 + variance)
                change, moved = gain * self._note(error - predicted, variance), -onward.dot(gain)
                for each in running:
                    if each.feedback.gain.youla:
                        each.shift(change)
                self._corrected += change[-2 * len(self._corrected) : -len(self._corrected)]
            if not is_lost or variance < _LARGEST_VARIANCE:
                # Joseph's form, which stays positive under round-off.
                column = moved[:, None]
                onward = onward + column.dot(predictor[None])
                self._covariance = onward.dot(self._covariance).dot(onward.T) + column.dot(column.T)
            self._is_done = np.vdot(feedback.gramian, self._covariance) < _NEGLIGIBLE
        return (predicted if abs(predicted) < LARGEST else 0.0) if is_lost else error

    def _note(self, innovation: float, variance: float) -> float:
        """Follow the innovation's variance. One that repeats itself is a bias, and no noise."""
        white = min(innovation**2, (innovation - self._innovation) ** 2 / 2)
        self._innovation, self._seen = innovation, min(self._seen + 1, _AVERAGED)
        self._variance += (_UNBIASED * white / (1 + variance) - self._variance) / self._seen
        return innovation

    def as_measured(self, residual: float) -> float:
        """Return this sample's residual as it would be without the corrections, and move on.

        Each stand-in is also scattered as a real sample would be, so that its error looks like
        sensor noise. Smooth ones would look like a load, and the identifier would stiffen the loop
        against the loop's own guesses.
        """
        bank, scatter, self._scatter = self._model.bank, self._scatter, 0.0
        residual += float(self._model.output_weights.dot(self._corrected)) + scatter
        self._corrected = bank.transition.dot(self._corrected) - bank.input * scatter
        self.is_active = not self._is_done
        return residual
