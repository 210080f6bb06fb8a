"""The paper's gain: the optimal feedback on z = [η; ζ_e; ζ_u] for one θ."""

import numpy as np

from ddor_ros.control.models.arrays import Array, spectral_radius
from ddor_ros.control.models.gain import Gain
from ddor_ros.control.models.internal_model import CompanionModel
from ddor_ros.control.models.plans import PaperPlan
from ddor_ros.control.models.plant_model import PlantModel
from ddor_ros.control.synthesis.solvers import Solver
from ddor_ros.control.synthesis.solvers.riccati import LqProblem, solve_riccati
from ddor_ros.errors import no_gain_at

#: A zero this near to a pole, in units of the filters' pace, is on it but for the fit's round-off.
_TOLERANCE = 1e-6


def cascade(model: PlantModel, internal: CompanionModel) -> tuple[Array, Array]:
    """Return A(θ) and B of the cascade of the plant, its filters and the internal model."""
    d, n, drive = len(internal.theta), model.order, model.bank.input
    a = np.zeros((d + 2 * n, d + 2 * n))
    a[:d, :d] = internal.transition
    a[:d, d:] = np.outer(internal.input, model.weights)
    a[d:, d:] = model.under_feedback(np.zeros(2 * n))
    return a, np.concatenate([np.zeros(d + n), drive])


def paper_gain(model: PlantModel, internal: CompanionModel, plan: PaperPlan, solve: Solver) -> Gain:
    """Return the gain for one θ.

    Raises:
        GainError: The plant resonates with θ, or the solver gave no stabilising gain.
    """
    check_non_resonance(model, internal.poles)
    d = len(internal.theta)
    feedback = solve(LqProblem(*cascade(model, internal), plan.state_weight, plan.input_weight))
    # While the command is limited, η observes it, and so takes the value that would explain it.
    seen = feedback[:d] / np.linalg.norm(feedback[:d])
    weight = (internal.dt / internal.time_unit) ** 2 * np.eye(d)
    unwind = -solve_riccati(LqProblem(internal.transition.T, seen, weight, 1.0))
    unwind /= np.linalg.norm(feedback[:d])
    gain = Gain(internal, feedback, internal.input, np.zeros(len(feedback)), unwind, np.zeros(0))
    gain.check(model)
    return gain


def settling_samples(model: PlantModel, gain: Gain) -> float:
    """Return eight time constants of the slowest pole. The identifier's regression holds after."""
    return float(-8 / np.log(spectral_radius(gain.closed_loop(model)[0])))


def check_non_resonance(model: PlantModel, poles: Array) -> None:
    """Raise ResonanceError if a zero of the plant meets a pole that does not fade by itself."""
    zeros = model.zeros()
    pace = float(np.median(np.abs(np.linalg.eigvals(model.bank.transition) - 1)))
    for pole in poles[np.abs(poles) > 1 - 1e-9]:
        if np.any(np.abs(zeros - pole) < _TOLERANCE * max(abs(pole - 1), pace)):
            raise no_gain_at(abs(np.angle(pole)) / (2 * np.pi * model.dt))
