"""Stamps, references and divergence, without ROS."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.plants import CASES
from ddor_ros.control.supervision.health import Health
from ddor_ros.control.supervision.holds import SafeCommand
from ddor_ros.control.supervision.safety import JointRules, Reading
from ddor_ros.control.supervision.sample_clock import JitterChoice, SampleClock
from ddor_ros.control.supervision.targets.reference import ReferenceBuffer
from ddor_ros.parameters.factories import make_supervisor

MS = 1_000_000


@given(st.integers(0, 10**6), st.floats(0.99, 1.01))
def test_samples_are_counted_through_jitter_loss_and_drift(seed, pace):
    rng, clock = np.random.default_rng(seed), SampleClock(0.002)
    numbers = np.flatnonzero(rng.random(3000) > 0.05)
    stamps = (numbers + rng.uniform(-0.3, 0.3, len(numbers))) * 2 * MS * pace
    steps = []
    for stamp in stamps:
        steps.append(clock.advance(int(stamp)))
        assert not clock.mismatch
    np.testing.assert_array_equal(steps[-2000:], np.diff(numbers)[-2000:])


@pytest.mark.parametrize("factor", [0.5, 0.9, 1.1, 2])
def test_another_rate_is_noticed(factor):
    clock = SampleClock(0.002)
    for k in range(30):
        clock.advance(round(k * 2 * MS * factor))
    assert not clock.verified and clock.mismatch == pytest.approx(0.002 * factor)


@pytest.mark.parametrize(("lead", "tolerance"), [(0, 0.01), (40, 3e-4)])
def test_a_reference_at_a_tenth_of_the_rate_is_followed(lead, tolerance):
    buffer = ReferenceBuffer()
    for now in range(0, 2000, 2):
        if not now % 20:
            buffer.add((now + lead) * MS, math.sin(0.013 * (now + lead)))
        if now > 150:
            assert buffer.at(now * MS) == pytest.approx(math.sin(0.013 * now), abs=tolerance)


@pytest.mark.parametrize("lead", [0, 40])
def test_a_step_in_the_reference_does_not_overshoot(lead):
    buffer = ReferenceBuffer()
    for now in range(0, 600, 2):
        if not now % 20:
            buffer.add((now + lead) * MS, float(now > 300))
        assert now < lead or 0 <= buffer.at(now * MS) <= 1


def test_the_hold_makes_do_without_a_velocity_and_keeps_to_its_limits():
    hold = SafeCommand(JointRules("j", True, constant=1, kp=10, kd=2, command=(-3, 3)))
    assert hold(Reading(3.1), 0.0) == 1
    assert hold(Reading(3.2 - math.tau), 1.0) == pytest.approx(1 - 10 * 0.1 - 2 * 0.1)
    assert hold(Reading(2.0, 0.0), 2.0) == 3
    assert hold(Reading(), 3.0) == 1


def test_a_backlog_is_answered_with_the_command_that_the_plant_has_had(motor_design):
    plant, supervisor = CASES["motor"].plant, make_supervisor({"set_point": [1]}, [motor_design])
    supervisor.activate()
    state, commands = np.zeros(3), []
    for k in range(1500):
        late = 40 <= k < 50
        commands += supervisor.measure(2 * MS * k, [Reading(float(plant.c @ state))], late)
        state = plant.a @ state + plant.b * commands[-1]
    assert commands[40:50] == [commands[39]] * 10 and commands[38] != commands[39] != commands[50]
    assert plant.c @ state == pytest.approx(1, abs=1e-3) and supervisor.lost_samples == 0


def follow(supervisor, start, count, reference=None):
    """Measure a joint that stays at zero, and return the commands."""
    for k in range(start, start + count):
        if reference is not None:
            supervisor.channels[0].reference.add(2 * MS * k + reference, 1.0)
        yield from supervisor.measure(2 * MS * k, [Reading(0.0)])
        supervisor.take_batches()


@pytest.fixture
def supervisor(motor_design):
    made = make_supervisor({}, [motor_design])
    made.activate()
    return made


@pytest.mark.parametrize("restart", [0, 600])
def test_an_old_reference_is_forgotten_when_the_clock_is_set_back_or_it_has_stopped(
    supervisor, restart
):
    assert max(follow(supervisor, 300, 300, reference=0)) > 1
    list(follow(supervisor, restart, 300))
    assert ("stale" if restart else "set back") in supervisor.fault
    supervisor.activate()
    assert not any(follow(supervisor, restart + 300, 300)) and supervisor.running


def test_a_reference_on_another_clock_is_a_fault(supervisor):
    assert not any(follow(supervisor, 0, 100, reference=10**18))
    assert "another clock" in supervisor.fault


def test_a_plant_that_does_not_respond_is_never_locked(motor_design):
    unlimited = replace(
        motor_design, specification=replace(motor_design.specification, u_limits=None)
    )
    supervisor = make_supervisor({"set_point": [1]}, [unlimited])
    supervisor.activate()
    assert max(follow(supervisor, 0, 5000)) < 5 and "blocked" in supervisor.channels[0].loop.notice
    assert supervisor.channels[0].health.status(np.zeros(0))[0] == "adapting"


@pytest.mark.parametrize(
    ("errors", "load", "away"),
    [(0.47, 40.0, 0.0), (0.47 * (-1) ** np.arange(50), 0.0, 0.0), (0.0, 0.0, 0.47)],
    ids=["beside a large steady load", "chattering", "on a detour"],
)
def test_a_large_error_is_never_locked(motor_design, errors, load, away):
    health, health.away = Health(motor_design, 50, 0), away
    for block in range(40):
        for error in np.broadcast_to(errors, 50) * (1 if block else 10):
            health.add(error, 0.0, False)
        health.close_block(np.full(50, load))
    assert health.status(np.zeros(0))[0] == "adapting"


TIME = np.arange(5000) * 0.002
GROWTH = {
    "swinging apart": (1e-3 * np.exp(TIME) * np.sin(30 * TIME), True),
    "running away": (1e-3 * np.exp(3 * TIME), True),
    "a ramp": (TIME * np.sin(30 * TIME), False),
    "a smooth start": (np.minimum(TIME, 0.5) ** 4, False),
    "a late load": (np.clip(TIME - 3, 0, 0.2) ** 2 * 100, False),
    "a late tone": ((TIME > 3) * np.sin(10 * (TIME - 3)), False),
}


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("name", GROWTH)
def test_only_exponential_growth_counts_as_divergence(motor_design, name, seed):
    error, diverges = GROWTH[name]
    health = Health(motor_design, 8, 2.0)
    for block in (error + 1e-5 * np.random.default_rng(seed).normal(size=5000)).reshape(-1, 8):
        for value in block:
            health.add(value, 0.0, False)
        health.close_block(block)
    assert bool(health.divergence) == diverges


@pytest.mark.parametrize("is_sampled_evenly", [True, False])
def test_the_error_is_read_at_the_time_at_which_the_sample_was_taken(is_sampled_evenly):
    choice, jitter = JitterChoice(), np.random.default_rng(0).normal(size=50)
    errors = [
        choice.choose(*((0.3 + x, 0.3) if is_sampled_evenly else (0.3, 0.3 + x))) for x in jitter
    ]
    assert set(errors[10:]) == {0.3}
