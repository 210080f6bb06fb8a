"""Joints that stick, jam and lie. benchmarks/worst has the same cases on more seeds and plants."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.scoring import design
from benchmarks.tasks import JOINTS, load_of
from benchmarks.worst import hostile
from benchmarks.worst.machines import AXES, SERVOS, WHEELS, Running, designed
from ddor_ros import DdorWarning, Experiment, Regulator
from ddor_ros.errors import ParameterError
from ddor_ros.records.design_file import design_from_json, design_to_json

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::ddor_ros.DdorWarning")]
AXIS, SERVO, WHEEL = AXES[0], SERVOS[0], WHEELS[0]


@pytest.mark.parametrize(
    ("case", "more"),
    [
        (hostile.play, [2]),
        (hostile.friction, [1]),
        (hostile.blocked, []),
        (hostile.lifted, []),
        (hostile.reversed_sign, []),
        (hostile.taking_over, []),
    ],
)
def test_a_hostile_joint_meets_its_targets(case, more):
    figures = case(0, 0, *more)
    assert max(figures.values()) <= 1, figures


def test_a_servos_play_is_not_taken_for_the_friction_of_a_speed():
    assert designed(SERVOS[1], 4).friction is None


@pytest.fixture(scope="module")
def settled():
    running, regulator = Running(AXIS), Regulator(designed(AXIS, 0))
    running.load = 0.3
    running.run(lambda k, y: regulator.follow(y, 0.0), 1000)
    regulator.frozen = True
    return running, regulator


@given(st.lists(st.floats(0.03, 1e30) | st.floats(-1e30, -0.03), min_size=1, max_size=2))
def test_wrong_readings_are_counted_and_move_nothing(settled, wrong):
    running, regulator = copy.deepcopy(settled)
    offsets = np.pad(wrong, (0, 60))
    y = running.run(lambda k, y: regulator.follow(y + offsets[k], 0.0), 60)[0]
    assert regulator.wrong_readings == len(wrong) and np.abs(y).max() < 5 * AXIS.count


@pytest.mark.parametrize("jump", [0.03, -1.0])
def test_a_re_homed_encoder_is_believed_and_followed_without_a_lunge(settled, jump):
    running, regulator = copy.deepcopy(settled)
    y, _, _, speed = running.run(lambda k, y: regulator.follow(y + jump, 0.0), 800)
    assert y[-1] == pytest.approx(-jump, abs=1e-4) and not regulator.wrong_readings
    assert np.abs(speed).max() < 2 * abs(jump) and np.abs(y).max() < 1.005 * abs(jump)


def test_an_overload_on_a_rough_load_is_neither_blocked_nor_reversed():
    joint, notices = JOINTS["speed loop"], set()
    regulator, task = joint.regulator(), joint.task(5 * load_of("rough", count=5000))
    task.load[4000:] = 6.3

    def control(k, y):
        notices.add(regulator.notice)
        return regulator.step(y)

    assert task.run(control)[1][-1] == -6
    assert not any("blocked" in notice or "sign" in notice for notice in notices)


def test_the_start_of_a_fast_move_is_not_taken_for_an_obstacle():
    running, regulator = Running(AXIS), Regulator(designed(AXIS, 0))
    path = np.pad((1 - np.cos(np.pi * np.arange(100) / 100)) / 2, (300, 100), "edge")
    y = running.run(lambda k, y: regulator.follow(y, path[k]), len(path))[0]
    assert np.abs(y - path).max() < 0.01


def test_a_blocked_joint_without_limits_stops_pushing_harder_and_says_so():
    running = Running(replace(AXIS, limit=1e6))
    regulator = design(AXIS.record(0), AXIS.band_hz, constant=True)
    path, running.is_blocked = hostile.move(0, 1, 500), True
    with pytest.warns(DdorWarning, match="blocked"):
        u = running.run(lambda k, y: regulator.follow(y, path[k]), 500)[1]
    assert u.max() < 4 * AXIS.amplitude and u[-1] < 1.5 * AXIS.amplitude


def against_a_wall(regulator, path, free_at, stiffness=None, follows=True):
    """Run the axis, with a wall at 0.5 until a sample. Return the output, command and speed."""
    running = Running(AXIS)

    def control(k, y):
        depth = (running.position - 0.5) * (k < free_at)
        if stiffness:
            running.load = -max(stiffness * depth + 3 * running.speed, 0) * (depth > 0)
        command = regulator.follow(y, path[k]) if follows else regulator.step(y - path[k])
        running.is_blocked = not stiffness and depth > 0 and command > 0
        return command

    return running.run(control, len(path))[[0, 1, 3]]


ONWARD = np.pad(hostile.move(0, 1, 500), (100, 1700), "edge")


@pytest.mark.parametrize(
    "case", [{"stiffness": 500}, {"follows": False}, {"u_rate": 30.0}], ids=lambda case: [*case][0]
)
def test_a_soft_wall_an_unknown_reference_and_a_rate_limit_end_in_no_lunge(case):
    made, options = designed(AXIS, 0), dict(case)
    if rate := options.pop("u_rate", None):
        made = design(
            AXIS.record(0), AXIS.band_hz, constant=True, u_limits=(-6, 6), u_rate=rate
        ).design
    y, u, speed = against_a_wall(Regulator(made), ONWARD, 1100, **options)
    assert np.abs(u[600:1100]).max() < 3 and np.abs(speed).max() < 1.5 * 1.875
    assert y.max() < 1.02 and y[-1] == pytest.approx(1, abs=1e-3)


def test_a_blocked_joint_follows_a_reference_that_comes_back():
    path = np.concatenate([ONWARD[:800], hostile.move(1, 0, 400), np.zeros(800)])
    regulator = Regulator(designed(AXIS, 0))
    assert abs(against_a_wall(regulator, path, len(path))[0, -1]) < 1e-3 and not regulator.notice


@pytest.mark.parametrize("sample", [0, 5])
def test_a_zero_reading_does_not_throw_a_servo_that_has_just_been_taken_over(sample):
    regulator = Regulator(designed(SERVO, 0))
    regulator.reset(command=1.5)
    y = Running(SERVO, 0, 1.5).run(lambda k, y: regulator.follow(y * (k != sample), 1.5), 300)[0]
    assert np.abs(y - 1.5).max() < 0.01


def test_the_start_of_a_streamed_sine_is_no_step_that_a_servo_lags_behind():
    servo = replace(SERVO, play=0.0)
    path = np.pad(0.3 * np.sin(np.pi * servo.dt * np.arange(800)), (100, 0))
    regulator = Regulator(designed(servo, 0))
    y = Running(servo).run(lambda k, y: regulator.follow(y, path[k]), len(path))[0]
    assert np.std((y - path)[-300:]) < 1e-3


def test_a_reversed_axis_is_stopped_until_the_regulator_is_reset():
    regulator, running = Regulator(designed(AXIS, 0)), Running(replace(AXIS, gain=-AXIS.gain))
    u = running.run(lambda k, y: regulator.step(y - 0.001), 300)[1]
    assert "sign" in regulator.notice and not u[70:].any()
    regulator.reset()
    assert not regulator.notice


def test_the_deadband_comes_from_the_record_unless_it_is_given():
    stored = design_from_json(design_to_json(designed(SERVO, 0)), "servo")
    assert stored.deadband == pytest.approx(SERVO.play / 2, rel=0.2)
    assert designed(AXIS, 0).deadband == pytest.approx(AXIS.count, rel=0.1)
    assert designed(WHEEL, 0).deadband == 0
    for asked, moves in ((0.02, False), (0, True)):
        regulator = design(SERVO.record(0), SERVO.band_hz, constant=True, deadband=asked)
        assert (np.ptp([regulator.step(0.01) for _ in range(60)][30:]) > 0) == moves
        assert regulator.step(0.03) != regulator.step(0.03)


def test_a_speed_from_an_encoders_differences_gets_no_deadband():
    record = replace(WHEEL, noise=0.0).record(0)
    counted = np.diff(np.round(np.cumsum(record.y) / 0.1) * 0.1, prepend=0)
    assert design(Experiment(record.u, counted, record.dt), WHEEL.band_hz).design.deadband == 0


@pytest.mark.parametrize("deadband", [-1, float("nan"), "wide", True, [0.1, 0.2]])
def test_a_bad_deadband_is_refused(deadband):
    with pytest.raises(ParameterError, match="deadband"):
        design(SERVO.record(0), SERVO.band_hz, deadband=deadband)


@pytest.mark.parametrize("command", [float("nan"), 3.3, "up", [1.0, 2.0]])
def test_a_bad_command_is_not_taken_over(command):
    with pytest.raises(ParameterError, match="command"):
        Regulator(designed(SERVO, 0)).reset(command=command)


@pytest.mark.parametrize("follows", [True, False])
def test_a_joint_off_its_reference_is_taken_over_without_a_bump(follows):
    regulator, running = Regulator(designed(AXIS, 0)), Running(AXIS, start=2.0)
    running.load, running._sent[0] = -1.2, 1.2
    regulator.reset(command=1.2)
    y, u, _, _ = running.run(
        lambda k, y: regulator.follow(y, 2.05) if follows else regulator.step(y - 2.05), 800
    )
    assert np.abs(u - 1.2).max() < 0.1 and y[-1] == pytest.approx(2.05, abs=1e-4)


class Pair:
    """Two machines, each of which also gets a share of the other's command."""

    def __init__(self, machine, start=(0.0, 0.0)):
        self.joints = [Running(replace(machine, limit=100), n, at) for n, at in enumerate(start)]

    def run(self, control, count):
        rows = []
        for k in range(count):
            u = control(k, np.array([joint.read() for joint in self.joints]))
            rows.append([[joint.output for joint in self.joints], u])
            for joint, command in zip(self.joints, [[1, 0.4], [0.3, 1]] @ u, strict=True):
                joint.advance(command)
        return np.swapaxes(rows, 0, 1)


