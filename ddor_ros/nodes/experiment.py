"""The experiment node: excites one joint at a time, and records a bag for `ddor design`."""

import json
import math
import threading
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String

from ddor_ros.control.supervision.arm.experiment import ArmSequence
from ddor_ros.control.supervision.holds import last_commands, sendable
from ddor_ros.control.supervision.safety import Reading
from ddor_ros.control.supervision.sample_clock import FEWEST_SAMPLES
from ddor_ros.control.supervision.screen import Screen
from ddor_ros.errors import OutputError, RunError
from ddor_ros.files import check_unused, read_urdf
from ddor_ros.nodes.common import messages
from ddor_ros.nodes.common.base import BaseNode
from ddor_ros.nodes.common.dispatch import Gate, waiting
from ddor_ros.nodes.common.handshake import Handshake
from ddor_ros.nodes.common.links.controller import Controller
from ddor_ros.parameters.factories import make_experiment, moves_whole_arm
from ddor_ros.records.bags.writer import BagWriter, stored_qos
from ddor_ros.records.design_arms import arm_joint_content
from ddor_ros.topics import DESCRIPTION_TOPIC, MARKER_TOPIC, PARAMETERS_TOPIC

#: The timeout in seconds while the sample time is not yet known.
_FIRST_TIMEOUT = 0.15
_PATIENCE = 5.0
#: The seconds for which an overheard command is taken to be in force.
_FRESH = 0.5


