"""Repeating cycles, in the loop."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.ripple.cycle import moves
from benchmarks.ripple.shafts import Axis
from benchmarks.scoring import design
from benchmarks.tasks import DT, JOINTS, load_of
from ddor_ros import Regulator
from ddor_ros.control.adaptation.tables.cycle_fit import find_period
from ddor_ros.report.summary import rms

SPEED = JOINTS["speed loop"]


@pytest.fixture(scope="module")
def cycle_design():
    return SPEED.regulator(cycle=True).design


def jagged(phase):
    return np.tanh(20 * np.sin(2 * np.pi * phase)) + np.abs(np.sin(3 * np.pi * (phase % 1)))


@given(st.floats(60, 900), st.floats(0, 1))
def test_a_period_that_is_no_whole_number_of_samples_is_found(period, start):
    assert find_period(jagged(np.arange(4000) / period + start), 50, 1000) == pytest.approx(
        period, rel=0.005
    )


@pytest.mark.slow
def test_a_drifting_cycle_is_removed_and_does_no_harm_once_it_stops(cycle_design, speed_design):
    time, rates = np.arange(7000) * DT, []
    task = SPEED.task(jagged(1.7 * time * (1 + 0.0005 * time)) * (time < 12))
    regulator = Regulator(cycle_design)

    def control(k, y):
        rates.append(regulator.cycle_hz)
        return regulator.step(y)

    ours, plain = task.run(control)[0], task.run_on_error(Regulator(speed_design))[0]
    assert rates[5900] == pytest.approx(1.7 * 1.0118, rel=0.002) and rates[-1] is None
    assert rms(ours[4500:6000]) < rms(plain[4500:6000]) / 4
    assert np.abs(ours[6000:]).max() < 1.2 * np.abs(plain[3000:]).max()


def test_a_rough_load_shows_no_cycle(cycle_design):
    regulator = Regulator(cycle_design)
    SPEED.task(load_of("rough", count=4000)).run_on_error(regulator)
    assert regulator.cycle_hz is None


@pytest.mark.slow
def test_friction_is_fed_forward_on_a_known_move():
    axis, reference = Axis(), moves(0.76, 0.01, cycles=5)
    made = design(axis.record(6), (1, 10), constant=True, u_limits=(-10, 10)).design
    errors = []
    for friction in (made.friction, None):
        own = Regulator(replace(made, friction=friction))
        true = axis.run(lambda k, y, own=own: own.follow(y, reference[k : k + 400]), 3000)[0]
        errors.append(rms((true - reference[:3000])[1500:]))
    assert errors[0] < errors[1] / 3
