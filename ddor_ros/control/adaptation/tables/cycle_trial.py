"""Judges a cycle's tables on the samples that came after each was made."""

import math

import numpy as np
from scipy import signal

from ddor_ros.control.identification.order_search import correlation_time
from ddor_ros.control.models.arrays import Array, free_response
from ddor_ros.control.models.gain import Gain
from ddor_ros.control.models.nonlinear.cycle import CycleTable
from ddor_ros.control.models.plant_model import PlantModel

#: The samples over which the loop's answer to the residual is followed.
_LONGEST_ANSWER = 8192
#: The verdict rests on about this many of the last tables, and counts from this log-likelihood.
_REMEMBERED, _PROVEN = 12, 20.0
#: The tables must have kept this share of their promise. At a half they would do as much harm.
_KEPT = 0.7
#: Twice the logarithm of a hundred million.
_RARELY = 37.0


class CycleTrial:
    """Any rough load has two stretches that look alike, and the feedback already removes what is
    easily predicted. So a table must have lowered the error that the feedback leaves, unseen."""

    def __init__(self, model: PlantModel) -> None:
        self._model = model
        self._loop: object = None
        self._answer = np.zeros(1)
        self.start_over()

    @property
    def is_proven(self) -> bool:
        """Whether the tables so far have helped, beyond chance."""
        samples, promised, without, left = self._sums.tolist()
        is_kept = without - left > (2 * _KEPT - 1) * promised
        return is_kept and samples * math.log(without / (left + 1e-300) + 1e-300) > 2 * _PROVEN

    @property
    def chance(self) -> float:
        """The harm that the error which is left could feign, about once in a hundred million."""
        return float(_RARELY * self._sums[3] / (self._sums[0] or math.inf))

    def start_over(self) -> None:
        """Forget the tables so far."""
        self._sums = np.zeros(4)

    def judge(
        self,
        table: CycleTable,
        gain: Gain,
        residuals: Array,
        end: int,
        plant: PlantModel | None = None,
    ) -> None:
        """Take a plant's residuals without any table, of which the last is sample `end` - 1."""
        count = min(end - 1 - table.sample, len(residuals) // 2)
        answer = self._answer_of(gain, plant or self._model)
        recent = residuals[-count - len(answer) :]
        errors = signal.fftconvolve(recent - recent[0], answer)[len(recent) - count : len(recent)]
        effect = table.effect_at(np.arange(end - count, end))
        left = errors + effect
        fresh = [count / correlation_time(left), effect @ effect, errors @ errors, left @ left]
        self._sums = self._sums * (1 - 1 / _REMEMBERED) + np.array(fresh)

    def _answer_of(self, gain: Gain, plant: PlantModel) -> Array:
        if self._loop != (loop := (gain, plant.weights.tolist())):
            closed, by_residual, output = gain.closed_loop(self._model, plant)
            states = free_response(closed, by_residual, _LONGEST_ANSWER)
            self._loop, self._answer = loop, np.append(1.0, output @ states)
        return self._answer