class ExperimentNode(BaseNode):
    """Answers each measurement as the regulator will, so the loop's delay is in the record."""

    def __init__(self) -> None:
        super().__init__("experiment")
        self.set_up("experiment")
        self._is_arm, self._announced = moves_whole_arm(self.values), object()
        self._urdf = read_urdf(self.values["urdf"]) if self._is_arm and self.values["urdf"] else ""
        self._plan()
        if self._is_arm and not self._urdf:
            self.create_subscription(String, DESCRIPTION_TOPIC, self._on_urdf, messages.LATCHED)
        self._path = Path(self.values["experiment.bag"]).absolute()
        check_unused(self._path)
        self._bag: BagWriter | None = None
        self._worker: threading.Thread | None = None
        self._stamp: int | None = None
        self._positions: list[float] = []
        self._usable_at = time.monotonic()
        self._problem = (
            f"nothing arrives on {self.resolve_topic_name(self.wiring.joint_states_topic)}"
        )
        self._screened_at = 0
        self._sent: list[float] = []
        self._marked = ""
        self._ended = self._has_yielded = False
        self._publisher = self.create_publisher(
            Float64MultiArray, self.wiring.commands_topic, messages.RELIABLE
        )
        self._handshake = Handshake(self)
        self._controller = Controller(self, self._publisher, self.wiring.command_interface)
        self._by_sending = not self.get_parameter("use_sim_time").value
        self._held: list[float] | None = None
        self._held_at = 0.0
        self._markers = self.create_publisher(String, MARKER_TOPIC, messages.LATCHED)
        self._overheard = self.create_subscription(
            Float64MultiArray,
            self.wiring.commands_topic,
            lambda _: None,
            messages.listening(False, 20),
            callback_group=Gate(),
        )
        self._measurements = self.create_subscription(
            JointState,
            self.wiring.joint_states_topic,
            self._on_measurements,
            messages.listening(False, 100),
        )

    def _plan(self) -> None:
        self._sequence = make_experiment(self.values, self._urdf)
        self._rules = self._sequence.rules
        self._screens = [Screen(joint.continuous) for joint in self._rules]
        self._announce_arm()

    def _announce_arm(self) -> None:
        """Give the watchdog the model that holds the arm, whenever more is known of it."""
        sequence = self._sequence
        if (
            isinstance(sequence, ArmSequence)
            and sequence.holder.dynamics.arm is not self._announced
        ):
            self._announced = arm = sequence.holder.dynamics.arm
            places = (replace(own.arm, model=arm) for own in self._rules if own.arm)
            self.also_announced = {"arm_joints": [*map(arm_joint_content, places)]}
            self.announce()

    def _on_urdf(self, message: Any) -> None:
        if not self._urdf:
            self._urdf = message.data
            self._plan()

    def _timeout(self) -> float:
        dt = self._sequence.dt
        return float(
            max(self.values["measurement_timeout"], FEWEST_SAMPLES * dt if dt else _FIRST_TIMEOUT)
        )

    def _patience(self) -> float:
        return float(max(self._timeout(), self.values["ride_through"]))

    def _on_measurements(self, first: Any) -> None:
        ours, others = messages.measurements_in(
            first, self._measurements, self.wiring.sensed, self._by_sending
        )
        if others is not None and self._stamp is None:
            self._problem = f"the joints on {self._measurements.topic_name} are {others}"
        for stamp, readings, late in ours:
            self._step(stamp or self.get_clock().now().nanoseconds, readings, late)

    def _step(self, stamp: int, readings: list[Reading], late: bool) -> None:
        readings, shafts = readings[: len(self._rules)], readings[len(self._rules) :]
        interval = None if self._stamp is None else (stamp - self._stamp) / 1e9
        lacking = "" if self._sent else self._controller.obstacle or self._handshake.awaited()
        if self._is_arm and not self._urdf and self._controller.interface in ("", "effort"):
            topic = self.resolve_topic_name(DESCRIPTION_TOPIC)
            lacking = (
                f"a whole arm needs its URDF: nothing is latched on {topic}, and urdf is not set"
            )
        if interval is None and not lacking:
            self._agree()
        believed = self._believed(stamp, readings)
        lacking = lacking or self._sequence.lacking(readings if self._sent else believed)
        for name, shaft in zip(self.wiring.sensed[len(readings) :], shafts, strict=True):
            lacking = lacking or f"{name} has no finite position" * (
                not math.isfinite(shaft.position)
            )
        if lacking or (interval is not None and -self._timeout() < interval <= 0):
            self._problem = lacking or "their stamps do not advance"
            return
        if interval is not None and not 0 < interval <= self._patience():
            self._sequence.abort(f"The measurements' stamps jumped by {interval:.3g} s.")
        elif max(interval or 0, time.monotonic() - self._usable_at) > self._timeout():
            self._sequence.repeat_turn()
        self._stamp, self._usable_at, self._problem = stamp, time.monotonic(), "they have stopped"
        # While a measurement waited, the robot had the last command, and the record must say so.
        if not (late and self._sent):
            for screen, joint in zip(self._screens, self._rules, strict=True):
                if crossed := screen.violation(joint):
                    self._sequence.abort(crossed)
            self._sent = self._sequence.step(stamp / 1e9, believed)
        self._send(self._sent, stamp=stamp)
        if self._bag is not None and not self._ended:
            self._record(self._bag, stamp, readings, shafts)

    def _believed(self, stamp: int, readings: list[Reading]) -> list[Reading]:
        """Return what the holds and the limits go by. The record gets the readings as they came."""
        interval, self._screened_at = (stamp - self._screened_at) / 1e9, stamp
        for screen, reading in zip(self._screens, readings, strict=True):
            if abs(interval) > self._timeout():
                screen.forget()
            if interval:
                screen.take(reading, stamp / 1e9)
        return [screen.believed for screen in self._screens]

    def _agree(self) -> None:
        """Before the first command, take what a command is from the controller."""
        self.values["command_interface"] = self._controller.interface
        screens, self._is_arm = self._screens, moves_whole_arm(self.values)
        self._urdf *= self._is_arm
        self._plan()
        self._screens = screens
        if self._held is not None and time.monotonic() < self._held_at + _FRESH:
            self._sequence.take_over(self._held)
        self.announce()

    def _record(
        self, bag: BagWriter, stamp: int, readings: list[Reading], shafts: list[Reading]
    ) -> None:
        """Log a measurement at its stamp, and the answer to it a nanosecond later."""
        if not self._positions:
            topic = self.resolve_topic_name(PARAMETERS_TOPIC)
            for latched in (topic, self._markers.topic_name):
                bag.offer(latched, [stored_qos(is_reliable=True, is_latched=True, depth=1)])
            content = json.loads(self.announcement()) | ({"urdf": self._urdf} if self._urdf else {})
            bag.write_text(topic, stamp, json.dumps(content))
        if self._sequence.excited != self._marked:
            self._marked = self._sequence.excited
            bag.write_text(self._markers.topic_name, stamp, self._marked)
            self._markers.publish(String(data=self._marked))
            if self._marked:
                self.get_logger().info(f"Exciting {self._marked}.")
        # Continuous joints are unwrapped, since a fit would take each wrap for a motion.
        self._positions = [
            last + joint.difference(reading.position, last)
            if joint.continuous and math.isfinite(last)
            else reading.position
            for joint, reading, last in zip(
                self._rules, readings, self._positions or [math.nan] * len(readings), strict=True
            )
        ]
        positions = [*self._positions, *(shaft.position for shaft in shafts)]
        fields = {**messages.fields_of(readings + shafts), "position": positions}
        bag.write_joints(self._measurements.topic_name, stamp, self.wiring.sensed, fields)
        bag.write_array(self._publisher.topic_name, stamp + 1, self._sent)

    def _prepare(self) -> None:
        try:
            self._bag = BagWriter(self._path)
        except OutputError as error:
            self._sequence.abort(str(error))
        else:
            self._sequence.prepare()

    def tick(self) -> None:
        """Notice measurements that have stopped, and the experiment's end."""
        sequence, idle = self._sequence, time.monotonic() - self._usable_at
        overheard = waiting(self._overheard)
        senders = set(map(messages.label_of, overheard))
        self._controller.look()
        if self._stamp is None:
            if overheard:
                self._held = messages.commands_of(overheard[-1], len(self._rules))
                self._held_at = time.monotonic()
            if idle > _PATIENCE:
                self.get_logger().warning(f"Waiting: {self._problem}.", throttle_duration_sec=5.0)
            return
        self._announce_arm()
        if sequence.news:
            self.get_logger().warning(sequence.news)
            sequence.news = ""
        while sequence.found:
            self.get_logger().info(sequence.found.pop(0))
        if senders - {messages.BY_EXPERIMENT, messages.BY_WATCHDOG}:
            news = f"Another node is commanding {self._publisher.topic_name}."
            sequence.abort(f"{news} Stop it for the experiment.")
            self.get_logger().info(f"{news} The joints are left to it.")
            self._has_yielded = self.done = True
            return
        if self._controller.obstacle:
            sequence.abort(f"No controller hears the commands: {self._controller.obstacle}.")
        if idle > self._patience():
            sequence.abort(f"The measurements are stale: {self._problem}.")
            sequence.let_go()
        if idle > self._timeout():
            # A servo holds its last command, from which the signal can then go on.
            is_kept = self._rules[0].is_positioned and not sequence.failure
            self._send(self._sent if is_kept else [hold.blind() for hold in sequence.holds])
        if sequence.dt is not None and self._worker is None:
            self._worker = threading.Thread(target=self._prepare)
            self._worker.start()
        if self._bag is not None and self._bag.failure:
            sequence.abort(self._bag.failure)
        if (sequence.finished or sequence.failure) and not self._ended:
            self._ended = True
            holding = self.values["experiment.keep_holding"] and (
                self._is_arm or any(self.values["hold.kp"])
            )
            holding = holding and not self._rules[0].is_positioned
            self.done = not holding
            if holding:
                self._worker = threading.Thread(target=self._close_bag)
                self._worker.start()
                self.get_logger().warning(
                    f"{sequence.failure or 'Done.'} Holding until Ctrl-C, or until the regulator "
                    "takes over."
                )

    def _send(
        self, commands: list[float], label: str = messages.BY_EXPERIMENT, stamp: int = 0
    ) -> None:
        if sendable(commands) and not (self._has_yielded or self._controller.has_refused):
            self._controller.is_assumed = True
            is_position = self._rules[0].is_positioned
            message = messages.command_message(commands, label, is_position, stamp)
            messages.stream(self._publisher, message)

    def _close_bag(self) -> None:
        bag, self._bag = self._bag, None
        if bag is not None:
            bag.close()
            self.get_logger().info(f"Recorded {self._path}")

    def close(self) -> None:
        """Leave the safe command behind, and complete the bag."""
        if self._stamp is not None:
            for commands in last_commands(self._sequence.parting_holds()):
                self._send(commands, messages.LAST)
                time.sleep(self._sequence.dt or 0.0)
            self.flush(self._publisher)
        if self._worker is not None:
            self._worker.join()
        self._close_bag()
        if self._sequence.failure:
            raise RunError(f"Aborted. {self._sequence.failure}")