def coupled(machine):
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (1000, 2))
    u = machine.amplitude * np.repeat(signs, 4, axis=0)
    seen = []
    Pair(machine).run(lambda k, y: (seen.append(y), u[k])[1], len(u))
    limits = -machine.limit, machine.limit
    record = Experiment(u, seen, machine.dt)
    return design(record, machine.band_hz, constant=True, u_limits=limits)


@pytest.fixture(scope="module")
def axes():
    return coupled(AXIS).design


def test_one_of_two_coupled_joints_is_misread_and_blocked(axes):
    pair, regulator, notices = Pair(AXIS), Regulator(axes), []
    path = np.outer(
        np.concatenate([np.zeros(300), hostile.move(0, 1, 500), np.ones(1700)]), [1, -1]
    )

    def control(k, y):
        pair.joints[1].is_blocked = 500 <= k < 1200
        notices.append(regulator.notice)
        return regulator.follow(y + np.array([k == 200, 0]), path[k])

    y = pair.run(control, len(path))[0]
    assert regulator.wrong_readings >= 1 and np.abs(y[:300]).max() < 1e-3
    assert "Joint 2: The joint is blocked" in notices[700] and not notices[-1]
    # The neighbour is thrown off by 0.12 to 0.17 of the move that is lost, depending on the fit.
    neighbour, lost = np.abs(y - path).max(axis=0)
    assert neighbour < 0.25 * lost and np.abs(y[-1] - path[-1]).max() < 1e-3
    assert np.abs(np.diff(y, axis=0)).max() < 1.5 * 1.875 * AXIS.dt and y.min() > -1.02


