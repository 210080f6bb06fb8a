import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg

from ddor_ros.control.models.filter_bank import FilterBank
from ddor_ros.control.models.orthonormal import orthonormal_bank, run_bank, with_delay
from ddor_ros.control.models.plant_model import PlantModel
from ddor_ros.control.synthesis.solvers.riccati import with_kalman_filters

ANGLES = np.geomspace(0.01, 3, 12)


def random_poles(rng):
    upper = rng.uniform(0.1, 0.99, rng.integers(4)) * np.exp(1j * rng.uniform(0.05, 3))
    return np.concatenate([upper, upper.conj(), rng.uniform(-0.9, 0.99, rng.integers(1, 4))])


def response(model):
    a, b = model.factors(ANGLES)
    return b / a


@given(st.integers(0, 10**6))
def test_the_bank_is_orthonormal_and_runs_as_its_matrices_say(seed):
    rng = np.random.default_rng(seed)
    poles = random_poles(rng)
    bank = orthonormal_bank(poles)
    gramian = linalg.solve_discrete_lyapunov(bank.transition, np.outer(bank.input, bank.input))
    np.testing.assert_allclose(gramian, np.eye(len(poles)), atol=1e-8)
    signal, state = rng.normal(size=50), np.zeros(len(poles))
    for column, value in zip(run_bank(poles, signal).T, signal, strict=True):
        np.testing.assert_allclose(column, state, atol=1e-10)
        state = bank.transition @ state + bank.input * value


def test_the_diagonal_bank_is_the_exact_sampling():
    bank = FilterBank.diagonal(np.array([1.0, 2.0]), np.array([3.0, 4.0]), 0.1)
    held = linalg.expm(0.1 * np.array([[-1, 0, 3], [0, -2, 4], [0, 0, 0]]))
    np.testing.assert_allclose(np.column_stack([bank.transition, bank.input]), held[:2])


@given(st.integers(0, 10**6), st.integers(0, 6))
def test_other_filters_and_a_delay_leave_the_plant_what_it_is(seed, delay):
    rng = np.random.default_rng(seed)
    poles = random_poles(rng)
    model = PlantModel(orthonormal_bank(poles), *rng.normal(size=(2, len(poles))) / 3, 0.01)
    delayed = with_delay(model, poles, delay)
    expected = response(model) * np.exp(-1j * delay * ANGLES)
    np.testing.assert_allclose(response(delayed), expected, rtol=1e-8)
    np.testing.assert_allclose(response(with_kalman_filters(delayed, 0.3)[0]), expected, rtol=1e-5)
