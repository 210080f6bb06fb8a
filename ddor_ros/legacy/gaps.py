"""Carries a loop through lost samples and pauses."""

import math
import random

import numpy as np

from ddor_ros.control.arrays import Array
from ddor_ros.control.models.gain import Gain
from ddor_ros.control.models.internal_model import ToneModel
from ddor_ros.control.models.plant_model import PlantModel
from ddor_ros.legacy.stage import Stage

#: The doubt is forgotten once it has stayed under this share of the forecast's own error, in
#: variance, for this many samples.
_NEGLIGIBLE, _CALM_SAMPLES = 1e-4, 64
#: The most doubt that a long gap builds up, which keeps the covariance within round-off.
_LARGEST_DOUBT = 1e8
#: The samples over which the forecast's error is averaged, and the most doubt that scatters a
#: stand-in beyond that.
_AVERAGED, _WIDEST = 32, 10.0
#: In white noise, the lesser of a sample's square and half its change's is 0.55 of the power.
_UNBIASED = 1 / 0.55


class GapFilter:
    """A Kalman filter for what the stand-ins of lost samples have put into the state z.

    The gain's forecast foretells the error but for a white part. Were the first sample after a gap
    taken like any other, all that the gap has hidden would count as having happened in one sample.
    That kicks the command, and with regular gaps it can diverge.

    Attributes:
        is_done: Whether the state is as good as if nothing had been lost.
    """

    def __init__(self, model: PlantModel, size: int) -> None:
        self._model, self._corrected = model, np.zeros(model.order)
        self._covariance = np.zeros((size, size))
        self._calm = self._seen = 0
        self._variance = self._scatter = self._miss = 0.0
        self._random = random.Random(0)
        self.is_done = False

    def lose(self, stage: Stage) -> None:
        """Note that the forecast stands in for this sample."""
        size, forecast = stage.size, stage.gain.forecast
        by_error, self._calm = stage.matrix[:size, size], 0
        doubt = max(float(forecast @ self._covariance @ forecast), 0.0)
        self._scatter = self._random.gauss(0, math.sqrt(self._variance * (1 + min(doubt, _WIDEST))))
        if doubt < _LARGEST_DOUBT:
            onward = stage.matrix[:size, :size] + np.outer(by_error, forecast)
            self._covariance = onward @ self._covariance @ onward.T + np.outer(by_error, by_error)

    def correction(self, stage: Stage, error: float) -> Array:
        """Return what a measured error says that the state should have had added to it."""
        size, forecast = stage.size, stage.gain.forecast
        shared = self._covariance @ forecast
        doubt = max(float(forecast @ shared), 0.0)
        gain, onward = shared / (1 + doubt), stage.matrix[:size, :size]
        # Joseph's form, which stays positive under round-off.
        moved = onward @ gain
        kept = onward - np.outer(moved, forecast)
        self._covariance = kept @ self._covariance @ kept.T + np.outer(moved, moved)
        self._calm = self._calm + 1 if doubt < _NEGLIGIBLE else 0
        self.is_done = self._calm >= _CALM_SAMPLES
        miss, self._seen = error - float(forecast @ stage.state), min(self._seen + 1, _AVERAGED)
        # A miss that repeats itself is the forecast's fault, and no noise.
        white = min(miss * miss, (miss - self._miss) ** 2 / 2)
        self._variance += (_UNBIASED * white / (1 + doubt) - self._variance) / self._seen
        self._miss = miss
        change, n = gain * miss, self._model.order
        self._corrected += change[-2 * n : -n]
        return np.asarray(change)

    def uncorrected(self, residual: float) -> float:
        """Return this sample's residual as it would be without the corrections, and move on.

        Each stand-in is also scattered as a real sample would be, so that its error looks like
        sensor noise. Smooth ones would look like a load, and the identifier would stiffen the loop
        against the loop's own guesses.
        """
        bank, scatter, self._scatter = self._model.bank, self._scatter, 0.0
        residual += float(self._model.output_weights @ self._corrected) + scatter
        self._corrected = bank.transition @ self._corrected - bank.input * scatter
        return residual


def state_at_rest(gain: Gain, model: PlantModel, state: Array, missed: int) -> tuple[Array, float]:
    """Return z and the error for a plant that only the tones move, some samples after `state`."""
    internal = gain.internal
    assert isinstance(internal, ToneModel)
    omegas = internal.omegas
    phasors = internal.unpack(state[: len(gain.injection)])[: len(omegas)]
    phasors = phasors * np.exp(1j * omegas * missed)
    points, errors = np.exp(1j * omegas), phasors / model.factors(omegas)[0]
    parts = [
        internal.pack(np.append(phasors, [0.0] * internal.constant)),
        (gain.youla.bank.response(points) @ phasors).real if gain.youla else np.zeros(0),
        (model.bank.response(points) @ errors).real,
        np.zeros(model.order),
    ]
    return np.concatenate(parts), float(errors.sum().real)
