"""One design from records at several loads."""

import numpy as np
import pytest

from benchmarks.coupled.coupled_lock import scores
from benchmarks.coupled.joints import COUPLED, Joints
from benchmarks.coupled.several_loads import RIGID, TRANSMISSIONS, from_the_ends, score
from benchmarks.coupled.together import HEAVY, LIGHT, cycle_on_the_heavy_load, forecast_miss
from benchmarks.plants import Plant
from benchmarks.scoring import close_loop, controller_response, design
from ddor_ros import DdorError, Regulator, load_design, save_design


@pytest.fixture(scope="module")
def ends():
    rng = np.random.default_rng(0)
    return [TRANSMISSIONS[load].record(rng, count=4000) for load in (0, 2)]


@pytest.fixture(scope="module")
def made(ends, tmp_path_factory):
    path = tmp_path_factory.mktemp("loads") / "d.json"
    save_design(design(ends, (0.2, 0.8), constant=True).design, path)
    return load_design(path)


@pytest.mark.parametrize("load", range(3))
def test_landaus_transmission_locks_at_every_load_and_keeps_its_margin_on_all(made, load):
    regulator, hertz = Regulator(made), np.linspace(0.01, 9.9, 2000)
    found = score(regulator, TRANSMISSIONS[load], 0.62)
    assert found.lock < 12 and found.attenuation > 40 and not regulator.notice
    feedback = controller_response(made, regulator.loop.gain, hertz)
    for plant in TRANSMISSIONS:
        assert np.abs(1 - feedback * plant.response(hertz)).min() > 1 / 2.2


@pytest.fixture(scope="module")
def rigid():
    return from_the_ends("rigid joint").design


@pytest.mark.slow
@pytest.mark.parametrize("load", range(3))
def test_a_fivefold_inertia_locks_high_in_the_band_with_every_gain_safe_on_all(rigid, load):
    regulator, gains, hertz = Regulator(rigid), set(), np.geomspace(0.05, 249, 1500)
    install = regulator._install
    regulator._install = lambda retune: (gains.add(retune.gain), install(retune))
    found = score(regulator, RIGID[load], 9.0)
    assert found.lock < 12 and found.attenuation > 40 and len(gains) > 5
    responses = np.array([plant.response(hertz) for plant in RIGID])
    for gain in gains:
        assert np.abs(1 - controller_response(rigid, gain, hertz) * responses).min() > 1 / 2.2


@pytest.mark.long
@pytest.mark.parametrize("seed", [1, 2, 4])
def test_the_heaviest_load_locks_at_the_top_of_the_band_from_other_records_too(seed):
    found = score(from_the_ends("rigid joint", seed), RIGID[2], 9.0)
    assert found.lock < 12 and found.attenuation > 40


@pytest.mark.slow
def test_a_cycle_is_learned_with_the_load_that_is_on():
    assert cycle_on_the_heavy_load(0) < 3


@pytest.mark.slow
@pytest.mark.parametrize("joint", [LIGHT, HEAVY])
def test_a_forecast_is_for_the_load_that_was_logged(joint):
    assert forecast_miss(0, joint) < 1.3


@pytest.mark.slow
@pytest.mark.parametrize("load", [0, 2])
def test_a_steady_tone_is_no_evidence_for_another_load(rigid, load):
    regulator, time = Regulator(rigid), np.arange(12_000) * rigid.dt
    reference = np.sin(2 * np.pi * 3.7 * time) + 0.5
    noise = np.random.default_rng(0).normal(0, 0.007, len(time))
    errors = close_loop(RIGID[load], regulator, reference, noise)[0]
    assert regulator.identifier.change.gain - 1 == pytest.approx(load / 2, abs=0.05)
    assert np.abs(errors[3000:]).max() < 0.015


def test_a_sample_more_of_delay_is_no_resonance():
    rng = np.random.default_rng(0)
    plants = [Plant.continuous([gain], [1, 10], 0.002, late) for gain, late in ((10, 1), (5, 2))]
    regulator = design([plant.record(rng, count=4000) for plant in plants], (1, 10), constant=True)
    assert np.abs(regulator.design.plan.spread.ratios).max() < 3
    assert max(score(regulator, plant, 4.0).lock for plant in plants) < 6


def test_records_too_far_apart_are_refused_with_the_frequency(ends):
    with pytest.raises(DdorError, match=r"too far apart.* at 1\.\d+ Hz"):
        design(ends, (0.2, 1.6))
    with pytest.raises(DdorError, match="Only a design that learns"):
        design(ends, (0.2, 0.8), learn=False)


@pytest.mark.slow
def test_coupled_joints_lock_between_two_loads():
    drive = COUPLED["differential drive"]()
    light, between, heavy = (
        Joints(
            drive.system.scaled(np.ones(2), np.array([mass, mass**0.5])), 0.005, (0.5, 4), (1.3,)
        )
        for mass in (1, 1.6, 2.5)
    )
    regulator = design(
        [light.record(count=4000), heavy.record(1, count=4000)], (0.5, 4), constant=True
    )
    assert regulator.report.plants == 2
    for joints in (light, between, heavy):
        regulator.reset()
        assert max(own.lock for own in scores(joints, regulator, 12)) < 8
