"""A robot on ros2_control's topics, paced by the wall clock, for the benchmarks of timing."""

import itertools
import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from benchmarks.plants import Plant
from benchmarks.processes import parameter_file, started
from benchmarks.scoring import design
from ddor_ros import save_design
from ddor_ros.nodes.common import messages
from ddor_ros.nodes.common.dispatch import Dispatcher

_NUMBERS = itertools.count()
_REFERENCE_RATE, _LEAD = 100, 0.05


class Robot:
    """Motors that follow a sweeping tone under a load like it, so the identifier keeps retuning.

    Unless they are swept, they have no reference and a steady tone as their load.

    Attributes:
        sent: When each measurement was published.
        answers: When each command arrived, and its values.
        stamps: Each measurement's stamp.
        answered: The stamp that each command names.
        status: The first joint's diagnostics.
        refusal: Why the last trajectory was refused, or "".
        frequencies: The estimates seen there, which change with each retune.
    """

    def __init__(self, dt: float, joints: int = 1, is_swept: bool = True) -> None:
        self.plant = Plant.continuous([2000], [1, 210, 2000], dt)
        self.namespace = f"/ddor_bench_{os.getpid()}_{next(_NUMBERS)}"
        self.joints = [f"joint{index}" for index in range(joints)]
        self.sent: list[float] = []
        self.answers: list[tuple[float, list[float]]] = []
        self.stamps: list[int] = []
        self.answered: list[int] = []
        self.status, self.refusal, self.frequencies = "", "", set()
        self._is_swept = is_swept
        self._state = np.zeros((joints, len(self.plant.b)))
        self._message = messages.joint_state(0, self.joints)
        self._samples = 0
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context)
        node = self._node = rclpy.create_node(
            "robot", namespace=self.namespace, context=self._context
        )
        self._states = node.create_publisher(JointState, "joint_states", qos_profile_sensor_data)
        self._references = node.create_publisher(JointState, "reference", 100)
        node.create_subscription(Float64MultiArray, "commands", self._on_command, 1000)
        node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 10)
        self._measuring = False
        node.create_timer(dt, self._on_time)
        self._dispatcher = Dispatcher(node)

    def close(self) -> None:
        """Leave ROS."""
        self._dispatcher.shutdown()
        self._node.destroy_node()
        rclpy.shutdown(context=self._context)

    @contextmanager
    def regulated(self, folder: Path, **values: Any) -> Iterator[Any]:
        """Start `ddor run robot`, and wait until it is locked."""
        if not (folder / "d.json").exists():
            record = self.plant.record(np.random.default_rng(0))
            made = design(record, (1, 10), constant=True, u_limits=(-20, 20)).design
            save_design(made, folder / "d.json")
        designs = [str(folder / "d.json")] * len(self.joints)
        values |= {"joints": self.joints, "designs": designs, "namespace": self.namespace}
        file = parameter_file(folder, {"autostart": True, **values})
        with started("ddor_ros.cli", "run", "robot", "--params", file) as run:
            # All nodes are up before the first measurement, as on a robot that is already running.
            self.run(60, lambda: self._node.count_publishers("commands") == 2, measuring=False)
            self.run(3, measuring=False)
            if not self.run(60, lambda: self.status.startswith("locked") and " Hz" in self.status):
                raise RuntimeError(f"The regulator did not lock: {self.status}")
            yield run

    def run(
        self, seconds: float, until: Callable[[], bool] = lambda: False, measuring: bool = True
    ) -> bool:
        """Run for a time, or until something holds."""
        self._measuring, end = measuring, time.perf_counter() + seconds
        while not until() and time.perf_counter() < end:
            self._dispatcher.spin_once()
        return until()

    def _on_command(self, message: Any) -> None:
        self.answered.append(messages.answered_stamp(message))
        self.answers.append((time.perf_counter(), message.data))

    def _on_diagnostics(self, message: Any) -> None:
        first = message.status[0]
        if first.name.startswith(f"{self.namespace}/"):
            self.status = first.message
            self.refusal = next(own.value for own in first.values if "refused" in own.key)
            self.frequencies.add(first.values[1].value)

    def _on_time(self) -> None:
        if not self._measuring:
            return
        plant = self.plant
        stamp = 10**9 + round(self._samples * plant.dt * 1e9)
        if self.answers:
            now = self._samples * plant.dt
            load = _sweep(now + 0.1) if self._is_swept else math.sin(math.tau * 3 * now)
            self._state = self._state @ plant.a.T + np.outer(
                np.add(self.answers[-1][1], load), plant.b
            )
        output = self._state @ plant.c + 1e-3 * np.random.standard_normal(len(self.joints))
        messages.restamp(self._message, stamp, position=output.tolist())
        self.stamps.append(stamp)
        self.sent.append(time.perf_counter())
        self._states.publish(self._message)
        if self._is_swept and not self._samples % round(1 / (_REFERENCE_RATE * plant.dt)):
            now = self._samples * plant.dt + _LEAD
            wanted = [_sweep(now)] * len(self.joints)
            ahead = stamp + round(_LEAD * 1e9)
            self._references.publish(messages.joint_state(ahead, self.joints, position=wanted))
        self._samples += 1


def _sweep(time: float) -> float:
    return math.sin(math.tau * (3 + 0.08 * time) * time)
