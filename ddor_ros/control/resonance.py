"""The non-resonance condition: the plant has no zero at a pole of the internal model."""

import numpy as np

from ddor_ros.control.arrays import Array
from ddor_ros.control.model import PlantModel
from ddor_ros.errors import ResonanceError

_TOLERANCE = 1e-6


def check_non_resonance(model: PlantModel, poles: Array) -> None:
    """Raise ResonanceError if a zero of the plant meets a pole that does not fade by itself."""
    zeros = model.zeros()
    pace = float(np.median(np.abs(np.linalg.eigvals(model.bank.transition) - 1)))
    for pole in poles[np.abs(poles) > 1 - 1e-9]:
        if np.any(np.abs(zeros - pole) < _TOLERANCE * max(abs(pole - 1), pace)):
            raise no_gain_at(abs(np.angle(pole)) / (2 * np.pi * model.dt))


def no_gain_at(frequency_hz: float) -> ResonanceError:
    """Return the error for a frequency at which no command moves the output."""
    if frequency_hz < 1e-12:
        return ResonanceError(
            "The plant has no gain at 0 Hz that the record can show, so no command can remove a "
            "constant error. Design without the constant, or record a longer experiment with "
            "slower content."
        )
    return ResonanceError(
        f"The plant has no gain at {frequency_hz:.4g} Hz, so no command can regulate a tone there. "
        "Choose a band that leaves it out, or record with another sensor or actuator."
    )
