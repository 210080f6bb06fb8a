"""The watchdog node: sends the safe command when commands stop."""

import json
import time
from typing import Any

from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String

from ddor_ros.control.models.arm.dynamics import pinocchio
from ddor_ros.control.models.arm.rigid_arm import ArmJoint
from ddor_ros.control.supervision.holds import (
    SafeCommand,
    last_commands,
    safe_commands,
    sendable,
    show,
)
from ddor_ros.control.supervision.screen import Screen
from ddor_ros.errors import DdorError
from ddor_ros.nodes.common import messages
from ddor_ros.nodes.common.base import BaseNode
from ddor_ros.nodes.common.dispatch import Gate, waiting
from ddor_ros.nodes.common.handshake import answer_handshake
from ddor_ros.nodes.common.links.controller import Controller
from ddor_ros.parameters.declaration import parameters_of
from ddor_ros.parameters.joint_rules import joint_rules
from ddor_ros.parameters.robot import Hold, Limits
from ddor_ros.records.design_arms import read_arm_joints
from ddor_ros.topics import PARAMETERS_TOPIC

#: A watchdog that is ending gives the other nodes this many seconds to end too. Then it listens,
#: for one timeout but no longer than the second figure, for one that goes on commanding.
_GRACE, _LAST_LOOK = 0.03, 0.5
#: The seconds between the steps with which it leaves a servo behind.
_PARTING_STEP = 0.01
#: After a gap of these seconds, the readings before it say nothing of the next.
_GAP = 0.5
_SHARED = ("safe_command", "continuous", *(item.name for item in parameters_of([Hold, Limits])))


