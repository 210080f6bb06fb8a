"""Bursts, sudden loads, a plant that changes and comes back, and jitter."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.tasks import JOINTS, load_of
from benchmarks.worst import timing
from benchmarks.worst.surprises import run_changing
from benchmarks.worst.worst_second import seconds_of
from ddor_ros import Regulator
from ddor_ros.control.adaptation.change_detection import ChangeDetector
from ddor_ros.control.models.gain import Retune
from ddor_ros.control.models.plant_model import UNCHANGED
from ddor_ros.control.supervision.sample_clock import SampleClock
from ddor_ros.errors import DdorError
from ddor_ros.nodes.common import gain_messages
from ddor_ros.report.summary import rms

pytestmark = pytest.mark.filterwarnings("ignore::ddor_ros.DdorWarning")
SPEED = JOINTS["speed loop"]


@pytest.fixture(scope="module")
def made():
    return SPEED.regulator().design


@pytest.mark.slow
def test_a_swell_of_a_rough_load_does_not_cost_the_tone():
    # On this seed, a short window once replaced the tone, and the error grew ninefold.
    joint = JOINTS["position loop"]
    task = joint.task(load_of("tone and rough", 18)[:14_000], seed=18)
    seconds = seconds_of(task.run_on_error(joint.regulator(18))[0])
    assert seconds.max() < 2 * np.median(seconds)


def test_a_step_after_a_quiet_stretch_meets_a_stiff_loop(made):
    task, regulator = SPEED.task(np.repeat([0.0, 1.0, 0.0], [4000, 500, 500])), Regulator(made)
    error, command = task.run_on_error(regulator)
    first, second = np.abs(error[4000:]).reshape(2, -1).max(axis=1)
    assert rms(command[3000:4000]) < 0.1 * rms(np.diff(command[4700:])) and first < 1.5 * second


def test_a_standby_gain_and_a_scale_pass_through_the_parameters_and_are_checked(made):
    regulator = Regulator(made)
    SPEED.task(np.zeros(2000)).run_on_error(regulator)
    sent = Retune(regulator.loop.gain, standby=regulator.loop.guard.standby.gain, scale=2.5)
    values = gain_messages.update_of(0, 0, sent)
    got = gain_messages.retune_of(values, [made])[2]
    assert got.scale == 2.5 and got.standby.direct == sent.standby.direct != sent.gain.direct
    np.testing.assert_array_equal(got.standby.feedback, sent.standby.feedback)
    wild = [1e3 * value for value in values["gain.standby"]]
    for name, value in (("scale", [0.01]), ("standby", [1.0]), ("standby", wild)):
        with pytest.raises(DdorError):
            regulator.loop.install(
                gain_messages.retune_of(values | {f"gain.{name}": value}, [made])[2]
            )


def test_a_changed_gain_is_made_up_for_and_so_is_its_return(made):
    task, regulator, gains = SPEED.task(load_of("rough", count=9000)), Regulator(made), []

    def control(k, y):
        gains.append(regulator.identifier.change.gain)
        return regulator.step(y) * (4.0 if 2000 < k < 4500 else 1)

    error = replace(task, limit=np.inf).run(control)[0]
    assert gains[4400] == pytest.approx(4.0, rel=0.1) and not regulator.notice
    assert max(rms(error[3500:4500]), rms(error[-1000:])) < 1.3 * rms(error[1000:2000])


@pytest.mark.slow
def test_a_sample_less_of_delay_is_not_taken_for_a_period_more():
    joint = JOINTS["resonant drive"]
    task = joint.task(load_of("rough", 1)[:10_000], seed=1)
    seconds = seconds_of(run_changing(task, joint.regulator(1), 1.0, -1, 6000))
    assert seconds.max() < 2 * np.median(seconds)


@pytest.mark.parametrize("seed", range(20))
def test_wide_jitter_is_no_wrong_rate_and_no_loss(seed):
    offsets, grid = np.random.default_rng(seed).uniform(-8e6, 8e6, 600), 1e7 * np.arange(600)
    for stamps, lost in ((np.sort(grid + offsets), 3), (grid + np.cumsum(offsets), 90)):
        clock, steps = SampleClock(0.01), 0
        for stamp in stamps:
            steps += clock.advance(round(stamp))
            assert not clock.mismatch
        assert steps <= 600 + lost


def test_a_slowed_robot_faults_before_its_error_has_doubled():
    assert timing.when_slowed("axis", 0, 1500) < 2


@pytest.mark.slow
def test_a_loop_with_a_tone_does_not_ring_up_on_a_weaker_plant():
    joint = JOINTS["position loop"]
    task = joint.task(load_of("tone and rough", 1)[:8500], seed=1)
    seconds = seconds_of(run_changing(task, joint.regulator(1), 0.4, 0, 6000))
    assert seconds[7:].max() < 2 * seconds[:7].max()  # it was ten times


@pytest.mark.slow
def test_steps_of_the_load_are_not_taken_for_a_return_to_the_recorded_plant():
    joint = JOINTS["resonant drive"]
    task, regulator = joint.task(load_of("steps", 1)[:10_000], seed=1), joint.regulator(1)
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        run_changing(task, regulator, 2.4, 0, 3000)
    assert len(told) == 1 and regulator.identifier.change.gain == pytest.approx(2.4, rel=0.15)


def test_no_gain_is_read_from_a_motion_within_the_play(made):
    driven = 1e-3 * np.random.default_rng(0).normal(size=300)
    residuals = -0.7 * driven + 1e-5 * np.random.default_rng(1).normal(size=300)
    found = [
        ChangeDetector(made.model, made.plan.uncertainty, deadband).evident_change(
            residuals, driven, UNCHANGED, False
        )
        for deadband in (0.0, 5e-3)
    ]
    assert found[0].gain == pytest.approx(0.3, rel=0.05) and found[1] is None
