"""The linear-quadratic problem behind every gain, and its Riccati solution."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ddor_ros.control.arrays import Array, spectral_radius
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
        closed = self.a + np.outer(self.b, gain)
        radius = spectral_radius(closed) if np.isfinite(closed).all() else np.inf
        if not radius < 1:
            raise GainError(
                f"The gain from the {solver} solver leaves a closed-loop pole at radius "
                f"{radius:.9g}. The plant may have a mode that the input does not reach."
            )
        return gain


def solve_riccati(problem: LqProblem) -> Array:
    """Return the optimal K of u = Kz.

    Raises:
        GainError: There is no stabilising solution.
    """
    size = float(np.linalg.norm(problem.b)) or 1.0
    a, b = problem.a, problem.b / size
    q = (problem.state_weight + problem.state_weight.T) / 2 * size**2 / problem.input_weight
    failure: Exception | None = None
    # SciPy's balancing rescues some problems and ruins others.
    for balanced in (False, True):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                p = linalg.solve_discrete_are(a, b[:, None], q, np.ones((1, 1)), balanced=balanced)
            return problem.stabilising(-(b @ p @ a) / (1 + b @ p @ b) / size, "Riccati")
        except (ValueError, np.linalg.LinAlgError) as error:
            failure = error
    raise GainError(f"The Riccati equation has no stabilising solution: {failure}")
