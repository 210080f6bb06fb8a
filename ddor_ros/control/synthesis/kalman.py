"""A choice of filters is a choice of observer: this gives them a Kalman filter's poles."""

import numpy as np

from ddor_ros.control.arrays import Array
from ddor_ros.control.models.plant_model import PlantModel
from ddor_ros.control.models.realisation import in_bank
from ddor_ros.control.synthesis.solvers.riccati import LqProblem, solve_riccati


def with_kalman_filters(model: PlantModel, level: float) -> tuple[PlantModel, Array]:
    """Move the filters to the poles of a Kalman filter for noise at the plant's input.

    The filters trust the measurement at frequencies where the plant's gain exceeds `level`,
    and the model elsewhere.

    Returns:
        The same plant in the new filters, and the Π with which the state of `model.minimal()`
        is Π[ζ_y; ζ_u] in them.
    """
    a, b, c = model.minimal()
    correction = -solve_riccati(LqProblem(a.T, c, np.outer(b, b) / level**2, 1.0))
    observer = a - np.outer(correction, c)
    return in_bank(observer, correction, b, c, np.linalg.eigvals(observer), model.dt)
