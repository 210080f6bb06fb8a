from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg

from benchmarks.plants import Plant, paper_plant, paper_record
from benchmarks.scoring import close_loop, design
from ddor_ros import Experiment, GainError, PaperOptions, RecordError, Regulator, ResonanceError
from ddor_ros.control.models.filter_bank import FilterBank
from ddor_ros.control.models.internal_model import CompanionModel
from ddor_ros.control.paper.data_matrices import DataMatrices, fit_in_fixed_filters
from ddor_ros.control.paper.gain import cascade, paper_gain
from ddor_ros.control.synthesis.solvers.lmi import LmiSolver
from ddor_ros.control.synthesis.solvers.riccati import LqProblem, solve_riccati

RATES = np.array([1.0, 2.0, 3.0])
OPTIONS = PaperOptions(
    filter_rates=(1, 2, 3),
    column_step=0.1,
    theta0=(1, -1),
    theta_min=(-10, -10),
    theta_max=(10, 10),
    dwell=(25, 30),
)


def fitted(dt=0.01):
    record = paper_record(np.random.default_rng(0), dt)
    return fit_in_fixed_filters(record, FilterBank.diagonal(RATES, RATES, dt), round(0.1 / dt))


def example(**changes):
    record = paper_record(np.random.default_rng(0), 0.05)
    options = replace(OPTIONS, **changes)
    return design(record, (0.1, 1), method="paper", solver="riccati", paper=options)


def follow(regulator, seconds):
    reference = 5 * np.sin(2 * np.arange(round(seconds / 0.05)) * 0.05 + 1)
    return close_loop(paper_plant(0.05), regulator, reference)[0]


def test_h_tends_to_its_continuous_value():
    exact = [0, -4.5, 16 / 3, -2.5, 0, 7 / 6]
    misses = [np.abs(fitted(dt).weights - exact).max() for dt in (0.02, 0.005, 0.00125)]
    assert misses[0] > 3.5 * misses[1] > 3.5**2 * misses[2]
    assert misses[2] < 0.05


def test_theta_of_one_tone_has_its_sampled_value():
    internal = CompanionModel.of_tones([1 / np.pi], False, 0.01)
    np.testing.assert_allclose(internal.theta, [3.99987, 0.04000], atol=1e-5)
    np.testing.assert_allclose(internal.frequencies_hz, [1 / np.pi])


@pytest.mark.parametrize("name", ["scs", "clarabel"])
def test_the_lmi_and_riccati_gains_agree(name):
    model, solver = fitted(), LmiSolver(name)
    for theta in ([1, -1], [4, 0.04], [-10, 10], [9, -3]):
        problem = LqProblem(*cascade(model, CompanionModel(np.array(theta), 0.01)), np.eye(8), 1.0)
        expected = solve_riccati(problem)
        assert np.linalg.norm(solver(problem) - expected) < 1e-5 * np.linalg.norm(expected)


def test_a_weight_that_is_asymmetric_by_round_off_is_accepted():
    a, b = cascade(fitted(), CompanionModel(np.array([4.0, 0]), 0.01))
    plain = solve_riccati(LqProblem(a, b, np.eye(8), 1.0))
    skewed = LqProblem(a, b, np.eye(8) + 1e-12 * np.eye(8, k=1), 1.0)
    np.testing.assert_allclose(solve_riccati(skewed), plain, rtol=1e-6)


def test_a_solution_that_violates_the_lmi_is_not_used(monkeypatch):
    monkeypatch.setattr(LmiSolver, "_maximise", lambda self, a, b, q, step: np.eye(len(b)))
    problem = LqProblem(*cascade(fitted(), CompanionModel(np.array([4.0, 0]), 0.01)), np.eye(8), 1)
    with pytest.raises(GainError, match="did not meet the LMI"):
        LmiSolver("scs")(problem)


def test_fitting_h_once_gives_the_matrix_that_the_paper_fits_for_each_theta():
    dt, record = 0.01, paper_record(np.random.default_rng(0))
    bank, internal = FilterBank.diagonal(RATES, RATES, dt), CompanionModel(np.array([3, 0.5]), dt)
    regressors = DataMatrices.of(record, bank).regressors
    eta = np.zeros((2, len(record)))
    for k in range(len(record) - 1):
        eta[:, k + 1] = internal.transition @ eta[:, k] + internal.input * record.y[k]
    z = np.vstack([eta, regressors[:6]])
    expected, b = cascade(fitted(), internal)
    known = linalg.block_diag(internal.transition, bank.transition, bank.transition)
    unexplained = z[:, 1:] - known @ z[:, :-1] - np.outer(b, record.u[:-1])
    known[:, 2:] += (unexplained @ np.linalg.pinv(regressors[:, :-1]))[:, :6]
    np.testing.assert_allclose(known, expected, atol=1e-6)


