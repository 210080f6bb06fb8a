"""The numerical problems behind a gain, and the choice of solver for its LQ problem."""

from collections.abc import Callable

from ddor_ros.control.models.arrays import Array
from ddor_ros.control.synthesis.solvers.riccati import LqProblem, solve_riccati

Solver = Callable[[LqProblem], Array]


def make_solver(name: str) -> Solver:
    """Return the solver called riccati, scs or clarabel."""
    if name == "riccati":
        return solve_riccati
    from ddor_ros.control.synthesis.solvers.lmi import LmiSolver  # cvxpy is slow to import

    return LmiSolver(name)
