"""The learning regulator under loads that are not tones, and on plants that change."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.plants import Plant
from benchmarks.rivals.changed_plant import run_changing
from benchmarks.rivals.loads import with_late_commands
from benchmarks.rivals.telescope import errors
from benchmarks.tasks import DT, JOINTS, late_error, load_of, random_task
from ddor_ros import DdorWarning, Regulator
from ddor_ros.report.summary import rms

pytestmark = pytest.mark.slow
SPEED = JOINTS["speed loop"]


@pytest.mark.parametrize(
    ("name", "load", "most"),
    [
        ("speed loop", "steps", 0.8),
        ("position loop", "rough", 1.0),
        ("position loop", "tone and rough", 0.3),
        ("resonant drive", "narrow", 0.3),
    ],
)
def test_the_error_is_under_a_plain_pids_with_little_more_command(name, load, most):
    task, regulator = JOINTS[name].task(load_of(load, count=8000)), JOINTS[name].regulator()
    error, command = task.run_on_error(regulator)
    assert late_error(error) < most * late_error(task.run_rival(plain=True)[0])
    assert rms(command) < 2 and not regulator.notice


@pytest.mark.parametrize("seed", [3, 29])
def test_a_slow_plant_of_high_order_is_not_thrown_between_its_limits(seed):
    joint, task = random_task(seed)
    error, command = task.run_on_error(joint.regulator(seed))
    assert np.mean(np.abs(command) == task.limit) < 0.03
    assert late_error(error) < 0.3 * late_error(task.run_rival(plain=True)[0])


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize("log", "abc")
def test_a_short_log_of_measured_drift_ends_under_the_best_fixed_gain(log):
    ours, best = errors(log)
    assert ours < 1.02 * best


def test_it_is_quiet_on_noise_alone_and_wakes_up_to_a_load(speed_design):
    load = load_of("rough", count=8000)
    task = SPEED.task(load * (np.arange(8000) >= 5000))
    error, command = task.run_on_error(Regulator(speed_design))
    assert rms(error[3000:5000]) < 0.3 * SPEED.noise and rms(command[3000:5000]) < 0.01
    settled = SPEED.task(load).run_on_error(Regulator(speed_design))[0]
    assert rms(error[5500:]) < 1.2 * rms(settled[5500:])


def test_without_learning_a_rough_load_is_left(speed_design):
    task = SPEED.task(load_of("rough", count=1500))
    ours, plain = (task.run_on_error(SPEED.regulator(learn=flag))[0] for flag in (True, False))
    assert late_error(plain) > 5 * late_error(ours)


def test_late_commands_do_little_harm(speed_design):
    task = SPEED.task(load_of("rough", count=6000))
    on_time = late_error(task.run_on_error(Regulator(speed_design))[0])
    assert with_late_commands(task, Regulator(speed_design)) < 1.5 * on_time


@pytest.mark.parametrize(
    ("gain", "delay", "said"), [(2.4, 0, r"2\.[345] times the recorded gain"), (1, 3, "3 more")]
)
def test_a_new_gain_or_delay_is_named_and_the_loop_calms_down(speed_design, gain, delay, said):
    task, regulator = SPEED.task(load_of("rough", count=8000)), Regulator(speed_design)
    with pytest.warns(DdorWarning, match=said):
        error = run_changing(task, regulator, gain, delay)
    new = replace(task, plant=replace(task.plant, c=gain * task.plant.c).delayed(delay))
    assert late_error(error) < 1.5 * late_error(new.run_rival(plain=True)[0])
    assert "softened" in regulator.notice and not len(regulator.frequencies_hz)


@pytest.mark.filterwarnings("ignore::ddor_ros.DdorWarning")
@pytest.mark.parametrize(("limit", "hertz"), [(6.0, 110), (np.inf, 45)])
def test_a_resonance_that_was_not_recorded_is_not_taken_for_a_load(limit, hertz):
    rate = 2 * np.pi * hertz
    poles = np.polymul([1, 210, 2000], [1, 0.1 * rate, rate**2])
    loose = Plant.continuous([2000 * rate**2], poles, DT)
    task = replace(SPEED.task(load_of("rough", count=10_000)), plant=loose, limit=limit)
    regulator = SPEED.regulator(u_limits=(-limit, limit))
    error, command = task.run_on_error(regulator)
    assert late_error(command) < 2 and late_error(error) < 0.4 * late_error(loose.run(task.load))
    assert "softened" in regulator.notice


@pytest.mark.filterwarnings("ignore::ddor_ros.DdorWarning", "ignore::RuntimeWarning")
def test_a_loop_that_diverges_whatever_it_does_raises_nothing(speed_design):
    regulator = Regulator(speed_design)
    commands = [regulator.step((-1.3) ** k) for k in range(1500)]
    assert np.all(np.abs(commands) <= 6)
