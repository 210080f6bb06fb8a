"""The gain from the paper's LMI, corrected and sampled. docs/method.md derives it."""

import warnings
from functools import partial

import cvxpy as cp
import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.control.synthesis.solvers.riccati import LqProblem
from ddor_ros.control.synthesis.solvers.scs_interrupts import passing_on_sigint
from ddor_ros.control.threads import one_thread
from ddor_ros.errors import GainError

#: The bound on P in a pass, up to which SCS stays accurate; the most passes, which reach any scale
#: of a double; and the relative slack at which the LMI counts as tight.
_GROWTH, _PASSES, _TOLERANCE = 30.0, 40, 1e-6
_OPTIONS: dict[str, dict[str, object]] = {
    "scs": {"max_iters": 1000, "eps_abs": 1e-9, "eps_rel": 1e-9},
    "clarabel": {},
}


class LmiSolver:
    """Maximises trace P subject to the LMI, in coordinates where P is close to I.

    A first-order solver is only quick and accurate in such coordinates, and they are not known
    beforehand. So each pass bounds P, solves, and moves to the coordinates of its result.
    The last coordinates are the starting point for the next problem.
    """

    def __init__(self, name: str) -> None:
        self._name = name
        self._basis: Array | None = None

    def __call__(self, problem: LqProblem) -> Array:
        """Return the optimal K of u = Kz, or raise GainError."""
        size = len(problem.b)
        # The delta form (A - I)/h, with h the plant's own pace, does not depend on the time unit.
        step = float(np.abs(np.linalg.eigvals(problem.a) - 1).mean()) or 1.0
        delta = (problem.a - np.eye(size)) / step
        drive = problem.b / step / np.sqrt(problem.input_weight)
        weight = (problem.state_weight + problem.state_weight.T) / 2
        basis = self._basis
        if basis is None or len(basis) != size:
            basis = np.eye(size) / np.sqrt(np.abs(weight).max())
        self._basis = None
        for _ in range(_PASSES):
            a = np.linalg.solve(basis, delta @ basis)
            b = np.linalg.solve(basis, drive)
            q = basis.T @ weight @ basis
            p = self._maximise(a, b, q, step)
            values, vectors = np.linalg.eigh(p)
            curvature = 1 + step * b @ p @ b
            gain = -(b @ p @ (np.eye(size) + step * a)) / curvature
            decrease = a.T @ p + p @ a + step * a.T @ p @ a + q
            slack = np.abs(decrease - curvature * np.outer(gain, gain)).max()
            # At the optimum the LMI is tight. That is checked here, not taken from the solver.
            if values[-1] < 2 and slack < _TOLERANCE * np.abs(decrease).max():
                gain = np.linalg.solve(basis.T, gain) / np.sqrt(problem.input_weight)
                problem.stabilising(gain, self._name)
                self._basis = basis
                return np.asarray(gain)
            basis = basis @ vectors / np.sqrt(np.clip(values, 1 / _GROWTH, _GROWTH))
        raise GainError(
            f"The {self._name} solver did not meet the LMI in {_PASSES} passes. "
            "Try the riccati solver."
        )

    def _maximise(self, a: Array, b: Array, q: Array, step: float) -> Array:
        size = len(b)
        p = cp.Variable((size, size), symmetric=True)
        # Scaling the input as well keeps all entries of the LMI of one size.
        scale = 1 / np.sqrt(1 + b @ b)
        flow = np.column_stack([a, b * scale])
        keep = np.eye(size, size + 1)
        cost = keep.T @ q @ keep
        cost[-1, -1] = scale**2
        lmi = flow.T @ p @ keep + keep.T @ p @ flow + step * (flow.T @ p @ flow) + cost
        bounds = [(lmi + lmi.T) / 2 >> 0, p << _GROWTH * np.eye(size)]
        try:
            with warnings.catch_warnings(), one_thread():
                warnings.simplefilter("ignore")
                self._solve(cp.Problem(cp.Maximize(cp.trace(p)), bounds))
        except (cp.SolverError, ValueError) as error:
            raise GainError(f"The {self._name} solver failed: {error}") from None
        if p.value is None or not np.isfinite(p.value).all():
            raise GainError(f"The {self._name} solver found no solution of the LMI.")
        return np.asarray(p.value)

    def _solve(self, problem: cp.Problem) -> None:
        """Take the steps of `problem.solve` one by one, since it hides SCS's own status."""
        options = dict(_OPTIONS[self._name])
        data, chain, inverse = problem.get_problem_data(self._name.upper(), solver_opts=options)
        solve = partial(chain.solve_via_data, problem, data, solver_opts=options)
        solution = passing_on_sigint(solve) if self._name == "scs" else solve()
        problem.unpack_results(solution, chain, inverse)
