"""The earlier parts of a loop, as fronts on the runtime's filters."""

import math
from types import SimpleNamespace
from typing import Any

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.gain import Gain
from ddor_ros.control.models.plant_model import PlantModel
from ddor_ros.control.runtime.lost_samples import LostSampleFilter
from ddor_ros.control.runtime.program import Feedback
from ddor_ros.control.runtime.state import Filters


class Stage(Filters):
    """One gain with its state. `wanted` is its next command but for D·e."""

    wanted = property(lambda self: self.cells[self.size])

    def __init__(self, gain: Gain, model: PlantModel, state: Array, watched: Array | None) -> None:
        design: Any = SimpleNamespace(model=model, watched=watched, coupling=None)
        super().__init__(Feedback.of(gain, design), state)
        self.gain = gain

    def relief(self, shortfall: Array) -> float:
        """Return what the recovery gain changes, on the part of ζ that limits have caused."""
        return float(self.feedback.relief @ shortfall)

    def advance(self, error: float, command: float) -> Any:
        """Take one sample and return its residual."""
        return super().advance(error, command)[-2]


class GapFilter(LostSampleFilter):
    """Leaves it to its caller to put in the stand-ins and the corrections."""

    uncorrected, is_done = LostSampleFilter.as_measured, property(lambda self: self._is_done)

    def __init__(self, model: PlantModel, size: int) -> None:
        super().__init__(model)

    def lose(self, stage: Stage) -> None:
        """Note that the forecast stands in for this sample."""
        self.bridge([stage], math.nan)

    def correction(self, stage: Stage, error: float) -> Array:
        """Return what a measured error says that the state should have had added to it."""
        self.bridge([twin := Filters(stage.feedback, stage.state)], error)
        return np.asarray(twin.state - stage.state)
