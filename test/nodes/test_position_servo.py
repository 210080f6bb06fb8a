"""A position servo that stands far from zero, from its experiment to kill -9, on real rclpy."""

import os
import signal
from functools import partial

import numpy as np
import pytest
from std_msgs.msg import Float64MultiArray

from benchmarks.scoring import design
from ddor_ros import load_design, save_design
from ddor_ros.report.summary import rms
from support.processes import ddor
from support.servo_bench import HOME, RIPPLE, SERVO, TOPIC, ServoBench

pytestmark = pytest.mark.long
LIMITS = {"position_min": [0.5], "position_max": [2.6]}
EXPERIMENT = {"band_hz": [1, 5], "amplitude": [0.02], "duration": 8, "bag": "wrist_bag"}


@pytest.fixture
def robots(tmp_path):
    """Makes robots. Whatever a test does, no command of theirs may step."""
    made = []

    def make(is_designed=True, **options):
        if is_designed:
            record = SERVO.record(np.random.default_rng(0), count=3000)
            save_design(design(record, (1, 5), constant=True).design, tmp_path / "wrist.json")
        made.append(ServoBench(tmp_path, **options))
        return made[-1]

    yield make
    for robot in made:
        robot.close()
        assert np.abs(np.diff([[HOME], *robot.commands], axis=0)).max(initial=0) <= 0.02
        assert "Traceback" not in robot.describe(), robot.describe()


def running(robot, **values):
    run = robot.launch("robot", limits=LIMITS, **values)
    robot.run_until(
        lambda: robot.status.startswith("locked") and "no identifier" not in robot.status
    )
    return run


def test_from_the_experiment_to_a_fault_ctrl_c_and_kill(robots):
    robot = robots(is_designed=False, topic="fast/measured")
    robot.parameters = partial(robot.parameters, joint_states_topic="fast/measured")
    robot.loss, robot.overruns = 0.03, 0.03
    experiment = robot.launch(
        "experiment",
        experiment=EXPERIMENT,
        limits=LIMITS,
        ride_through=20,
        measurement_timeout=0.25,
    )
    robot.run_until(lambda: len(robot.commands) > 700, patience=0.02)
    robot.step(wrong=0.0)
    robot.run(20)
    robot.fall_silent(0.33)
    robot.run_until(lambda: experiment.popen.poll() is not None, patience=0.02)
    assert experiment.wait() == 0 and np.ptp(robot.positions) < 0.05, robot.describe()

    file = robot.parameters(namespace=robot.namespace, experiment=EXPERIMENT)
    result = ddor("design", "--params", file, cwd=robot.folder)
    assert result.returncode == 0, result.stderr
    made = load_design(robot.design)
    assert experiment.output.count("Exciting wrist") >= 2
    assert made.dt == pytest.approx(0.01, rel=1e-4)  # the mean interval is 0.9% longer
    assert (made.binding.joint, made.binding.command_interface) == ("wrist", "position")

    robot.ripple_size, robot.overruns, robot.status = RIPPLE, 0.0, ""
    run = running(robot, set_point=[HOME], ride_through=20, measurement_timeout=0.25)
    robot.move((1.5, 2.2), (2.0, 2.2), (3.5, 1.9))
    robot.run_until(lambda: robot.positions[-1] > 1.8)
    robot.fall_silent(0.33)
    robot.run(600)
    robot.run_until(lambda: rms(np.subtract(robot.positions[-200:], 1.9)) < 0.07 * RIPPLE)
    assert int(robot.details["gaps"]) >= 1 and robot.details["state"] != "faulted"

    robot.move((2.0, 1.0))
    robot.run_until(lambda: robot.positions[-1] < 1.6)
    assert not robot.set(limits__error=[1e-9])
    robot.run_until(lambda: robot.status.startswith("faulted"))
    robot.run(100)
    stopped = robot.applied[-1]
    robot.run(100)
    run.interrupt()
    robot.run_until(lambda: run.popen.poll() is not None, patience=0.02)
    assert run.wait() == 1 and robot.applied[-1] == stopped
    assert "wrist ended faulted: The error of wrist" in run.output

    robot.status = ""
    ends_in_a_move(robot, signal.SIGKILL)


