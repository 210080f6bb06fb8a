"""The non-resonance condition: the plant has no zero at a pole of the internal model."""

import numpy as np

from ddor_ros.control.arrays import Array
from ddor_ros.control.models.plant_model import PlantModel
from ddor_ros.errors import no_gain_at

_TOLERANCE = 1e-6


def check_non_resonance(model: PlantModel, poles: Array) -> None:
    """Raise ResonanceError if a zero of the plant meets a pole that does not fade by itself."""
    zeros = model.zeros()
    pace = float(np.median(np.abs(np.linalg.eigvals(model.bank.transition) - 1)))
    for pole in poles[np.abs(poles) > 1 - 1e-9]:
        if np.any(np.abs(zeros - pole) < _TOLERANCE * max(abs(pole - 1), pace)):
            raise no_gain_at(abs(np.angle(pole)) / (2 * np.pi * model.dt))
