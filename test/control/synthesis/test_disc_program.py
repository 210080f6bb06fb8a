import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ddor_ros.control.synthesis.solvers.disc_program import DiscProgram


def program(seed, radius):
    """Return a problem in which q = 0 lies within discs of this radius."""
    rng = np.random.default_rng(seed)

    def normal(*shape):
        return rng.normal(size=(*shape, 2)) @ [1, 1j]

    offsets = rng.random((2, 30)) * np.exp(2j * np.pi * rng.random((2, 30))) / radius
    weights = 10 ** rng.uniform(-3, 3, 30)
    return DiscProgram(normal(30, 5), weights, 3 * normal(30), 0.0, offsets, normal(2, 30) / radius)


@given(st.integers(0, 10**6))
def test_the_result_is_within_the_discs_and_as_good_as_a_cone_solvers(seed):
    made, q = program(seed, 1.0), cp.Variable(5)
    cost = made.weights @ cp.abs(made.rows @ q - made.target) ** 2
    discs = [
        cp.abs(offset + cp.multiply(slope, made.rows @ q)) <= 1
        for offset, slope in zip(made.offsets, made.slopes, strict=True)
    ]
    best = cp.Problem(cp.Minimize(cost), discs).solve(solver="CLARABEL")
    value = made.rows @ made.solve()
    assert np.abs(made.offsets + made.slopes * value).max() < 1.003
    assert made.weights @ np.abs(value - made.target) ** 2 == pytest.approx(best, rel=0.01)


@given(st.integers(0, 10**6))
def test_discs_that_do_not_meet_give_no_result(seed):
    with np.errstate(all="ignore"):
        assert program(seed, 0.05).solve() is None


def test_bounds_that_are_not_finite_have_no_solution():
    made = program(0, 1.0)
    made.slopes[0, 3] = np.nan
    assert made.solve() is None