def test_a_regulator_that_ends_in_a_move_leaves_the_joint_where_it_is(robots):
    ends_in_a_move(robots(), signal.SIGINT)


def ends_in_a_move(robot, ending):
    run = running(robot, command_timeout=1.0, measurement_timeout=5)
    robot.move((4.0, 2.4))
    robot.run_until(lambda: robot.positions[-1] > 2.0)
    os.kill(run.children()["regulator"], ending)
    robot.expects_watchdog = True
    robot.spin(1.5)
    robot.step(wrong=0.0, patience=0.5)
    robot.run(150, patience=0.5)
    assert robot.applied[-1] == robot.applied[-50] == pytest.approx(2.01, abs=0.035)


def test_the_set_point_and_the_limits_change_while_it_runs(robots):
    robot = robots()
    running(robot)
    assert "outside its limits" in robot.set(set_point=[3.0])
    assert "outside the new limits" in robot.set(limits__position_min=[1.7])
    robot.move((2.0, 2.9))
    robot.run_until(lambda: "takes wrist to 2.9" in robot.details["refused_trajectory"])
    robot.move((2.0, 2.0), names=["elbow"])
    robot.run_until(lambda: "must be for ['wrist']" in robot.details["refused_trajectory"])
    assert np.ptp(robot.positions) < 0.002
    assert not robot.set(limits__position_max=[3.5], set_point=[3.0])
    robot.run(700)
    assert robot.positions[-1] == pytest.approx(3.0, abs=1e-3)
    assert np.abs(np.diff(robot.positions)).max() < 0.0055


@pytest.mark.parametrize("kind", ["experiment", "robot"])
@pytest.mark.parametrize(
    ("controller", "values", "cause"),
    [
        ({"joints": ["elbow", "wrist"]}, {}, "has the joints ['elbow', 'wrist']"),
        ({}, {"command_interface": "effort"}, "takes position commands"),
    ],
)
def test_a_controller_that_does_not_match_gets_no_command(robots, kind, controller, values, cause):
    robot = robots(**controller)
    run = robot.launch(kind, experiment=EXPERIMENT, **values)
    robot.run_until(lambda: run.popen.poll() is not None)
    assert run.wait() == 2 and cause in run.output and "Recorded" not in run.output
    assert robot.commands == []


def test_it_gives_way_to_another_sender_and_notices_a_lost_controller(robots):
    robot = robots()
    running(robot)
    rival = robot.node.create_publisher(Float64MultiArray, TOPIC, 10)

    def fights():
        # A position of its own would alternate with the regulator's, and count as steps.
        rival.publish(Float64MultiArray(data=robot.commands[-1]))
        robot.spin(0.005)
        return robot.status.startswith("faulted")

    robot.run_until(fights, patience=0.02)
    assert "Another node is commanding" in robot.status
    robot.node.destroy_publisher(rival)
    robot.spin(0.7)
    assert robot.trigger("regulator/reset").success
    robot.run_until(lambda: robot.status.startswith("locked"))

    robot.controller.destroy_subscription(robot.listeners.pop())
    robot.run_until(lambda: robot.status.startswith("faulted"), patience=0.02)
    assert "No controller hears" in robot.status
    assert "still there" in robot.trigger("regulator/reset").message


def test_a_watchdog_alone_asks_the_controller_and_sends_no_zero(robots):
    robot = robots()
    robot.start("watchdog", command_timeout=0.1)
    sender = robot.node.create_publisher(Float64MultiArray, TOPIC, 10)
    robot.wait(lambda: sender.get_subscription_count() == 2)
    robot.spin(0.5)
    sender.publish(Float64MultiArray(data=[HOME + 0.005]))
    robot.expects_watchdog = True
    robot.run_until(lambda: len(robot.commands) > 30, patience=0.05)
    assert {command for (command,) in robot.commands} == {HOME + 0.005}
