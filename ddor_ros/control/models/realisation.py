"""Writes a plant that is given as an observer in the states of an orthonormal filter bank."""

import numpy as np

from ddor_ros.control.arrays import Array
from ddor_ros.control.models.filter_bank import FilterBank
from ddor_ros.control.models.orthonormal import orthonormal_bank
from ddor_ros.control.models.plant_model import PlantModel


def with_delay(model: PlantModel, poles: Array, delay: int) -> PlantModel:
    """Delay the input of a model, whose filters have these poles, by whole samples."""
    if not delay:
        return model
    n = model.order
    observer = np.eye(n + delay, k=1)
    observer[:n] = 0.0
    observer[:n, :n] = model.bank.transition.T
    observer[:n, n] = model.input_weights
    return in_bank(
        observer,
        np.pad(model.output_weights, (0, delay)),
        np.eye(n + delay)[-1],
        np.pad(model.bank.input, (0, delay)),
        np.pad(poles, (0, delay)),
        model.dt,
    )[0]


def in_bank(
    observer: Array, correction: Array, b: Array, c: Array, poles: Array, dt: float
) -> tuple[PlantModel, Array]:
    """Return the plant x̂⁺ = observer·x̂ + correction·y + b·u, y = c·x̂ in filters with the
    observer's poles, and the Π with which x̂ = Π[ζ_y; ζ_u]."""
    bank = orthonormal_bank(poles)
    of_output, of_input = expand(observer, correction, bank), expand(observer, b, bank)
    return PlantModel(bank, c @ of_output, c @ of_input, dt), np.hstack([of_output, of_input])


def expand(a: Array, b: Array, bank: FilterBank) -> Array:
    """Sum Aᵏb (FᵏL)ᵀ over all k, doubling the number of terms in each pass."""
    total, f = np.outer(b, bank.input), bank.transition.T
    for _ in range(60):
        total = total + a @ total @ f
        a, f = a @ a, f @ f
        if np.abs(f).max() < 1e-12:
            break
    return total
