from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.landau import Rig
from benchmarks.lock import paper_example
from benchmarks.plants import CASES, paper_record, random_case
from benchmarks.scoring import close_loop, controller_response, design, run_case
from ddor_ros import DdorWarning, Experiment, GainError, Regulator
from ddor_ros.control.models.internal_model import ToneModel
from ddor_ros.control.synthesis.gain_selection import GainSelector


def true_sensitivity(plant, made, gain, hertz):
    return np.abs(1 / (1 - controller_response(made, gain, hertz) * plant.response(hertz)))


def tuner_of(made, plan=None):
    return GainSelector(made.model, plan or made.plan, made.specification.band(made.dt))


@pytest.mark.parametrize("name", CASES)
def test_the_benchmark_plants_lock(name):
    score = run_case(CASES[name], 0)
    assert score.lock <= 4
    assert score.attenuation >= (45 if name == "flexible transmission" else 50)
    assert score.peak <= 1.5


@pytest.mark.slow
@pytest.mark.long
def test_random_plants_lock():
    scores = [run_case(random_case(seed), seed) for seed in range(1000, 1003)]
    assert max(score.peak for score in scores) < 2
    assert np.median([score.lock for score in scores]) <= 3


@pytest.mark.parametrize("noisy", [False, True])
def test_the_paper_example_locks_within_20_s(noisy):
    assert paper_example(noisy).lock * np.pi <= 20


def test_a_plant_that_allows_no_margin_says_so():
    with pytest.warns(DdorWarning) as caught:
        regulator = Regulator.from_experiment(paper_record(np.random.default_rng(0)), (0.1, 1))
    assert f"reaches {regulator.report.peak_sensitivity:.2f}" in str(caught[-1].message)
    assert 2.78 < regulator.report.peak_sensitivity < 8


@pytest.fixture(scope="module", params=[2.0, 1.3])
def two_mass(request):
    record = CASES["two-mass"].plant.record(np.random.default_rng(0))
    return design(record, (1, 20), tones=3, constant=True, max_sensitivity=request.param).design


@pytest.mark.slow
@given(tones=st.lists(st.integers(10, 200), min_size=1, max_size=3, unique=True))
def test_every_gain_nulls_its_tones_within_the_bound_on_the_true_plant(two_mass, tones):
    hertz, plant = np.sort(tones) / 10, CASES["two-mass"].plant
    gain = tuner_of(two_mass).tune(ToneModel(hertz, True, plant.dt)).gain
    gain.check(two_mass.model)
    assert true_sensitivity(plant, two_mass, gain, np.append(hertz, 0) + 1e-8).max() < 1e-4
    peak = true_sensitivity(plant, two_mass, gain, np.geomspace(0.051, 249, 500)).max()
    assert peak <= 1.02 * two_mass.specification.max_sensitivity


def test_more_uncertainty_slows_the_gain_down_and_then_rules_it_out(motor_design):
    def tune(bound):
        known = motor_design.plan.uncertainty
        gains = np.abs(motor_design.model.factors(known.omegas)[1])
        doubt = replace(known, numerator=known.numerator + (bound(known.omegas) * gains) ** 2)
        tuner = tuner_of(motor_design, replace(motor_design.plan, uncertainty=doubt))
        return tuner.tune(ToneModel(np.array([4.0]), True, 0.002))

    sure, unsure = tune(lambda angles: 0), tune(lambda angles: 30.0 * (angles > 0.2))
    assert unsure.risk < 1 and unsure.decay < sure.decay
    with pytest.raises(GainError, match="No gain for 4 Hz"):
        tune(lambda angles: 1.2)


@pytest.mark.parametrize(("dt", "gain"), [(1e-5, 1e9), (10.0, 1e-6)])
def test_units_and_time_scale_do_not_matter(motor_record, dt, gain):
    def run(dt, gain):
        motor = CASES["motor"].plant
        record = Experiment(motor_record.u, gain * motor_record.y, dt)
        regulator = design(record, (0.002 / dt, 0.04 / dt), constant=True, late_samples=1)
        reference = gain * (0.5 + np.sin(0.05 * np.arange(1500)))
        return close_loop(replace(motor, c=gain * motor.c), regulator, reference)[0] / gain

    np.testing.assert_allclose(run(dt, gain), run(0.002, 1.0), atol=1e-4)


@pytest.mark.slow
def test_the_lmi_gives_the_same_design(motor_record):
    by_riccati, by_lmi = (
        design(motor_record, (1, 20), solver=s).design for s in ("riccati", "scs")
    )
    np.testing.assert_allclose(
        by_lmi.plan.feedbacks, by_riccati.plan.feedbacks, rtol=1e-3, atol=1e-3
    )


@pytest.mark.slow
@pytest.mark.long
def test_landaus_rig_comes_down_to_its_noise(data):
    rig = Rig()
    regulator = rig.regulator(3)
    for tones in [(95,), (60, 75, 90)]:
        above_noise, transient = rig.steady(regulator, tones)
        assert above_noise < 1 and transient <= 1.21
