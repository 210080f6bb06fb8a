"""How a plant has come to differ from its model."""

from dataclasses import dataclass, replace

import numpy as np

from ddor_ros.control.arrays import Array
from ddor_ros.control.models.plant_model import PlantModel
from ddor_ros.deprecated import with_old_names


@dataclass(frozen=True)
class PlantChange:
    """The plant answers as the model would to gain·u[k - delay]."""

    gain: float
    delay: int

    def of(self, model: PlantModel) -> PlantModel:
        """Return this plant but for its further delay, in the model's filters."""
        return replace(model, input_weights=self.gain * model.input_weights)

    def response(self, omegas: Array) -> Array:
        """Return the plant over the model, at frequencies."""
        return np.asarray(self.gain * np.exp(-1j * omegas * self.delay))

    def corrected(self, residuals: Array, driven: Array) -> Array:
        """Return the residuals that a model of this plant would have. `driven` is H₂ζ_u."""
        delayed = np.concatenate([driven[:1].repeat(self.delay), driven])[: len(driven)]
        return np.asarray(residuals + (driven - self.gain * delayed))

    def __str__(self) -> str:
        parts = f"{self.gain:.2g} times the recorded gain", f"{self.delay} more sample(s) of delay"
        return " and ".join(parts[self.gain == 1 : 1 + bool(self.delay)]) or "no change"


UNCHANGED = PlantChange(1.0, 0)


@with_old_names
@dataclass(frozen=True)
class RollOff:
    """The model is not to be trusted from `omega` up, so |T| stays under `level` there."""

    omega: float
    level: float
