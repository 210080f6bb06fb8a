"""A choice of filters is a choice of observer: this writes one plant in other filters."""

import numpy as np

from ddor_ros.control.arrays import Array
from ddor_ros.control.filters import FilterBank
from ddor_ros.control.model import PlantModel
from ddor_ros.control.orthonormal import orthonormal_bank
from ddor_ros.control.riccati import LqProblem, solve_riccati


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
    return _in_bank(observer, correction, b, c, np.linalg.eigvals(observer), model.dt)


def with_delay(model: PlantModel, poles: Array, delay: int) -> PlantModel:
    """Delay the input of a model, whose filters have these poles, by whole samples."""
    if not delay:
        return model
    n = model.order
    observer = np.eye(n + delay, k=1)
    observer[:n] = 0.0
    observer[:n, :n] = model.bank.transition.T
    observer[:n, n] = model.input_weights
    return _in_bank(
        observer,
        np.pad(model.output_weights, (0, delay)),
        np.eye(n + delay)[-1],
        np.pad(model.bank.input, (0, delay)),
        np.pad(poles, (0, delay)),
        model.dt,
    )[0]


def _in_bank(
    observer: Array, correction: Array, b: Array, c: Array, poles: Array, dt: float
) -> tuple[PlantModel, Array]:
    bank = orthonormal_bank(poles)
    of_output, of_input = _expand(observer, correction, bank), _expand(observer, b, bank)
    return PlantModel(bank, c @ of_output, c @ of_input, dt), np.hstack([of_output, of_input])


def _expand(a: Array, b: Array, bank: FilterBank) -> Array:
    """Sum Aᵏb (FᵏL)ᵀ over all k, doubling the number of terms in each pass."""
    total, f = np.outer(b, bank.input), bank.transition.T
    for _ in range(60):
        total = total + a @ total @ f
        a, f = a @ a, f @ f
        if np.abs(f).max() < 1e-12:
            break
    return total
