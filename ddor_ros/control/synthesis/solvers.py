"""The choice of solver for a gain."""

from collections.abc import Callable

from ddor_ros.control.arrays import Array
from ddor_ros.control.synthesis.riccati import LqProblem, solve_riccati

Solver = Callable[[LqProblem], Array]


def make_solver(name: str) -> Solver:
    """Return the solver called riccati, scs or clarabel."""
    if name == "riccati":
        return solve_riccati
    from ddor_ros.control.synthesis.lmi import LmiSolver  # cvxpy takes a second to import

    return LmiSolver(name)
