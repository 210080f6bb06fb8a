"""The worst joint's loads and moves, with the regulator and the identifier as nodes."""

import os
import tempfile
import time
from contextlib import closing
from pathlib import Path

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from benchmarks.markdown import markdown, over_seeds
from benchmarks.processes import parameter_file, started
from benchmarks.rival import Task
from benchmarks.scoring import on_each_seed
from benchmarks.tasks import DT, JOINTS, LOADS, PREVIEW, late_error, load_of
from ddor_ros import save_design
from ddor_ros.nodes.common import messages

_STEP = round(DT * 1e9)
#: The joint with the highest mean in the tables of one process, under the loads and on the moves.
_WORST = "position loop"


class _Link:
    """A robot's end of the topics. Its samples come no sooner than in real time, and each waits
    for its command, as on a computer that never misses a period."""

    def __init__(self, namespace: str) -> None:
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context)
        node = self._node = rclpy.create_node("robot", namespace=namespace, context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(node)
        self._states = node.create_publisher(JointState, "joint_states", qos_profile_sensor_data)
        self._references = node.create_publisher(JointState, "reference", 1000)
        self._answers: list[Float64MultiArray] = []
        node.create_subscription(Float64MultiArray, "commands", self._answers.append, 100)
        self._sample = self._sent = 0

    def close(self) -> None:
        """Leave ROS."""
        self._executor.shutdown()
        self._node.destroy_node()
        rclpy.shutdown(context=self._context)

    def _exchange(self, y: float, patience: float) -> float | None:
        self._sample += 1
        self._answers.clear()
        self._states.publish(messages.joint_state(self._sample * _STEP, ["joint"], position=[y]))
        end = time.monotonic() + patience
        while not self._answers and time.monotonic() < end:
            self._executor.spin_once(timeout_sec=patience)
        return self._answers[-1].data[0] if self._answers else None

    def run(self, task: Task, preview: int) -> float:
        """Return the error, once all nodes have found each other."""
        end = time.monotonic() + 60
        while self._exchange(0.0, 0.02) is None or not self._node.count_subscribers(
            "regulator/samples"
        ):
            if time.monotonic() > end:
                raise RuntimeError("The regulator does not answer.")
        time.sleep(0.2)
        for _ in range(100):
            self._executor.spin_once(timeout_sec=0)
        first, began = self._sample + 1, time.monotonic()

        def control(k: int, y: float) -> float:
            while task.reference.any() and self._sent <= min(k + preview, len(task.load) - 1):
                stamp, value = (first + self._sent) * _STEP, task.reference[self._sent]
                self._references.publish(messages.joint_state(stamp, ["joint"], position=[value]))
                self._sent += 1
            time.sleep(max(began + k * DT - time.monotonic(), 0))
            if (command := self._exchange(y, 5.0)) is None:
                raise RuntimeError(f"Sample {k} got no command.")
            return command

        return late_error(task.run(control)[0])


def _ratio(run: str, seed: int) -> float:
    joint, previewed, namespace = JOINTS[_WORST], run == "previewed", f"/ddor_bench_{os.getpid()}"
    task = joint.task(load_of(run, seed), seed=seed) if run in LOADS else joint.moving(seed=seed)
    patient = {"measurement_timeout": 5.0, "command_timeout": 5.0, "set_point": [0.0]}
    values = {"designs": ["d.json"], "namespace": namespace, "autostart": True, **patient}
    with tempfile.TemporaryDirectory() as name:
        save_design(joint.regulator(seed).design, (folder := Path(name)) / "d.json")
        command = "ddor_ros.cli", "run", "robot", "--params", parameter_file(folder, values)
        with closing(_Link(namespace)) as link, started(*command, cwd=folder):
            ours = link.run(task, PREVIEW * previewed)
    return ours / late_error(task.run_rival(previewed)[0])


def table() -> str:
    """Give the error over the rival's. As many run at once as there are cores."""
    runs = *LOADS, "streamed", "previewed"
    return markdown(runs, [[over_seeds(each, 1.1) for each in on_each_seed(_ratio, runs)]])
