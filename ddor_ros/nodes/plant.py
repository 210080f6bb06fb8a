"""The plant node: a simulated plant behind ros2_control's topics."""

import time
from functools import partial
from typing import Any

from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, Int64

from ddor_ros.nodes.common import messages
from ddor_ros.nodes.common.base import BaseNode
from ddor_ros.nodes.common.dispatch import waiting
from ddor_ros.parameters.declaration import build
from ddor_ros.parameters.simulation import Pacing, RecordOptions
from ddor_ros.sim.linear_plant import LinearPlant
from ddor_ros.sim.rig import Rig
from ddor_ros.topics import RECORD_TOPIC

_REPEAT = 0.5
#: In real time, a plant that is this many seconds behind, beyond ten times its patience, stops
#: waiting for commands.
_LONGEST_LAG = 0.25


class PlantNode(BaseNode):
    """Steps on each command in lockstep, or else in real time from the first command on."""

    def __init__(self) -> None:
        super().__init__("plant")
        self.set_up("plant")
        self._rig, self._pacing = Rig(self.values), build(Pacing, self.values)
        self._count = round(self._pacing.duration / self._rig.dt)
        self._message = messages.joint_state(0, self.wiring.joints)
        lockstep = self.wiring.lockstep
        self._states = self.create_publisher(
            JointState, self.wiring.joint_states_topic, messages.sending(lockstep)
        )
        self._offer_record()
        self._commands: list[float] | None = None
        if lockstep:
            self._set_up_lockstep()
        else:
            self._started, self._origin = time.monotonic_ns(), self.get_clock().now().nanoseconds
            self._ticks = self._answer_by = self._stamp = 0
            self.every(self._rig.dt, self._catch_up)
        self._listener = self.create_subscription(
            Float64MultiArray,
            self.wiring.commands_topic,
            self._on_command if lockstep else self._on_answers,
            messages.RELIABLE,
        )

    def _offer_record(self) -> None:
        if isinstance(self._rig.plant, LinearPlant) and not self.values["designs"]:
            record = self._rig.plant.record(build(RecordOptions, self.values))
            publisher = self.create_publisher(Float64MultiArray, RECORD_TOPIC, messages.LATCHED)
            publisher.publish(messages.array_message([record.dt, *record.u, *record.y]))

    def _set_up_lockstep(self) -> None:
        self._horizons = dict.fromkeys(self._pacing.paced_by, -1)
        for topic in self._horizons:
            on_horizon = partial(self._on_horizon, topic)
            self.create_subscription(Int64, topic, on_horizon, messages.LATCHED)
        self._sent_at: float | None = None
        self._time = Clock()
        self._clocks = (
            self.create_publisher(Clock, "/clock", 1) if self._pacing.publish_clock else None
        )

    def _commands_in(self, message: Any) -> list[float] | None:
        commands = messages.commands_of(message, len(self.wiring.joints))
        if commands is None:
            self.get_logger().error(
                f"A command needs {len(self.wiring.joints)} finite values. It is ignored.",
                throttle_duration_sec=1.0,
            )
        return commands

    def _on_answers(self, first: Any) -> None:
        """Put the newest command in force. Only the answer to the last measurement ends the wait
        for it, or a late one would make every later command late too. One that names no
        measurement counts as that answer."""
        is_answered = False
        for message in (first, *waiting(self._listener)):
            if (commands := self._commands_in(message)) is not None:
                self._commands = commands
                is_answered |= messages.answered_stamp(message) in (0, self._stamp)
        if is_answered:
            self._answer_by = 0
            self._catch_up()

    def _on_command(self, message: Any) -> None:
        commands = self._commands_in(message)
        # The regulator labels a command with its stamp, so that a repeat is not a second step.
        is_due = messages.label_of(message) in ("", str(self._rig.stamp))
        if commands is not None and self._sent_at is not None and is_due:
            self._rig.advance(commands)
            self._sent_at = None
            self._go_on()

    def _on_horizon(self, topic: str, message: Any) -> None:
        self._horizons[topic] = message.data
        self._go_on()

    def _go_on(self) -> None:
        """In lockstep, send the next measurement once every slower node is ready for it."""
        stamp = self._rig.stamp
        if self._count and self._rig.samples >= self._count:
            self.done = True
        elif self._sent_at is None and stamp <= min(self._horizons.values(), default=stamp):
            self._publish(stamp)
            self._sent_at = time.monotonic()
            if self._clocks is not None:
                self._time.clock = self._message.header.stamp
                self._clocks.publish(self._time)

    def tick(self) -> None:
        """In lockstep, repeat a measurement that got no answer: its receiver may be new."""
        if self.wiring.lockstep:
            if self._sent_at is not None and time.monotonic() - self._sent_at > _REPEAT:
                self._sent_at = None
            self._go_on()

    def _catch_up(self) -> None:
        """Take a step that is due.

        Real hardware does not stall with the computer. So after a stall each sample still waits
        up to one period for its command, and quick answers make up the time.
        """
        step, now = self._rig.dt * 1e9, time.monotonic_ns()
        behind = int((now - self._started) / step) - self._ticks
        if behind < 1 or now < self._answer_by:
            return
        patience = self._pacing.patience
        is_lost = behind * self._rig.dt > _LONGEST_LAG + 10 * patience
        if not self._commands:
            # It stands and waits for nothing, so a stall leaves no gap that looks like a low rate.
            self._ticks += behind - (count := min(behind, round(_LONGEST_LAG / self._rig.dt) + 1))
            for _ in range(count):
                self._ticks += 1
                self._publish(self._origin + round(self._ticks * step))
            return
        if is_lost:
            self.get_logger().warning(
                f"The computer is too busy: the plant is {behind * self._rig.dt:.2g} s behind, and "
                "skips that on its last command. A robot would miss those commands too. Free a "
                "core, or choose a lower rate.",
                throttle_duration_sec=5.0,
            )
        for _ in range(behind if is_lost else 1):
            self._rig.advance(self._commands)
            self._ticks += 1
        self._publish(self._origin + round(self._ticks * step))
        self._answer_by = now + round(0.75 * step + 1e9 * patience)
        self.done = 0 < self._count <= self._rig.samples

    def _publish(self, stamp: int) -> None:
        self._stamp, fields = stamp, messages.fields_of(self._rig.readings)
        messages.stream(self._states, messages.restamp(self._message, stamp, **fields))

    def close(self) -> None:
        """Let followers and the recorder get the last measurements."""
        if self.done:
            self.flush(self._states, 5.0)
