import numpy as np
import pytest
from scipy import signal

from benchmarks.measured import NEWTONS, design_fit, pairs
from benchmarks.plants import CASES, Plant, paper_plant
from benchmarks.scoring import design
from ddor_ros import DdorError, Experiment
from ddor_ros.control.identification.fit import fit_plant

MOTOR = CASES["motor"].plant
HERTZ = np.geomspace(1, 20, 9)


def fit(record, hertz=HERTZ, order=None):
    omegas = 2 * np.pi * record.dt * hertz
    found = fit_plant(record, (omegas[0], omegas[-1]), order)
    a, b = found.model.factors(omegas)
    return found, b / a


def miss(record, plant, hertz=HERTZ):
    return np.abs(fit(record, hertz)[1] / plant.response(hertz) - 1).max()


@pytest.mark.parametrize("delay", [0, 3, 25])
def test_the_order_and_the_delay_are_found(delay):
    plant = Plant.continuous([-20, 600], [1, 12, 600], 0.005, delay)
    found = fit(plant.record(np.random.default_rng(delay)))[0]
    assert (found.order, found.delay) == (2, delay)
    assert found.validation_score > 98


def test_a_given_order_is_kept(motor_record):
    assert fit(motor_record, order=4)[0].order == 4


def test_an_order_that_the_record_cannot_carry_is_lowered_with_a_warning(data):
    seen, _, band = pairs()["motor"]
    report = design(seen, band, order=2, constant=True).report
    assert report.order == 1 and "does not pin down 2 poles" in report.warnings[0]


def test_offsets_do_not_matter(motor_record):
    shifted = Experiment(motor_record.u + 30, motor_record.y - 1e4, motor_record.dt)
    np.testing.assert_allclose(fit(shifted)[1], fit(motor_record)[1], rtol=1e-6)


def test_heavy_noise_gives_no_bias():
    assert miss(MOTOR.record(np.random.default_rng(1), noise=0.3), MOTOR) < 0.02


def test_an_unstable_plant_in_a_noisy_closed_loop_gives_no_bias():
    record = paper_plant().record_in_closed_loop(np.random.default_rng(0), noise=0.05)
    assert miss(record, paper_plant(), HERTZ / 20) < 0.02


def test_a_load_in_closed_loop_gives_no_bias():
    plant, rng = CASES["servo"].plant, np.random.default_rng(0)
    push = np.repeat(rng.choice([-1.0, 1.0], 2000), 5)
    load = signal.lfilter([0.1], [1, -0.99], rng.normal(size=len(push)))
    u, y, state = np.zeros(len(push)), np.zeros(len(push)), np.zeros(3)
    for k in range(len(push)):
        y[k] = plant.c @ state + 1e-5 * rng.normal()
        u[k] = push[k] - 3 * y[k]
        state = plant.a @ state + plant.b * (u[k] + load[k])
    found, response = fit(Experiment(u, y, plant.dt))
    misses = np.abs(response / plant.response(HERTZ) - 1)
    # At 1 Hz the load is as large as the excitation, so there the estimate scatters.
    assert misses[1:].max() < 0.08
    assert np.all(misses < found.error.uncertainty.relative(found.model, 2 * np.pi * HERTZ / 500))


def test_a_ripple_in_the_record_is_not_taken_for_a_mode(motor_record):
    ripple = motor_record.y.std() * np.sin(2 * np.pi * 4.3 * np.arange(10_000) * MOTOR.dt)
    record = Experiment(motor_record.u, motor_record.y + ripple, MOTOR.dt)
    assert fit(record)[0].order == 2
    assert miss(record, MOTOR) < 0.01


@pytest.mark.parametrize("name", CASES)
def test_the_error_bound_holds_the_true_plant_and_is_not_idle(name):
    case = CASES[name]
    hertz = np.geomspace(*case.band_hz, 15)
    found, response = fit(case.plant.record(np.random.default_rng(3)), hertz)
    bound = found.error.uncertainty.relative(found.model, 2 * np.pi * case.plant.dt * hertz)
    assert np.all(np.abs(case.plant.response(hertz) / response - 1) < bound)
    assert np.median(bound) < 0.05


@pytest.mark.slow
@pytest.mark.parametrize(("name", "least"), [("motor", 90), ("arm", 95), ("EMPS", 90)])
@pytest.mark.long
def test_measured_records_are_fitted(data, name, least):
    seen, unseen, band = pairs()[name]
    regulator = design(seen, band)
    assert design_fit(regulator, unseen) >= least
    assert NEWTONS * (regulator.report.friction or 0) == pytest.approx(
        20.4 * (name == "EMPS"), 0.15
    )


def test_the_flutter_record_is_refused(data):
    with pytest.raises(DdorError, match="excitation"):
        design(Experiment.load(data / "records" / "flutter.dat", 1, 2, dt=1), (0.01, 0.2))
