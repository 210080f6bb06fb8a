"""The experiment on a whole arm, and its supervisor, in one process."""

import json
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.arms.machines import Machine
from benchmarks.arms.supervised import Supervised, experiment_on
from ddor_ros import ParameterError
from ddor_ros.control.supervision.holds import safe_commands, show
from ddor_ros.control.supervision.safety import Reading
from ddor_ros.parameters.factories import make_experiment, make_supervisor
from ddor_ros.parameters.joint_rules import joint_rules
from ddor_ros.records.design_arms import arm_joint_content, read_arm_joints
from support.arms import DESK, DT, JOINTS, URDF, VALUES


def test_the_experiment_shows_its_box_stands_still_and_then_keeps_within_it(experiment):
    sequence, _, path = experiment
    away = np.abs(path - path[0])
    assert "nothing of obstacles" in sequence.news and "elbow: 0.700 to 1.700 rad" in sequence.news
    assert away[: round(3 / DT)].max() < 0.03 and away[-1].max() < 0.005
    assert away.max(axis=0).min() > 0.25 and away.max() < 0.5 and not sequence.failure
    assert np.abs(np.diff(path, axis=0)).max() < 1.5 * DT


@pytest.mark.parametrize(
    ("friction", "load", "cause"),
    [(0.08, 5.0, "elbow has left its path"), (8.0, 0.0, "elbow does not move")],
)
def test_the_experiment_gives_way_to_an_obstacle_and_names_a_brake(friction, load, cause):
    machine, values = Machine(DESK, DT), VALUES | {"experiment.box": [1.0]}
    machine.model.dof_frictionloss[2], machine.model.dof_solimp[2, :2] = friction, 0.9999

    def wall(time):
        return np.array([0, 0, -load * 20 * max(machine.data.qpos[2] - 1.25, 0)])

    assert cause in experiment_on(machine, URDF, values, wall)[0].failure


def test_position_limits_can_be_the_box_and_a_servo_has_none():
    values = {"joints": JOINTS, "limits.position_min": [-0.2], "limits.position_max": [1.4]}
    sequence, _, path = experiment_on(Machine(DESK, DT), URDF, values | {"experiment.duration": 1})
    assert "base: -0.170 to 0.500" in sequence.news and path[:, 2].max() < 1.4
    with pytest.raises(ParameterError, match="commands are efforts"):
        make_experiment(VALUES | {"command_interface": "position"}, URDF)


def test_it_rides_through_a_gap_and_holds_its_load_after_a_fault_in_a_move(arm_design):
    robot, rng = Supervised(Machine(DESK, DT), arm_design), np.random.default_rng(0)
    supervisor, home = robot.supervisor, robot.machine.read()
    supervisor.move_to(home + 0.2)
    for k in range(2000):
        robot.machine.payload.carry(DESK.payload * (k > 400))
        q = robot.step(50 < k < 700 and (rng.random() < 0.02 or 500 < k < 540), misread=k == 300)
    assert q == pytest.approx(home + 0.2, abs=2e-4) and not supervisor.fault
    assert [own.health.status([])[0] for own in supervisor.channels] == ["locked"] * 3
    supervisor.move_to(home)
    q = [robot.step() for _ in range(120)][-1]
    supervisor.trip("A fault.")
    assert np.abs([robot.step() - q for _ in range(500)]).max() < 0.03
    # Without measurements, the torque that has held it stays.
    assert supervisor.constants == pytest.approx(robot.commands, abs=0.1)
    assert np.abs([robot.step(load=[6.0, 0, 0]) - q for _ in range(150)]).max() > 0.2


def test_the_urdfs_limits_and_names_bind_the_regulator(arm_design):
    values = {"joints": JOINTS, "limits.command_max": [99, 10, 99], "urdf": "gone.urdf"}
    rules = [own.rules for own in make_supervisor(values, arm_design.joints).channels]
    assert [own.command[1] for own in rules] == [15, 10, 8] and rules[1].position == (-1.6, 1.6)
    with pytest.raises(ParameterError, match="was recorded on base"):
        make_supervisor({"joints": JOINTS[::-1]}, arm_design.joints)


@pytest.mark.parametrize(("gravity", "news"), [(0.0, "compensated"), (9.81, "upside down")])
def test_an_experiment_that_was_not_told_of_its_gravity_finds_it(gravity, news):
    machine = Machine(DESK, DT)
    machine.model.opt.gravity[2] = gravity
    sequence, _, path = experiment_on(machine, URDF, VALUES | {"experiment.duration": 1})
    assert news in sequence.news and not sequence.failure and np.abs(path - path[0]).max() < 0.5
    assert sequence.holder.dynamics.arm.gravity[2] == gravity


def test_a_joint_that_springs_back_from_a_stop_stays_blocked_until_that_is_gone(arm_design):
    robot, commands = Supervised(Machine(DESK, DT), arm_design, learns=False), []
    model, goal = robot.machine.model, robot.machine.read() - 0.4
    model.jnt_limited[0], model.jnt_range[0] = 1, (-0.1, 9)
    robot.supervisor.move_to(goal)
    for k in range(1100):
        model.jnt_limited[0], q = k < 600, robot.step()
        commands.append(abs(robot.commands[0]))
    assert max(commands[250:]) < 3 and q == pytest.approx(goal, abs=1e-3)


def test_the_hold_keeps_its_rate_distrusts_zeros_and_outlasts_one_joints_sensor(arm_design):
    places = [replace(own.arm, u_rate=60.0) for own in arm_design.joints]
    rules, machine = joint_rules({"joints": JOINTS}, (), places), Machine(DESK, DT)
    holds, home, sent = safe_commands(rules, [0.0] * 3), machine.read(), []
    for k in range(500):
        readings = [*map(Reading, machine.read() * [np.nan if k > 200 else 1, 1, 1])]
        show(holds, readings)
        sent.append([hold(own, k * DT) for hold, own in zip(holds, readings, strict=True)])
        machine.payload.carry(0.2 * (k > 250))
        machine.advance(np.array(sent[-1]), np.array([0, 9, 0]) * (100 < k < 103))
        assert np.abs(machine.read() - home).max() < 0.05
    assert np.abs(np.diff(sent, axis=0)).max() == pytest.approx(60 * DT)


def test_the_watchdog_is_told_the_designs_limits(arm_design):
    places = [replace(own.arm, u_limits=(-7.0, 5.0)) for own in arm_design.joints]
    told = read_arm_joints(json.loads(json.dumps([*map(arm_joint_content, places)])))
    assert {own.command for own in joint_rules({"joints": JOINTS}, (), told)} == {(-7, 5)}
