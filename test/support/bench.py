"""A robot made of one rclpy node, against which the real nodes run."""

import contextlib
import itertools
import math
import os
import signal
import subprocess
import time

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from lifecycle_msgs.srv import ChangeState
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import Trigger

from benchmarks.plants import Plant
from ddor_ros.nodes.common.dispatch import waiting
from ddor_ros.nodes.common.links.introduction import Introduction
from ddor_ros.nodes.common.messages import BY_WATCHDOG, joint_state, label_of, stamp_of
from ddor_ros.topics import STATE_TOPIC
from support.processes import Process, parameter_file

DT = 0.01
PLANT = Plant.continuous([20], [1, 10], DT, delay=0)
LIMIT = 8.0
#: After this many seconds without a command, no more are on their way.
_QUIET = 0.1
_NUMBERS = itertools.count()


class Bench:
    """Publishes best effort, and sends the next measurement as soon as the last is answered.

    The nodes run as on a robot, but the stamps are even whatever the machine's load.
    """

    def __init__(self, folder, design, topic="joint_states"):
        self.folder, self.design = folder, design
        self.namespace = f"/bench_{os.getpid()}_{next(_NUMBERS)}"
        self.context = rclpy.Context()
        rclpy.init(args=[], context=self.context)
        self.node = rclpy.create_node("bench", namespace=self.namespace, context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self.states = self.node.create_publisher(JointState, topic, qos_profile_sensor_data)
        self.references = self.node.create_publisher(JointState, "reference", 100)
        self.listeners = [
            self.node.create_subscription(Float64MultiArray, "commands", self._on_command, 1000)
        ]
        self.node.create_subscription(JointState, STATE_TOPIC, self._on_state, 1000)
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 10)
        self.processes, self.commands, self.errors = [], [], []
        self._answers, self.expects_watchdog = 0, False
        self.field = "position"
        self.joints, self.status, self.details = ["elbow"], "", {}
        self.stamp, self.time = 1_700_000_000 * 10**9, 0.0
        self.state, self._served, self._answered_at = np.zeros((1, 1)), None, -math.inf
        self.reference = lambda time: math.sin(2 * math.pi * 2.3 * time)
        self.load = lambda time: 0.0

    def close(self):
        # A killed process leaves shared memory behind, which can upset the next test's discovery.
        for process in self.processes:
            process.popen.terminate()
        for process in self.processes:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.popen.wait(5)
            process.kill()
        self.executor.shutdown()
        self.node.destroy_node()
        rclpy.shutdown(context=self.context)

    def _on_command(self, message):
        self.commands.append(list(message.data))
        self._answers += (label_of(message) == BY_WATCHDOG) == self.expects_watchdog

    def _on_state(self, message):
        self._served = stamp_of(message)

    def _on_diagnostics(self, message):
        for status in message.status[:1]:
            if status.name.startswith(self.namespace + "/"):
                self.status = status.message
                self.details = {item.key: item.value for item in status.values}

    def parameters(self, **values):
        """Write a file whose timeouts are long enough for a loaded machine."""
        patient = {"measurement_timeout": 5, "command_timeout": 5, "autostart": True}
        designs = [str(self.design)] * len(self.joints)
        content = {"joints": self.joints, "designs": designs, **patient, **values}
        return parameter_file(self.folder / f"parameters_{len(self.processes)}.yaml", **content)

    def spawn(self, *arguments, **options):
        log = self.folder / f"log_{len(self.processes)}.txt"
        self.processes.append(Process(log, *arguments, **options))
        return self.processes[-1]

    def start(self, role, options=None, **values):
        """Start one node, as `ros2 run` would."""
        ros = ["--ros-args", "-r", f"__ns:={self.namespace}", "--params-file"]
        return self.spawn(
            "ddor_ros.nodes", role, *ros, self.parameters(**values), **(options or {})
        )

    def launch(self, kind, **values):
        """Start a launch file's nodes."""
        file = self.parameters(namespace=self.namespace, **values)
        return self.spawn("ddor_ros.cli", "run", kind, "--params", file)

    def spin(self, seconds, until=lambda: False):
        end = time.monotonic() + seconds
        while not until() and time.monotonic() < end:
            self.executor.spin_once(timeout_sec=min(max(end - time.monotonic(), 0.0), 0.05))
        return until()

    def wait(self, until):
        assert self.spin(40, until), self.describe()

    def describe(self):
        return "\n".join([self.status, *(process.output for process in self.processes)])

    @property
    def output(self):
        return self.state @ PLANT.c

    def publish(self, values=None, stamp=None):
        """Send one measurement, with another joint beside ours and the names in reverse."""
        values = [*(self.output if values is None else values), 7.0][::-1]
        names = [*self.joints, "other"][::-1]
        self.states.publish(joint_state(stamp or self.stamp, names, **{self.field: values}))

    def step(self, values=None, lost=False, jitter=0.0, patience=5.0, gain=1.0):
        """Measure, wait for the answer, and apply the command in force for one sample."""
        if self.reference is not None:
            ahead = [self.reference(self.time + 3 * DT)] * len(self.joints)
            self.references.publish(
                joint_state(self.stamp + 30_000_000, self.joints, **{self.field: ahead})
            )
            self.errors.append(self.output - self.reference(self.time))
        if not lost:
            self._measure(values, self.stamp + round(jitter * DT * 1e9), patience)
        if self.commands:
            push = gain * np.array(self.commands[-1]) + self.load(self.time)
            self.state = self.state @ PLANT.a.T + np.outer(push, PLANT.b)
        self.stamp, self.time = self.stamp + round(DT * 1e9), self.time + DT

    def _measure(self, values, stamp, patience):
        """Send a measurement, and wait for the answer to that very one.

        A safe command or the answer to a backlog, if taken for it, would put this robot a sample
        ahead for good. A regulator names the stamp in its state, just after the command. Other
        senders are given time to fall quiet, whenever the last answer was not a prompt one.
        """
        count, is_prompt = self._answers, time.monotonic() < self._answered_at + _QUIET
        self.publish(values, stamp)
        if not self.spin(patience, lambda: self._answers > count and self._served in (None, stamp)):
            self._served, self._answered_at = None, -math.inf
            return
        for _ in range(0 if is_prompt or self._served else 4):
            count = self._answers
            self.spin(_QUIET)
            if self._answers == count:
                break
        for listener in self.listeners:
            for message in waiting(listener):
                self._on_command(message)
        self._answered_at = time.monotonic()

    @contextlib.contextmanager
    def stalling(self, pid):
        """Stop a process for a while."""
        # Stopped in the middle of a message, it would keep a lock of Fast DDS's shared memory. Each
        # sender then waits a second for that, and its messages are lost.
        self.spin(0.05)
        os.kill(pid, signal.SIGSTOP)
        try:
            yield
        finally:
            os.kill(pid, signal.SIGCONT)

    def run_until(self, until, **options):
        """Step in real time while nothing answers."""
        end = time.monotonic() + 60
        while not until():
            assert time.monotonic() < end, self.describe()
            self.step(**{"patience": 0.5 if self.commands else DT, **options})

    def run(self, samples, **options):
        for _ in range(samples):
            self.step(**options)

    def recent_error(self, samples=100):
        return (
            np.sqrt(np.mean(np.square(self.errors[-samples:])))
            if len(self.errors) >= samples
            else 1
        )

    def ripple(self, hertz):
        """Load the joint with a tone. Unlike a reference, that takes the identifier to remove."""
        self.load = lambda time: 2 * math.sin(2 * math.pi * hertz * time)

    def lock(self):
        self.run_until(lambda: self.status.startswith("locked") and self.recent_error() < 0.01)

    def is_locked_on(self, hertz, share):
        """The error can be small, and the status say so, before the tone is named well there."""
        found = float(self.details.get("frequencies_hz") or 0)
        return self.status.startswith("locked") and abs(found / hertz - 1) < share

    def lock_on(self, hertz, share):
        self.run_until(lambda: self.is_locked_on(hertz, share) and self.recent_error() < 0.01)

    def call(self, kind, name, **fields):
        client = self.node.create_client(kind, name)
        self.wait(client.service_is_ready)
        self.wait(Introduction(self.node, name.partition("/")[0]).is_made)
        future = client.call_async(kind.Request(**fields))
        self.wait(future.done)
        self.node.destroy_client(client)
        return future.result()

    def trigger(self, name):
        return self.call(Trigger, name)

    def transition(self, number):
        request = ChangeState.Request()
        request.transition.id = number
        return self.call(
            ChangeState, "regulator/change_state", transition=request.transition
        ).success
