"""The linear-quadratic problem behind the state feedbacks and the Kalman filters."""

import warnings
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ddor_ros.control.models.arrays import Array, spectral_radius
from ddor_ros.control.models.orthonormal import in_bank
from ddor_ros.control.models.plant_model import PlantModel
from ddor_ros.errors import GainError


@dataclass(frozen=True, eq=False)
class LqProblem:
    """Minimise Σ zᵀQz + Ru² for z⁺ = Az + Bu, with one input."""

    a: Array
    b: Array
    state_weight: Array
    input_weight: float

    def stabilising(self, gain: Array, solver: str) -> Array:
        """Return `gain` if u = gain·z is stable, whatever the solver has said of it."""
        radius = spectral_radius(self.a + np.outer(self.b, gain))
        if not radius < 1:
            raise GainError(
                f"The gain from the {solver} solver leaves a closed-loop pole at radius "
                f"{radius:.9g}. The plant may have a mode that the input does not reach."
            )
        return gain


def solve_riccati(problem: LqProblem) -> Array:
    """Return the optimal K of u = Kz, or raise GainError."""
    size = float(np.linalg.norm(problem.b)) or 1.0
    q = (problem.state_weight + problem.state_weight.T) / 2 * size**2 / problem.input_weight
    return np.asarray(optimal_feedback(problem.a, problem.b[:, None] / size, q)[0][0] / size)


def optimal_feedback(a: Array, b: Array, q: Array, balance: bool = False) -> tuple[Array, Array]:
    """Return the K that minimises Σ xᵀQx + |u|² for any number of inputs, and I + BᵀPB.

    SciPy's balancing rescues some problems and ruins others. `balance` says which to try first.

    Raises:
        GainError: There is no stabilising solution.
    """
    eye = np.eye(b.shape[1])
    for balanced in (balance, not balance):
        with suppress(ValueError, linalg.LinAlgError), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            p = linalg.solve_discrete_are(a, b, q, eye, balanced=balanced)
            price = eye + b.T @ p @ b
            gain = -np.linalg.solve(price, b.T @ p @ a)
            if spectral_radius(a + b @ gain) < 1 and np.linalg.eigvalsh(price)[0] > 0:
                return gain, price
    raise GainError(
        "The Riccati equation has no stabilising solution. The plant may have a mode that the "
        "input does not reach."
    )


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
