"""Stamped references through the supervisor, and what it does before it calls a loop diverging."""

import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.plants import Plant
from benchmarks.scoring import design
from benchmarks.tasks import JOINTS, late_error, load_of
from ddor_ros import Regulator, load_design
from ddor_ros.control.regulation.identifier import make_identifier
from ddor_ros.control.regulation.loop import Loop
from ddor_ros.control.supervision.safety import Reading
from ddor_ros.control.supervision.targets.preview import Preview
from ddor_ros.control.supervision.targets.reference import ReferenceBuffer
from ddor_ros.control.supervision.targets.target import Target
from ddor_ros.parameters.factories import make_supervisor
from support.processes import ROOT

STEP = 2_000_000
SPEED = JOINTS["speed loop"]


def supervised(
    made, task, lead=0, every=1, adapts=lambda k: True, wrap=float, early=False, **values
):
    """Run with the reference sent at every so many samples, this many samples ahead."""
    supervisor = make_supervisor({"lockstep": True, "set_point": [0], **values}, [made])
    supervisor.activate()
    channel, identifier, step = supervisor.channels[0], make_identifier(made), round(made.dt * 1e9)

    def control(k, y):
        for at in range(k + lead if k else 0, min(k + lead + 1, len(task.load))):
            if not at % every:
                channel.reference.add(at * step, wrap(task.reference[at]))
        (command,) = supervisor.measure(k * step, [Reading(wrap(y))])
        for batch in supervisor.take_batches() or ():
            if adapts(k) and (retune := identifier.update(batch)):
                channel.loop.install(retune)
        if early:
            supervisor.prepare()
        return command

    return *task.run(control), supervisor


@pytest.mark.parametrize(("lead", "every"), [(0, 1), (200, 1), (25, 5)])
def test_what_has_arrived_of_the_reference_is_used_as_follow_uses_it(speed_design, lead, every):
    task = SPEED.moving(3000)
    expected = late_error(task.run_following(Regulator(speed_design), lead)[0])
    assert late_error(supervised(speed_design, task, lead, every)[0]) < 1.1 * expected


@pytest.mark.parametrize(("lead", "every"), [(0, 1), (3, 1), (25, 5)])
def test_work_that_is_done_before_a_measurement_costs_no_accuracy(speed_design, lead, every):
    task = SPEED.moving(1500)
    late, early = (
        supervised(speed_design, task, lead, every, lambda k: False, early=early)[0]
        for early in (False, True)
    )
    np.testing.assert_allclose(early, late, atol=0.02 * np.abs(late).max() * (lead > 3))


def test_a_set_point_that_changes_after_that_work_does_not_kick(speed_design):
    first = []
    for early in (False, True):
        supervisor = make_supervisor({"lockstep": True, "set_point": [0]}, [speed_design])
        supervisor.activate()
        supervisor.measure(0, [Reading(0.0)])
        if early:
            supervisor.prepare()
        supervisor.move_to([1.0])
        first.append([supervisor.measure(k * STEP, [Reading(0.0)])[0] for k in (1, 2)])
    assert first[1] == pytest.approx([0.0, first[0][0]]) and first[0][0]


def test_a_design_of_format_1_gets_no_feedforward():
    made = load_design(ROOT / "test" / "stored" / "1" / "residual.json")
    task = replace(SPEED.moving(400), plant=SPEED.plant.of(Regulator(made)), limit=8.0)
    commands = supervised(made, task, 50, adapts=lambda k: False)[1]
    np.testing.assert_array_equal(commands, task.run_on_error(Loop(made))[1])


def test_a_joint_that_wraps_is_followed_through_many_turns():
    joint = JOINTS["position loop"]
    time = np.arange(3000) * 0.002
    task = joint.task(0 * time, 10 * (time - 1 + np.exp(-time)))
    made, wrap = joint.regulator().design, lambda angle: math.remainder(angle, math.tau)
    error, command, _ = supervised(made, task, 30, wrap=wrap, continuous=["joint"])
    assert np.abs(error[500:-50]).max() < 1e-3 and np.abs(command[500:-50]).max() < 2


def test_a_servo_that_catches_up_after_lost_samples_adds_at_most_the_correction_step():
    servo = Plant.continuous([900], [1, 42, 900], 0.01, delay=0)
    made = design(servo.record(np.random.default_rng(0), count=3000), (1, 5), constant=True).design
    supervisor = make_supervisor({"command_interface": "position"}, [made])
    supervisor.activate()
    state, commands, errors = np.zeros(2), [1.6], []
    for k in range(700):
        if k == 100:  # at up to 0.009 rad a sample
            supervisor.follow(0, [5 * 10**9], np.array([[[4.6, 0.0, math.nan]]]))
        if k < 100 or k % 40 > 2:
            commands += supervisor.measure(k * 10**7, [Reading(1.6 + servo.c @ state)]) or []
            errors.append(supervisor.channels[0].error)
        state = servo.a @ state + servo.b * (commands[-1] - 1.6)
    assert np.abs(np.diff(commands)).max() == pytest.approx(0.019, rel=0.01)
    assert np.abs(errors[100:]).max() < 0.01 and commands[-1] == pytest.approx(4.6, abs=1e-3)


def test_the_lead_stays_steady_while_messages_come_in_bursts():
    buffer = ReferenceBuffer()
    target, lengths = Target(buffer, False, lambda *_: 0.0), []
    preview = Preview(target, None, 256)
    for k in range(900):
        if not k % 10:
            buffer.add((k + 12) * STEP, 0.1 * (k + 12))
        target.advance(k * STEP)
        values = preview.advance(k * STEP, STEP)
        lengths.append(len(values))
    assert set(lengths[600:]) == {4}
    np.testing.assert_allclose(values, 0.1 * np.arange(899, 903))


def test_a_reference_that_is_sent_again_replaces_the_preview():
    buffer = ReferenceBuffer()
    target = Target(buffer, False, lambda *_: 0.0)
    preview = Preview(target, None, 256)
    for start, level in ((0, 1.0), (10, 2.0)):
        for k in range(start, 100):
            buffer.add(k * STEP, level)
        target.advance(start * STEP)
        values = [preview.advance(k * STEP, STEP) for k in range(start, start + 10)]
        assert set(np.concatenate(values)) == {level} and len(values[-1]) > 50


@pytest.mark.parametrize("limit", [6.0, 1e9])
def test_without_an_identifier_a_loop_that_swings_up_goes_back_to_its_mildest_gain(limit):
    made = SPEED.regulator(u_limits=(-limit, limit)).design
    task = replace(
        SPEED.task(1e-2 * load_of("rough", count=3000)), noise=np.zeros(3000), limit=limit
    )
    sent, run = [], task.run

    def delayed(control):
        def late(k, y):
            sent.append(control(k, y))
            return sent[-4 if k > 1500 else -1]

        return run(late)

    object.__setattr__(task, "run", delayed)
    _, command, supervisor = supervised(made, task, adapts=lambda k: k < 1500)
    loop = supervisor.channels[0].loop
    assert (supervisor.fault, loop.retreats) == ("", 1) and "mildest gain" in loop.notice
    assert np.abs(command[-500:]).max() < 0.1
