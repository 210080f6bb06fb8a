"""The regulator in a loop, through what happens to real signals."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from benchmarks.plants import CASES, Plant
from benchmarks.scoring import close_loop, design
from ddor_ros import DdorError, Experiment, Regulator
from ddor_ros.control.models.gain import Retune
from ddor_ros.report.summary import rms

MOTOR = CASES["motor"].plant
TIME = np.arange(15_000) * MOTOR.dt
NOISE = 0.007 * np.random.default_rng(1).normal(size=len(TIME))


def tone(hertz):
    return np.sin(2 * np.pi * np.cumsum(hertz + 0 * TIME) * MOTOR.dt)


def follow(regulator, reference, seconds=30, plant=MOTOR, gain=1.0):
    count = round(seconds / plant.dt)
    return close_loop(plant, regulator, reference[:count], NOISE[:count], gain)


def before(error, second):
    return rms(error[round(second * 500) - 250 : round(second * 500)])


@pytest.mark.slow
@pytest.mark.parametrize(("name", "limit", "change"), [("servo", 90, 0.7), ("two-mass", 3, 1.3)])
def test_a_step_silence_overload_and_a_change_of_gain(name, limit, change):
    plant, limits = CASES[name].plant, {"u_limits": (-limit, limit), "u_rate": 70.0 * limit}
    record = plant.record(np.random.default_rng(0))
    regulator = design(record, CASES[name].band_hz, tones=2, constant=True, **limits)
    size = np.select([TIME < 9, TIME < 12, TIME < 16, TIME < 19], [1, 0, 1, 20], 1)
    reference = size * tone(np.where(TIME < 4.5, 4.3, 6.1))
    error, command = follow(regulator, reference, plant=plant, gain=np.where(TIME > 25, change, 1))
    for second in (4.5, 9, 12, 16, 25, 30):
        assert before(error, second) < 0.02 * 0.707
    assert np.abs(command).max() == limit
    assert np.abs(np.diff(command)).max() <= 70 * limit * plant.dt * (1 + 1e-12)
    np.testing.assert_allclose(regulator.frequencies_hz, [6.1], rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("allowed", "tones"),
    [(8, [4.3]), (2, [5, 5.2]), (2, [1, 20]), (8, [1.5, 3, 4.7, 7, 9.5, 12, 15, 19])],
)
def test_tones_anywhere_in_the_band_are_found(motor_record, allowed, tones):
    regulator = design(motor_record, (1, 20), tones=allowed, constant=True)
    error = follow(regulator, sum(map(tone, tones)), 8)[0]
    np.testing.assert_allclose(regulator.frequencies_hz, tones, rtol=1e-3)
    assert before(error, 8) < 0.01


def test_of_too_many_tones_the_strongest_in_the_band_are_taken(motor_design):
    regulator = Regulator(motor_design)
    follow(regulator, tone(3) + 0.5 * tone(11) + 0.2 * tone(7) + 2 * tone(40), 6)
    np.testing.assert_allclose(regulator.frequencies_hz, [3, 11], rtol=1e-3)


def test_tones_come_and_go(motor_design):
    regulator = Regulator(motor_design)
    error = follow(regulator, tone(3) * (TIME < 9) + 0.5 * tone(11) * (TIME > 4), 14)[0]
    assert max(before(error, second) for second in (4, 9, 14)) < 0.01
    np.testing.assert_allclose(regulator.frequencies_hz, [11], rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0, 1])
def test_the_estimates_hold_still_in_silence(motor_design, noise):
    regulator = Regulator(motor_design)
    close_loop(MOTOR, regulator, (tone(4.3) * (TIME < 3))[:5000], noise * NOISE[:5000])
    np.testing.assert_allclose(regulator.frequencies_hz, [4.3], rtol=1e-3)


@pytest.mark.slow
def test_noise_alone_gives_no_tone(motor_design):
    regulator = Regulator(motor_design)
    follow(regulator, 0 * TIME)
    assert regulator.frequencies_hz.size == 0


@pytest.mark.slow
def test_a_slow_chirp_is_followed(motor_design):
    regulator = Regulator(motor_design)
    error = follow(regulator, tone(3 + 0.2 * TIME), 15)[0]
    assert rms(error[2000:]) < 0.01
    np.testing.assert_allclose(regulator.frequencies_hz, [6], rtol=2e-3)


def test_without_noise_no_steady_error_is_left(motor_design):
    error = close_loop(MOTOR, Regulator(motor_design), 0.5 + tone(4.3) + tone(9))[0]
    assert np.abs(error[-500:]).max() < 1e-6


@pytest.mark.parametrize("learn", [False, True])
def test_a_retune_does_not_bump_the_command(motor_record, learn):
    regulator = design(motor_record, (1, 20), tones=2, constant=True, learn=learn)
    steps = np.diff(close_loop(MOTOR, regulator, tone(np.where(TIME < 3, 4.3, 6))[:3000])[1])
    # A stiff loop answers the reference's two corners themselves at once.
    steps[:20] *= not learn
    steps[1498:1520] *= not learn
    assert np.abs(steps).max() < 1.5 * np.abs(steps[-500:]).max()


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1e308])
def test_a_non_finite_error_does_not_corrupt_the_state(motor_design, bad):
    noise = np.where((TIME > 3) & (TIME < 3.2), bad, NOISE)[:2500]
    error, command = close_loop(MOTOR, Regulator(motor_design), tone(4.3)[:2500], noise)
    assert np.isfinite(command).all()
    assert np.abs(error[1400:]).max() < 0.02


def test_limits_that_leave_out_zero_hold_from_the_first_sample(motor_record):
    regulator = design(motor_record, (1, 20), constant=True, u_limits=(2, 9), u_rate=500)
    error, command = follow(regulator, 5 + 0.5 * tone(4.3), 5)
    assert command[0] <= 3 and command.min() >= 2 and command.max() <= 9
    assert before(error, 5) < 0.01


@pytest.mark.parametrize("step", [0.05, 1.0])
def test_a_step_that_saturates_does_not_drive_an_inertia_the_wrong_way(step):
    plant = Plant.continuous([16], [1, 4, 0], 0.01)
    rng, time = np.random.default_rng(0), np.arange(2000) / 100
    u = rng.choice([-1.0, 1.0], 3000)
    # A load in the record, like friction, makes the loop stiff.
    record = Experiment(u, plant.run(u + 0.05 * rng.normal(size=3000)), 0.01)
    regulator = design(record, (0.5, 4), constant=True, u_limits=(-4, 4))
    reference = 0.01 * np.sin(2 * np.pi * 1.5 * time) + step * (time > 10)
    error, command = close_loop(plant, regulator, reference)
    # A step that no load could have caused is made on a path that keeps off the limits.
    assert (command.max() == 4) == (step < 0.1) and error[1000:].min() > -1.1 * step
    assert rms(error[-200:]) < 1e-3


def test_a_pause_forgets_the_reversals_before_it(motor_design):
    loop = Regulator(motor_design).loop
    for k in range(6):
        loop.step(1e3 * (-1) ** k)
    assert loop.windup.is_swinging
    loop.resume(100, 0.0, 0.0, 10)
    assert (loop.windup.reversals, loop.windup.is_swinging) == (0, False)


def test_a_bad_retune_leaves_the_last_gain_in_force(motor_design):
    loop, good = Regulator(motor_design).loop, motor_design.gain
    for retune in (
        Retune(replace(good, feedback=good.feedback[1:])),
        Retune(replace(good, feedback=good.feedback * np.nan)),
        Retune(replace(good, feedback=good.feedback * -1e3)),
        Retune(good, state=np.zeros(5)),
        Retune(good, state=np.zeros(1), sample=7),
    ):
        with pytest.raises(DdorError):
            loop.install(retune)
    assert loop.gain is good


def test_the_model_is_a_discrete_state_space(motor_design):
    model = Regulator(motor_design).model
    assert isinstance(model, signal.StateSpace) and model.dt == 0.002
    push = np.ones(200)
    np.testing.assert_allclose(signal.dlsim(model, push)[1][:, 0], MOTOR.run(push), atol=0.005)


def test_the_api_imports_no_ros_and_no_solver():
    code = "from ddor_ros import *; import sys; print({'rclpy', 'cvxpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
