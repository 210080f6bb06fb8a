"""One design from records at several loads."""

import numpy as np
import pytest

from benchmarks.coupled.coupled_lock import scores
from benchmarks.coupled.joints import COUPLED, Joints
from benchmarks.coupled.several_loads import TRANSMISSIONS, score
from benchmarks.scoring import controller_response, design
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


def test_records_too_far_apart_are_refused_with_the_frequency(ends):
    with pytest.raises(DdorError, match=r"too far apart.* at 1\.\d+ Hz"):
        design(ends, (0.2, 1.6))
    with pytest.raises(DdorError, match="Only a design that learns"):
        design(ends, (0.2, 0.8), learn=False)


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
