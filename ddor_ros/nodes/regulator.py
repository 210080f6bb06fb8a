"""The regulator node: one command for each measurement, and no waiting for any solver."""

import math
import time
from array import array
from typing import Any

from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String
from std_srvs.srv import Trigger

from ddor_ros.control.models.design import Design
from ddor_ros.control.supervision.safety import Reading
from ddor_ros.control.supervision.supervisor import Supervisor
from ddor_ros.errors import DdorError
from ddor_ros.nodes.common import messages
from ddor_ros.nodes.common.base import BaseNode
from ddor_ros.nodes.common.dispatch import take, waiting
from ddor_ros.nodes.common.gain_server import GainServer
from ddor_ros.nodes.common.handshake import Handshake
from ddor_ros.nodes.common.status import Status
from ddor_ros.parameters.factories import load_designs, make_supervisor
from ddor_ros.records.design_file import design_from_json
from ddor_ros.topics import DESIGN_TOPIC

_DIAGNOSTICS_PERIOD = 0.2
_PATIENCE = 5.0


class RegulatorNode(LifecycleNode, BaseNode):
    """Configures itself at start, and is silent until it is activated."""

    def __init__(self) -> None:
        super().__init__("regulator")
        self.set_up("regulator")
        wiring = self.wiring
        self._supervisor: Supervisor | None = None
        self._status: Status | None = None
        self._offered: list[Design] = []
        self._server = GainServer(self, self._catch_up)
        self._overheard: Any = None
        self._pending: tuple[int, list[Reading]] | None = None
        self._stamp: int | None = None
        self._usable = 0
        self._answer = Float64MultiArray()
        self._heard_at = self._usable_at = self._created = time.monotonic()
        self._others: list[str] | None = None
        self._diagnosed_at, self._told = 0.0, ""
        self._commands = self.create_publisher(
            Float64MultiArray, wiring.commands_topic, messages.sending(wiring.lockstep)
        )
        qos = messages.listening(wiring.lockstep, 100)
        self._streams = []
        if wiring.reference_topic:
            self._references = self.create_subscription(
                JointState, wiring.reference_topic, self._on_references, qos
            )
            self._streams.append(self._references)
        self._measurements = self.create_subscription(
            JointState, "joint_states", self._on_measurements, qos
        )
        self._streams.append(self._measurements)
        self.create_service(Trigger, "~/reset", self._on_reset)
        self._guard_transitions()
        self._handshake, self._is_due = Handshake(self), False
        self._early: list[Any] = []
        if self.values["designs"]:
            self._start(load_designs(self.values))
        else:
            if not wiring.lockstep:
                self.get_logger().info(f"No designs are given. Waiting for one on {DESIGN_TOPIC}.")
            self.create_subscription(String, DESIGN_TOPIC, self._on_design, messages.LATCHED)

    def _guard_transitions(self) -> None:
        """Refuse an invalid transition. On Humble and Jazzy, rclpy would raise and end the node."""
        service = self._service_change_state
        change_state = service.callback

        def guarded(request: Any, response: Any) -> Any:
            try:
                return change_state(request, response)
            except rclpy_implementation.RCLError:
                response.success = False
                return response

        service.callback = guarded

    def _on_design(self, message: Any) -> None:
        if not self._offered:
            self._start([design_from_json(message.data, f"The topic {DESIGN_TOPIC}")])
            for reference in self._early:
                self._on_reference(reference)

    def _start(self, designs: list[Design]) -> None:
        make_supervisor(self.values, designs)  # a mistake ends the process, with its message
        self._offered = designs
        self.trigger_configure()
        if self.values["autostart"] and self.wiring.lockstep:
            self.trigger_activate()

    def on_configure(self, state: Any) -> Any:
        """Read the designs again, so that cleanup and configure pick up new files."""
        try:
            supervisor = make_supervisor(self.values, load_designs(self.values) or self._offered)
        except DdorError as error:
            self.get_logger().error(str(error))
            return TransitionCallbackReturn.FAILURE
        self._supervisor, self._status = supervisor, Status(self, supervisor)
        self._server.attach(supervisor)
        free = [
            c.rules.name for c in supervisor.channels if c.rules.command == (-math.inf, math.inf)
        ]
        if free and not self.wiring.lockstep:
            self.get_logger().warning(
                f"The command of {', '.join(free)} has no limits. If the controller is not active "
                "or the joint is blocked, it will grow without bound."
            )
        self._listen_to_commands()
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state: Any) -> Any:
        """Take over as soon as the watchdog and the recorder are listening."""
        self.values["autostart"], self._is_due = False, True
        self._take_over()
        return TransitionCallbackReturn.SUCCESS

    def _take_over(self) -> None:
        """Start from the command that is holding the joints, if that is due and allowed."""
        if self._is_due and self._supervisor is not None and not self._handshake.absent:
            self.destroy_subscription(self._overheard)
            self._overheard, self._is_due = None, False
            self._supervisor.activate()

    def on_deactivate(self, state: Any) -> Any:
        """Leave the safe command behind, and fall silent."""
        self._stop()
        self._listen_to_commands()
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: Any) -> Any:
        """Forget the designs."""
        self._stop()
        if self._status is not None:
            self._status.close()
        self._supervisor = self._status = None
        self._server.attach(None)
        return TransitionCallbackReturn.SUCCESS

    on_shutdown = on_error = on_cleanup

    def close(self) -> None:
        """Leave the safe command behind."""
        self.on_cleanup(None)

    def destroy_node(self) -> None:
        """Also free the state machine, which would keep the middleware running into the exit."""
        self._state_machine.destroy_when_not_in_use()
        super().destroy_node()

    def _stop(self) -> None:
        supervisor, self._is_due = self._supervisor, False
        if supervisor is not None and supervisor.active:
            if supervisor.commands is not None and not self.wiring.lockstep:
                self._send_constants(supervisor, messages.LAST)
            supervisor.deactivate()
            self.flush(self._commands)

    def _listen_to_commands(self) -> None:
        def remember(message: Any) -> None:
            commands = messages.commands_of(message, len(self.wiring.joints))
            if (
                commands is not None
                and self._supervisor is not None
                and not self._supervisor.active
            ):
                self._supervisor.commands = commands

        if self._overheard is None:
            self._overheard = self.create_subscription(
                Float64MultiArray, self.wiring.commands_topic, remember, messages.listening(False)
            )

    def _on_reset(self, request: Any, response: Any) -> Any:
        supervisor = self._supervisor
        if supervisor is None or not supervisor.active:
            response.success, response.message = False, "The node is not active."
        elif supervisor.fault:
            supervisor.activate()
            response.success, response.message = True, "Starting afresh."
        else:
            # A new start would take this instant's command, tone and all, for the one that holds.
            response.success, response.message = True, "There is no fault to clear."
        return response

    def _catch_up(self) -> None:
        """Serve the references and measurements that are waiting. In lockstep none are urgent."""
        for stream in () if self.wiring.lockstep else self._streams:
            if (taken := take(stream)) is not None:
                stream.callback(taken[0])

    def _on_references(self, first: Any) -> None:
        for message in (first, *waiting(self._references)):
            self._on_reference(message)

    def _on_reference(self, message: Any) -> None:
        if self._supervisor is None:
            self._early = [message]
            return
        readings = messages.readings_of(message, self.wiring.joints)
        stamp = messages.stamp_of(message)
        if not stamp and not self.wiring.lockstep:
            stamp = self._stamp or 0  # an unstamped reference applies from now
        for channel, reading in zip(self._supervisor.channels, readings or (), strict=False):
            channel.reference.add(stamp, getattr(reading, self.wiring.interface))
        if self._pending is not None:
            self._step_in_lockstep(*self._pending)

    def _on_measurements(self, first: Any) -> None:
        ours, others = messages.measurements_in(first, self._measurements, self.wiring.joints)
        self._others = others or self._others
        supervisor, pause = self._supervisor, time.monotonic() - self._heard_at
        # By now the watchdog has stepped in, and the loop's state no longer fits the joints.
        if (
            supervisor
            and supervisor.running
            and pause > supervisor.timeout
            and not self.wiring.lockstep
        ):
            supervisor.trip(f"The measurements are stale: none was served for {pause:.3g} s.")
        for stamp, readings, late in ours:
            self._heard_at = time.monotonic()
            if self.wiring.lockstep:
                self._step_in_lockstep(stamp, readings)
            else:
                self._step(stamp or self.get_clock().now().nanoseconds, readings, late)

    def _step_in_lockstep(self, stamp: int, readings: list[Reading]) -> None:
        """Wait for the reference with the same stamp, and answer a repeat with a repeat."""
        supervisor, self._pending = self._supervisor, (stamp, readings)
        if supervisor is None or not supervisor.active:
            return
        newest = supervisor.channels[0].reference.newest
        if self.wiring.reference_topic and (newest is None or newest < stamp):
            return
        self._pending = None
        if stamp == self._stamp and supervisor.commands is not None:
            self._commands.publish(messages.array_message(supervisor.commands, str(stamp)))
        else:
            self._step(stamp, readings)

    def _step(self, stamp: int, readings: list[Reading], late: bool = False) -> None:
        supervisor, self._stamp = self._supervisor, stamp
        if supervisor is None or self._status is None:
            return
        commands = supervisor.measure(stamp, readings, late)
        if supervisor.usable_samples != self._usable:
            self._usable, self._usable_at = supervisor.usable_samples, self._heard_at
        if commands is not None:
            if self.wiring.lockstep:
                self._commands.publish(messages.array_message(commands, str(stamp)))
            else:
                self._answer.data = array("d", commands)
                self._commands.publish(self._answer)
            self._status.publish_state(stamp, commands)
            self._server.send(stamp)

    def _send_constants(self, supervisor: Supervisor, label: str = "") -> None:
        supervisor.commands = supervisor.constants
        self._commands.publish(messages.array_message(supervisor.commands, label))

    def tick(self) -> None:
        """Notice measurements that have stopped, and report."""
        supervisor, now = self._supervisor, time.monotonic()
        if supervisor is None or self._status is None:
            return
        # Starting on measurements, not at once, leaves time to overhear a holding command.
        if self.values["autostart"] and supervisor.ready:
            self.trigger_activate()
        awaited = self._handshake.awaited()
        self._take_over()
        silent = now - self._usable_at > supervisor.timeout and not self.wiring.lockstep
        why = self._why_silent(supervisor, now) if silent else awaited
        if silent and supervisor.active and supervisor.commands is not None:
            supervisor.trip(f"The measurements are stale: {why}.")
            if now - self._heard_at > supervisor.timeout or not supervisor.lacking:
                self._send_constants(supervisor)
        news = supervisor.fault or (why if now - self._created > _PATIENCE else "")
        if news and news != self._told:
            if supervisor.fault:
                self.get_logger().error(f"{news} Sending the safe command until ~/reset is called.")
            else:
                self.get_logger().warning(f"Waiting: {news}.")
        if news != self._told or now - self._diagnosed_at > _DIAGNOSTICS_PERIOD:
            self._status.publish_diagnostics(why, self._server.connected)
            self._diagnosed_at, self._told = now, news

    def _why_silent(self, supervisor: Supervisor, now: float) -> str:
        topic = self.resolve_topic_name("joint_states")
        if self._stamp is not None and now - self._heard_at < supervisor.timeout:
            return supervisor.lacking or f"the stamps on {topic} do not advance"
        if self._stamp is None and self._others is not None:
            return f"{topic} has the joints {self._others}, not {list(self.wiring.joints)}"
        return f"nothing arrives on {topic}"