class WatchdogNode(BaseNode):
    """Arms on the first command, steps in when they stop, and yields when they resume."""

    def __init__(self) -> None:
        super().__init__("watchdog")
        self.set_up("watchdog")
        self._commanded_at: float | None = None
        self._measured_at = self._stamp = 0.0
        self._holds: list[SafeCommand] = []
        self._screens: list[Screen] = []
        self._last: list[float] | None = None
        self._is_orderly = False
        self._is_position: bool | None = None
        self._leaders: dict[str, dict[str, Any]] = {}
        self._arms: dict[str, list[ArmJoint]] = {}
        topic, qos = self.wiring.commands_topic, messages.listening(False, 5)
        self._publisher = self.create_publisher(Float64MultiArray, topic, messages.RELIABLE)
        self._controller = Controller(self, self._publisher, self.wiring.command_interface)
        # Until it steps in it only looks on each tick, so as not to compete with the loop.
        self._gate = Gate()
        self._commands = self.create_subscription(
            Float64MultiArray, topic, self._on_command, qos, callback_group=self._gate
        )
        self._measurements: Any = None
        self._set_rules(self.values)
        self.create_subscription(
            String, PARAMETERS_TOPIC, self._on_parameters, messages.sending(True)
        )
        answer_handshake(self)

    def _set_rules(self, values: dict[str, Any]) -> None:
        self._interface = "position" if self._is_position else self._controller.interface
        arms = self._arms.get("regulator", self._arms.get("experiment", []))
        self._rules = joint_rules({**values, "command_interface": self._interface}, (), arms)
        self.values, is_held = values, any(j.kp or j.kd or j.is_positioned for j in self._rules)
        if self._measurements is None and (is_held or arms):
            self._measurements = self.create_subscription(
                JointState,
                self.wiring.joint_states_topic,
                self._on_measurement,
                messages.listening(False, 5),
                callback_group=self._gate,
            )

    def _on_parameters(self, message: Any) -> None:
        """Take from the node in command what this one was not given, and what changes there."""
        try:
            content = json.loads(message.data)
            name, theirs = content["node"].rpartition("/")[2], content["parameters"]
            if name in ("regulator", "experiment") and theirs["joints"] == list(self.wiring.joints):
                before, self._leaders[name] = self._leaders.get(name, theirs), theirs
                self._arms[name] = read_arm_joints(content.get("arm_joints", []))
                names = (n for n in _SHARED if n not in self.given or theirs[n] != before[n])
                self._set_rules({**self.values, **{n: theirs[n] for n in names}})
        except DdorError as error:
            self.get_logger().error(f"The safe command may be wrong. {error}")
        except (ValueError, TypeError, KeyError, AttributeError):
            return  # not an announcement of ours
        if any(self._arms.values()):
            pinocchio()  # which is slow to load, and without which this node is of no use

    def _on_command(self, message: Any) -> None:
        label = messages.label_of(message)
        if label != messages.BY_WATCHDOG:
            self._commanded_at, self._holds = time.monotonic(), []
            self._last = messages.commands_of(message, len(self._rules)) or self._last
            self._gate.is_open, self._is_orderly = False, label == messages.LAST
            if (is_position := messages.is_position(message)) is not None:
                self._is_position = is_position
            if self._is_orderly:
                self._commanded_at -= self.values["command_timeout"]

    def _on_measurement(self, message: Any) -> None:
        readings = messages.readings_of(message, self.wiring.joints) if self._holds else None
        stamp = messages.stamp_of(message) / 1e9 or time.monotonic()
        # A regulator that was only stalled goes on from its last position, so that stays for now.
        is_awaited = time.monotonic() < (self._commanded_at or 0) + self.values["ride_through"]
        if is_awaited and self._interface == "position" and not self._is_orderly:
            return
        if readings is not None and stamp != self._stamp:
            for screen in self._screens:
                if not 0 < stamp - self._stamp < _GAP:
                    screen.forget()
            self._measured_at, self._stamp = time.monotonic(), stamp
            readings = [s.take(own, stamp) for s, own in zip(self._screens, readings, strict=True)]
            show(self._holds, readings)
            self._send([hold(own, stamp) for hold, own in zip(self._holds, readings, strict=True)])

    @property
    def _may_command(self) -> bool:
        """Whether it is armed, and knows as much as can be known of what a command is."""
        is_unsure = self._controller.obstacle and not self._interface and self._is_position is None
        return self._commanded_at is not None and not (is_unsure or self._controller.has_refused)

    def tick(self) -> None:
        """Step in once commands are overdue."""
        self._controller.look()
        self._look()
        now = time.monotonic()
        if (
            not self._may_command
            or now - (self._commanded_at or 0) < self.values["command_timeout"]
        ):
            return
        if not self._holds:
            self._holds = self._new_holds()
            self._screens = [Screen(joint.continuous) for joint in self._rules]
            self._measured_at, self._gate.is_open = 0.0, True
            # A node that ends in good order leaves the safe command behind.
            if not self._is_orderly and self._last != [joint.constant for joint in self._rules]:
                self.get_logger().error("Commands have stopped. Sending the safe command.")
        if now - self._measured_at > self.values["measurement_timeout"]:
            self._send([hold.blind() for hold in self._holds])

    def close(self) -> None:
        """Leave the safe command behind, unless another node is still in command.

        A PD hold's last command would otherwise stay in force for ever.
        """
        for seconds in (_GRACE, min(self.values["command_timeout"], _LAST_LOOK)):
            looked_at = time.monotonic()
            time.sleep(0 if self._holds else seconds)
            self._look()
        if self._may_command and (self._commanded_at or 0) < looked_at:
            for commands in last_commands(self._holds or self._new_holds()):
                self._send(commands)
                time.sleep(_PARTING_STEP)
            self.flush(self._publisher)

    def _new_holds(self) -> list[SafeCommand]:
        """Waiting measurements may be old. They give an arm's weight, but no place to hold."""
        holds = safe_commands(self._rules, self._last)
        for message in () if self._measurements is None else waiting(self._measurements):
            show(holds, messages.readings_of(message, self.wiring.joints) or ())
        return holds

    def _look(self) -> None:
        for message in waiting(self._commands):
            self._on_command(message)
        if self._interface != ("position" if self._is_position else self._controller.interface):
            self._set_rules(self.values)

    def _send(self, commands: list[float]) -> None:
        if sendable(commands):
            messages.stream(self._publisher, messages.array_message(commands, messages.BY_WATCHDOG))
