"""The action on real rclpy: with control_msgs where that is installed, and else with a stand-in."""

import os
import signal
import sys
from importlib.util import find_spec

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from builtin_interfaces.msg import Duration
from rclpy.action import ActionClient
from std_msgs.msg import Float64
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from benchmarks.scoring import design
from ddor_ros import save_design
from ddor_ros.nodes.common.links.introduction import Introduction
from support.processes import ROOT
from support.servo_bench import HOME, SERVO, ServoBench

IS_REAL = find_spec("control_msgs") is not None
STAND_IN = str(ROOT / "test" / "support" / "stand_in")
SUCCEEDED, CANCELED, ABORTED = (
    getattr(GoalStatus, f"STATUS_{name}") for name in ("SUCCEEDED", "CANCELED", "ABORTED")
)


class Client:
    """Sends goals as MoveIt does: with a zero stamp, from where the joint is, to rest."""

    def __init__(self, robot):
        from control_msgs.action import FollowJointTrajectory

        self.robot, self.kind, self.feedback = robot, FollowJointTrajectory, []
        self.client = ActionClient(robot.node, self.kind, "regulator/follow_joint_trajectory")
        robot.run_until(self.client.server_is_ready)
        robot.run_until(Introduction(robot.node, "regulator_action").is_made)

    def send(self, position, seconds=1.0, names=("wrist",), stamp=0, count=2, **tolerances):
        from control_msgs.msg import JointTolerance

        goal, start = self.kind.Goal(), float(self.robot.output[0])
        trajectory = JointTrajectory(joint_names=list(names))
        trajectory.header.stamp.sec = stamp
        for x in np.linspace(0, 1, count).tolist():
            point = JointTrajectoryPoint(
                positions=[start + (position - start) * x * x * (3 - 2 * x)],
                velocities=[(position - start) * 6 * x * (1 - x) / seconds],
            )
            time = point.time_from_start
            time.sec, time.nanosec = divmod(round(x * seconds * 1e9), 10**9)
            trajectory.points.append(point)
        goal.trajectory = trajectory
        goal.goal_time_tolerance = Duration(nanosec=round(1e9 * tolerances.pop("time", 0)))
        for kind, (name, size) in tolerances.items():
            setattr(goal, f"{kind}_tolerance", [JointTolerance(name=name, position=float(size))])
        future = self.client.send_goal_async(goal, lambda own: self.feedback.append(own.feedback))
        self.robot.wait(future.done)
        self.robot.spin(0.05)  # this robot's time would run on while the goal is on its way
        return future.result()

    def result(self, handle, **options):
        future = handle.get_result_async()
        self.robot.run_until(future.done, **options)
        answer = future.result()
        return answer.status, answer.result.error_code, answer.result.error_string


@pytest.fixture
def robot(tmp_path, monkeypatch):
    if not IS_REAL:
        (tmp_path / "goals").mkdir()
        monkeypatch.setenv("GOAL_FOLDER", str(tmp_path / "goals"))
        monkeypatch.setenv("PYTHONPATH", STAND_IN, prepend=":")
        monkeypatch.syspath_prepend(STAND_IN)
    record = SERVO.record(np.random.default_rng(0), count=1500)
    save_design(design(record, (1, 5), constant=True).design, tmp_path / "wrist.json")
    made = ServoBench(tmp_path)
    yield made
    made.close()
    for name in () if IS_REAL else ("control_msgs", "control_msgs.action", "control_msgs.msg"):
        sys.modules.pop(name, None)
    assert np.abs(np.diff([[HOME], *made.commands], axis=0)).max() <= 0.03
    assert "Traceback" not in made.describe(), made.describe()


def test_goals_succeed_are_cancelled_and_replaced_and_get_each_error_code(robot):
    limits = {"position_min": [0.5], "position_max": [2.6], "velocity": [2.0]}
    values = {"limits": limits, "speed_scaling_topic": "scaling", "tolerance": {"path": [0.005]}}
    regulator = robot.start("regulator", command_interface="position", **values)
    robot.run_until(lambda: robot.status.startswith("locked"))
    client = Client(robot)

    assert client.result(client.send(2.0, count=700)) == (SUCCEEDED, 0, "")
    assert robot.positions[-1] == pytest.approx(2.0, abs=2e-3)
    last = client.feedback[-1]
    assert last.joint_names == ["wrist"] and HOME - 1e-3 < last.desired.positions[0] <= 2
    assert last.error.positions[0] == last.desired.positions[0] - last.actual.positions[0]

    handle = client.send(1.0, 8.0)
    robot.run_until(lambda: robot.positions[-1] < 1.8)
    robot.wait(handle.cancel_goal_async().done)
    assert client.result(handle)[:2] == (CANCELED, 0)
    robot.run(200)
    assert 1.5 < robot.positions[-1] < 1.8 and np.ptp(robot.positions[-50:]) < 1e-3

    first = client.send(2.4, 8.0)
    for code, cause, goal in [
        (-1, "outside its limits", {"position": 3.0, "seconds": 3.0}),
        (-1, "no points", {"position": 2.0, "count": 0}),
        (-1, "tolerance of -2", {"position": 2.0, "path": ("wrist", -2)}),
        (-2, "must be for ['wrist']", {"position": 2.0, "names": ["elbow"]}),
        (-2, "tolerance for 'elbow'", {"position": 2.0, "goal": ("elbow", 1)}),
        (-3, "ago", {"position": 2.0, "stamp": 1}),
    ]:
        future = client.send(**goal).get_result_async()
        robot.wait(future.done)
        answer = future.result()
        assert (answer.status, answer.result.error_code) == (ABORTED, code)
        assert cause in answer.result.error_string
    second = client.send(1.5)
    assert client.result(first) == (ABORTED, -1, "A new goal took its place.")
    assert client.result(second)[0] == SUCCEEDED

    # The default applies to 0, and none to -1. A stop is waited out.
    handle, robot.ripple_size = client.send(2.0, 4.0, path=("wrist", 0)), 0.03
    status, code, reason = client.result(handle)
    assert (status, code) == (ABORTED, -4) and "path tolerance of 0.005" in reason
    robot.ripple_size = 0.0
    robot.run(200)
    handle = client.send(2.2, path=("wrist", -1))
    robot.run_until(lambda: robot.status.startswith("blocked"), stopped=True)
    assert client.result(handle)[0] == SUCCEEDED

    status, code, reason = client.result(client.send(2.0, goal=("wrist", 1e-9), time=0.2))
    assert (status, code) == (ABORTED, -5) and "goal tolerance of 1e-09" in reason

    slider = robot.node.create_publisher(Float64, "scaling", 1)
    robot.run_until(
        lambda: slider.publish(Float64(data=25.0)) or robot.details["speed_scaling"] == "25"
    )
    robot.run(20)
    handle = client.send(1.5)
    robot.run(200)
    assert robot.positions[-1] == pytest.approx(1.75, abs=0.03)
    robot.move((1.0, 1.7))
    assert client.result(handle)[:2] == (ABORTED, -1)

    handle = client.send(2.4, 4.0, path=("wrist", -1))
    robot.run(300)
    status, code, reason = client.result(handle, frozen=True)
    assert (status, code) == (ABORTED, -4) and "frozen" in reason
    assert "not running" in client.result(client.send(2.0))[2]

    assert robot.trigger("regulator/reset").success
    robot.run(50)
    future = client.send(2.4, 20.0).get_result_async()
    robot.run(20)
    os.kill(regulator.popen.pid, signal.SIGKILL)
    robot.wait(future.done)
    assert future.result().result.error_string == "The regulator has ended."
    client.client.destroy()
