"""The watchdog node: sends the safe command when commands stop."""

import time
from typing import Any

from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from ddor_ros.control.supervision.safety import SafeCommand
from ddor_ros.nodes.common import messages
from ddor_ros.nodes.common.base import BaseNode
from ddor_ros.nodes.common.dispatch import Gate, waiting
from ddor_ros.nodes.common.handshake import answer_handshake
from ddor_ros.parameters.joint_rules import joint_rules

#: A watchdog that is ending gives the other nodes this many seconds to end too. Then it listens,
#: for one timeout but no longer than the second figure, for one that goes on commanding.
_GRACE, _LAST_LOOK = 0.03, 0.5


class WatchdogNode(BaseNode):
    """Arms on the first command, steps in when they stop, and yields when they resume."""

    def __init__(self) -> None:
        super().__init__("watchdog")
        self.set_up("watchdog")
        self._rules = joint_rules(self.values)
        self._commanded_at: float | None = None
        self._measured_at = self._stamp = 0.0
        self._holds: list[SafeCommand] = []
        self._last: Any = ()
        topic, qos = self.wiring.commands_topic, messages.listening(False, 5)
        self._publisher = self.create_publisher(Float64MultiArray, topic, messages.RELIABLE)
        # Until it steps in it only looks on each tick, so as not to compete with the loop.
        self._gate = Gate()
        self._commands = self.create_subscription(
            Float64MultiArray, topic, self._on_command, qos, callback_group=self._gate
        )
        self._measurements = None
        if any(joint.kp or joint.kd for joint in self._rules):
            self._measurements = self.create_subscription(
                JointState, "joint_states", self._on_measurement, qos, callback_group=self._gate
            )
        answer_handshake(self)

    def _on_command(self, message: Any) -> None:
        if messages.label_of(message) != messages.BY_WATCHDOG:
            self._commanded_at, self._holds, self._last = time.monotonic(), [], message.data
            self._gate.is_open = False
            if messages.label_of(message) == messages.LAST:
                self._commanded_at -= self.values["command_timeout"]

    def _on_measurement(self, message: Any) -> None:
        readings = messages.readings_of(message, self.wiring.joints) if self._holds else None
        stamp = messages.stamp_of(message) / 1e9 or time.monotonic()
        if readings is not None and stamp != self._stamp:
            self._measured_at, self._stamp = time.monotonic(), stamp
            pairs = zip(self._holds, readings, strict=True)
            self._send([hold(reading, stamp) for hold, reading in pairs])

    def tick(self) -> None:
        """Step in once commands are overdue."""
        self._look()
        now = time.monotonic()
        if self._commanded_at is None or now - self._commanded_at < self.values["command_timeout"]:
            return
        if not self._holds:
            self._holds = [SafeCommand(joint) for joint in self._rules]
            self._measured_at, self._gate.is_open = 0.0, True
            if self._measurements is not None:
                waiting(self._measurements)  # these may be old, and are no position to hold
            # A node that ends in good order leaves the safe command behind.
            if list(self._last) != [joint.constant for joint in self._rules]:
                self.get_logger().error("Commands have stopped. Sending the safe command.")
        if now - self._measured_at > self.values["measurement_timeout"]:
            self._send([joint.constant for joint in self._rules])

    def close(self) -> None:
        """Leave the constant behind, unless another node is still in command.

        A hold's last command would otherwise stay in force for ever.
        """
        for seconds in (_GRACE, min(self.values["command_timeout"], _LAST_LOOK)):
            looked_at = time.monotonic()
            time.sleep(0 if self._holds else seconds)
            self._look()
        if self._commanded_at is not None and self._commanded_at < looked_at:
            self._send([joint.constant for joint in self._rules])
            self.flush(self._publisher)

    def _look(self) -> None:
        for message in waiting(self._commands):
            self._on_command(message)

    def _send(self, commands: list[float]) -> None:
        self._publisher.publish(messages.array_message(commands, messages.BY_WATCHDOG))
