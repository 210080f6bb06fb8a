"""A robot whose joint has a position servo, behind a stand-in for the forward controller."""

import math

import numpy as np
import rclpy
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.parameter import Parameter
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from benchmarks.plants import Plant
from ddor_ros.nodes.common.links.introduction import Introduction
from support.bench import DT, Bench

SERVO = Plant.continuous([900], [1, 42, 900], DT, delay=0)
HOME, RIPPLE = 1.6, 0.01
TOPIC = "position_controller/commands"


class ServoBench(Bench):
    """The joint stands at HOME until it is commanded. `applied` is what it had each sample."""

    def __init__(self, folder, joints=("wrist",), interface_name="position", **options):
        super().__init__(folder, folder / "wrist.json", **options)
        self.joints, self.reference = ["wrist"], None
        self.controller = rclpy.create_node(
            "position_controller", namespace=self.namespace, context=self.context
        )
        self.controller.declare_parameter("joints", list(joints))
        self.controller.declare_parameter("interface_name", interface_name)
        self.listeners.append(
            self.controller.create_subscription(
                Float64MultiArray, "~/commands", self._on_command, 1000
            )
        )
        self.executor.add_node(self.controller)
        self.trajectories = self.node.create_publisher(JointTrajectory, "joint_trajectory", 10)
        self.rng, self.ripple_size, self.loss = np.random.default_rng(0), 0.0, 0.0
        self.overruns = 0.0
        self._servo, self.applied, self.positions = np.zeros(2), [HOME], []

    def parameters(self, **values):
        return super().parameters(**{"commands_topic": TOPIC, **values})

    @property
    def output(self):
        ripple = self.ripple_size * math.sin(2 * math.pi * 2.3 * self.time)
        return np.array([HOME + SERVO.c @ self._servo + ripple])

    def step(self, lost=False, stopped=False, frozen=False, wrong=None, **options):
        """A `stopped` robot ignores its command, and a `frozen` one repeats its last reading."""
        self.positions.append(self.output[0])
        if not frozen:
            self._measured = self.output + 5e-5 * self.rng.normal() if wrong is None else [wrong]
        super().step(self._measured, lost=lost or self.rng.random() < self.loss, **options)
        if self.overruns and self.rng.random() < self.overruns:
            self.stamp += round(0.3 * DT * 1e9)
        self.applied.append(self.commands[-1][0] if self.commands else HOME)
        if stopped:
            self._servo = np.linalg.solve(np.eye(2) - SERVO.a, SERVO.b) * (SERVO.c @ self._servo)
        else:
            self._servo = SERVO.a @ self._servo + SERVO.b * (self.applied[-1] - HOME)

    def fall_silent(self, seconds):
        """Let the joint run on in real time, with no measurement."""
        for _ in range(round(seconds / DT)):
            self.spin(DT)
            self.step(lost=True)

    def move(self, *points, names=("wrist",)):
        """Send (seconds, position) pairs, with the joint at rest at each."""
        message = JointTrajectory(joint_names=list(names))
        for seconds, position in points:
            point = JointTrajectoryPoint(positions=[position], velocities=[0.0])
            time = point.time_from_start
            time.sec, time.nanosec = divmod(round(seconds * 1e9), 10**9)
            message.points.append(point)
        self.run_until(self.trajectories.get_subscription_count)
        self.trajectories.publish(message)

    def set(self, **values):
        """Set the regulator's parameters, and return why it has refused, or ""."""
        parameters = [
            Parameter(name.replace("__", "."), value=value).to_parameter_msg()
            for name, value in values.items()
        ]
        client = self.node.create_client(
            SetParametersAtomically, "regulator/set_parameters_atomically"
        )
        self.run_until(client.service_is_ready)
        self.run_until(Introduction(self.node, "regulator").is_made)
        self.run(100)
        future = client.call_async(SetParametersAtomically.Request(parameters=parameters))
        self.run_until(future.done)
        return future.result().result.reason