def test_one_of_two_coupled_joints_is_reversed(axes):
    pair, regulator = Pair(AXIS), Regulator(axes)
    pair.joints[0].machine = replace(pair.joints[0].machine, gain=-AXIS.gain)
    u = pair.run(lambda k, y: regulator.follow(y, [0.001, 0.0]), 400)[1]
    assert "Joint 1: The joint's sign" in regulator.notice and not u[200:, 0].any()


def test_coupled_servos_are_taken_over_and_come_to_rest():
    servo = replace(SERVO, play=0.0, top_speed=np.inf)
    regulator, start = coupled(servo), np.array([1.5, -0.7])
    regulator.reset(command=np.linalg.solve([[1, 0.4], [0.3, 1]], start))
    path = start + np.outer(np.pad(hostile.move(0, 0.3, 100), (100, 400), "edge"), [1, 0.5])
    y, u = Pair(servo, start).run(lambda k, y: regulator.follow(y, path[k]), len(path))
    assert np.abs(y - start)[:100].max() < 3e-3
    assert np.abs(y - path)[-200:].max() < 2 * servo.count and not np.ptp(u[-200:], axis=0).any()


def test_a_design_for_two_loads_is_blocked_and_goes_on():
    heavy = replace(AXIS, gain=AXIS.gain / 3, damping=AXIS.damping / 3)
    records, running = [AXIS.record(0), heavy.record(1)], Running(heavy)
    regulator = design(records, AXIS.band_hz, constant=True, u_limits=(-6, 6))
    path = np.concatenate([np.zeros(200), hostile.move(0, 1, 500), np.ones(1500)])

    def meddle(k, y):
        running.is_blocked = 400 <= k < 1000
        return y

    (y, _, _, speed), notices = hostile.follow(running, regulator, path, meddle)
    assert "blocked" in notices[600] and not notices[-1]
    assert speed.max() < 1.5 * 1.875 and y.max() < 1.02 and y[-1] == pytest.approx(1, abs=1e-3)
