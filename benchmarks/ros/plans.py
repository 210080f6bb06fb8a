"""How long plans hold up the commands, and how soon the action answers."""

import tempfile
import time
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from rclpy.action import ActionClient
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from benchmarks.markdown import at_most
from benchmarks.processes import started
from benchmarks.ros.robot import Robot

_DT, _JOINTS, _POINTS, _PLANS, _GOALS = 0.004, 6, 10_000, 5, 50
_PATIENT = {"measurement_timeout": 2.0, "command_timeout": 2.0}


def _plan(count: int) -> Any:
    plan = JointTrajectory(joint_names=[f"joint{index}" for index in range(_JOINTS)])
    for index, phase in enumerate(np.linspace(0, 2 * np.pi, count).tolist()):
        rate = 2 * np.pi / 10
        values = 1 - np.cos(phase), rate * np.sin(phase), rate**2 * np.cos(phase)
        fields = dict(zip(("positions", "velocities", "accelerations"), values, strict=True))
        point = JointTrajectoryPoint(**{name: [0.1 * x] * _JOINTS for name, x in fields.items()})
        since = point.time_from_start
        since.sec, since.nanosec = divmod(round(index * 1e10 / (count - 1)), 10**9)
        plan.points.append(point)
    return plan


def _send(way: str, namespace: str, folder: Path) -> None:
    """Send plans from a process of its own, as a planner does, and note the seconds of each."""
    rclpy.init(args=[])
    node, spans = rclpy.create_node("planner", namespace=namespace), []
    plan = _plan(50 if way == "short" else _POINTS)
    if way == "topic":
        publisher = node.create_publisher(JointTrajectory, "joint_trajectory", 1)
        while not publisher.get_subscription_count():
            time.sleep(0.1)
    else:
        from control_msgs.action import FollowJointTrajectory

        client = ActionClient(node, FollowJointTrajectory, "regulator/follow_joint_trajectory")
        client.wait_for_server()
    time.sleep(1)
    for _ in range(_GOALS if way == "short" else _PLANS):
        start = time.perf_counter()
        if way == "topic":
            publisher.publish(plan)
        else:
            goal = FollowJointTrajectory.Goal(trajectory=plan)
            rclpy.spin_until_future_complete(node, client.send_goal_async(goal))
        spans.append((start, time.perf_counter()))
        time.sleep(0.1 if way == "short" else 2)
    np.save(folder / f"{way}.npy", spans)
    rclpy.shutdown()


def _measure(robot: Robot, way: str, folder: Path) -> tuple[Any, Any, Any]:
    """Return when each plan was sent and answered, and each measurement's time and latency."""
    robot.run(0.3, measuring=False)
    robot.sent, robot.stamps = [], []
    with started("benchmarks.ros.plans", way, robot.namespace, folder) as sender:
        robot.run(120, lambda: sender.poll() is not None)
    robot.run(0.3, measuring=False)
    if robot.refusal or "fault" in robot.status:
        raise RuntimeError(f"The plans were not followed: {robot.status} {robot.refusal}")
    # A measurement that is lost waits for the answer to the next.
    answers = np.searchsorted(np.maximum.accumulate(robot.answered), robot.stamps)
    arrived = np.take([when for when, _ in robot.answers], answers, mode="clip")
    return np.load(folder / f"{way}.npy"), np.array(robot.sent), np.subtract(arrived, robot.sent)


def _held_up(spans: Any, sent: Any, latencies: Any) -> str:
    """Compare the second in which each plan comes in with the second after it."""
    worst = [
        [latencies[(start + later < sent) & (sent < start + later + 1)].max() for later in (0, 1)]
        for start, _ in spans
    ]
    during, after = np.max(worst, axis=0) / _DT
    return f"{at_most(during, 3, '.1f')} samples, and in the seconds between {after:.1f}"


def table() -> str:
    """The action is measured only where `control_msgs` is installed."""
    with (
        tempfile.TemporaryDirectory() as name,
        closing(Robot(_DT, _JOINTS, is_swept=False)) as robot,
        robot.regulated(folder := Path(name), **_PATIENT),
    ):
        lines = [f"- On the topic: {_held_up(*_measure(robot, 'topic', folder))}.\n"]
        if find_spec("control_msgs"):
            spans, *rest = _measure(robot, "long", folder)
            short = 1e3 * np.diff(_measure(robot, "short", folder)[0])
            lines.append(
                f"- As a goal: {_held_up(spans, *rest)}. It is accepted after "
                f"{np.diff(spans).max():.1f} s, and one of 50 points after {np.median(short):.1f} "
                f"ms, or {at_most(short.max(), 20, '.1f')} at most in {_GOALS}.\n"
            )
    return "".join(lines)


if __name__ == "__main__":
    import sys

    _send(sys.argv[1], sys.argv[2], Path(sys.argv[3]))