@given(st.floats(0.5, 9), st.floats(-2, 2))
@settings(max_examples=5)
def test_the_steady_state_solves_the_sylvester_equation_of_theorem_1(first, second):
    regulator, plant = example(theta0=(first, second)), paper_plant(0.05)
    regulator.frozen = True
    s, c_r = linalg.expm(0.05 * np.array([[0, -2], [2, 0]])), -np.array([2, 50 / np.pi**2])
    gain = regulator.design.gain
    a, by_error, by_command = gain.controller(regulator.design.model)
    closed = np.block(
        [
            [a + np.outer(by_command, gain.feedback), np.outer(by_error, plant.c)],
            [np.outer(plant.b, gain.feedback), plant.a],
        ]
    )
    psi = linalg.solve_sylvester(closed, -s, np.outer(np.pad(by_error, (0, 3)), c_r))
    state, w = np.zeros(3), np.ones(2)
    for _ in range(2000):
        u = regulator.step(plant.c @ state - c_r @ w)
        last, state, w = w, plant.a @ state + plant.b * u, s @ w
    np.testing.assert_allclose(regulator.loop.take_batch().state, psi[:2] @ last, atol=1e-6)
    np.testing.assert_allclose(state, psi[8:] @ w, atol=1e-6)
    # The rows of Theorem 1: each state of η is the derivative of the one before.
    flow = (s - np.eye(2)) / 0.05
    np.testing.assert_allclose(psi[0] @ flow, psi[1], atol=1e-7)
    driven = -first * psi[0] - second * psi[1] + plant.c @ psi[8:] - c_r
    np.testing.assert_allclose(psi[1] @ flow, driven, atol=1e-7)


def test_the_example_locks_and_the_identifier_stops():
    regulator = example(tolerance=1e-3)
    error = follow(regulator, 300)
    assert abs(2 * np.pi * regulator.frequencies_hz[0] - 2) < 1e-4
    assert np.abs(error[-100:]).max() < 5e-3
    assert regulator.identifier.finished
    assert regulator.identifier.jumps < 8


def test_jumps_half_a_period_apart_are_not_exciting_and_varied_ones_are():
    def excitation(dwell):
        regulator = example(dwell=dwell, theta_min=(1, -1), theta_max=(1, -1))
        # The period is a whole number of batches, so that the jumps can keep step with it.
        reference = np.sin(2 * np.pi * np.arange(12_000) / 80)
        close_loop(paper_plant(0.05), regulator, reference)
        np.testing.assert_array_equal(regulator.loop.gain.internal.theta, [1, -1])
        assert not regulator.identifier.finished
        return regulator.identifier.excitation

    assert excitation((39.9, 39.9)) < 1e-9 < 1e-2 < excitation((30, 40))


def test_too_high_an_order_fails_the_rank_condition():
    plant, u = Plant.continuous([1], [1, 1], 0.01, 0), np.random.default_rng(0).normal(size=500)
    with pytest.raises(RecordError, match="rank 7, and order 3 needs 9"):
        fit_in_fixed_filters(
            Experiment(u, plant.run(u), 0.01), FilterBank.diagonal(RATES, RATES, 0.01)
        )


def test_resonance_is_an_error_that_names_the_frequency():
    zeros = np.poly(np.exp([0.2j, -0.2j])).real
    plant = Plant.discrete([0, *zeros], np.poly([0.5, 0.6, 0.7]), 0.1)
    options = PaperOptions(filter_rates=(1, 2, 3))
    record = plant.record(np.random.default_rng(0), noise=0, count=500)
    made = design(record, (0.1, 0.5), method="paper", solver="riccati", paper=options).design
    resonant = CompanionModel.of_tones([1 / np.pi], False, 0.1)
    with pytest.raises(ResonanceError, match="0.3183 Hz"):
        paper_gain(made.model, resonant, made.plan, solve_riccati)


def test_the_internal_model_does_not_wind_up():
    plant = Plant.continuous([2], [1, 1], 0.02, 0)
    record = plant.record(np.random.default_rng(0), noise=0, count=2000)
    regulator = design(record, (0.1, 1), tones=0, constant=True, method="paper", u_limits=(-1, 1))
    error, command = close_loop(plant, regulator, np.repeat([40.0, 1.0], [5000, 600]))
    assert np.abs(command).max() == 1
    assert abs(error[-1]) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(("order", "d"), [(1, 5), (2, 1), (2, 4), (3, 3), (4, 2), (5, 1), (5, 3)])
def test_random_plants_regulate(order, d):
    rng, dt = np.random.default_rng([order, d]), 0.05
    poles = -rng.uniform(0.5, 4, order)
    zeros = -rng.uniform(2, 6, rng.integers(order > 1, order))
    poles[0] *= -0.2 if (order + d) % 2 else 1
    zeros[:1] *= -1 if d % 3 else 1
    top, bottom = np.atleast_1d(np.poly(zeros)), np.poly(poles)
    plant = Plant.continuous(top * abs(bottom[-1] / top[-1]), bottom, dt, 0)
    u = rng.normal(size=300)
    record = Experiment(u, plant.run(u, rng.uniform(-1, 1, order)), dt)
    tones = np.array([0.15, 0.36])[: d // 2] * rng.uniform(0.9, 1.1)
    regulator = Regulator.from_experiment(
        record,
        (0.1, 0.5),
        tones=d // 2,
        constant=bool(d % 2),
        method="paper",
        solver="riccati",
        paper=PaperOptions(filter_rates=tuple(range(1, order + 1)), forgetting=0.7),
    )
    time = np.arange(30_000) * dt
    reference = d % 2 + np.sin(2 * np.pi * np.outer(time, tones) + 1).sum(axis=1)
    error = close_loop(plant, regulator, reference)[0]
    assert np.abs(error[-500:]).max() < 1e-3
    np.testing.assert_allclose(regulator.frequencies_hz, tones, rtol=1e-3)
