"""The regulator node: one command for each measurement, and no waiting for any solver."""

import time
from contextlib import suppress
from typing import Any

from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from std_srvs.srv import Trigger

from ddor_ros.control.models.design import Design
from ddor_ros.control.supervision.faults import STALE
from ddor_ros.control.supervision.safety import Reading, warnings_about
from ddor_ros.control.supervision.supervisor import Supervisor
from ddor_ros.errors import DdorError
from ddor_ros.nodes.common import messages
from ddor_ros.nodes.common.base import BaseNode
from ddor_ros.nodes.common.conventions import ABANDONED, FAULTED
from ddor_ros.nodes.common.dispatch import guard_transitions, waiting
from ddor_ros.nodes.common.gain_server import GainServer
from ddor_ros.nodes.common.handshake import Handshake
from ddor_ros.nodes.common.interleaving import Interleaver
from ddor_ros.nodes.common.links.command_port import CommandPort
from ddor_ros.nodes.common.links.controller import Controller
from ddor_ros.nodes.common.links.live_parameters import LiveParameters
from ddor_ros.nodes.common.links.trajectory_port import TrajectoryPort
from ddor_ros.nodes.common.status import Status
from ddor_ros.parameters.factories import (
    arm_joints,
    command_interface,
    load_designs,
    make_supervisor,
    rules_for,
)
from ddor_ros.records.design_arms import arm_joint_content
from ddor_ros.records.design_file import design_from_json
from ddor_ros.topics import DESIGN_TOPIC

_DIAGNOSTICS_PERIOD = 0.2
_PATIENCE, _FLOWING = 5.0, 0.02


class RegulatorNode(LifecycleNode, BaseNode):
    """Configures itself at start, and is silent until it is activated.

    Attributes:
        exit_status: Once it is closed, whether it has ended with a fault.
    """

    exit_status = 0

    def __init__(self) -> None:
        super().__init__("regulator")
        self.set_up("regulator")
        wiring = self.wiring
        self._supervisor: Supervisor | None = None
        self._status: Status | None = None
        self._offered: list[Design] = []
        self._pending: tuple[int, list[Reading]] | None = None
        self._stamp: int | None = None
        self._usable = 0
        self._heard_at = self._usable_at = self._created = time.monotonic()
        self._others: list[str] | None = None
        self._diagnosed_at, self._told = 0.0, ""
        self._port = CommandPort(self)
        self._controller = Controller(self, self._port.publisher, wiring.command_interface)
        self._interface, self._sensed = wiring.command_interface, wiring.sensed
        self._by_sending = not (wiring.lockstep or self.get_parameter("use_sim_time").value)
        LiveParameters(self, lambda: (self._supervisor, self._interface))
        qos = messages.listening(wiring.lockstep, 100)
        streams = []
        if wiring.reference_topic:
            self._references = self.create_subscription(
                JointState, wiring.reference_topic, self._on_references, qos
            )
            streams.append(self._references)
        self._measurements = self.create_subscription(
            JointState, wiring.joint_states_topic, self._on_measurements, qos
        )
        streams.append(self._measurements)
        self.catch_up = Interleaver(self.context, () if wiring.lockstep else streams)
        self._server = GainServer(self, self.catch_up)
        self._trajectories = TrajectoryPort(self, lambda: self._supervisor, self.catch_up)
        self.create_service(Trigger, "~/reset", self._on_reset)
        guard_transitions(self)
        self._handshake, self._is_due = Handshake(self), False
        self._early: list[Any] = []
        if self.values["designs"]:
            self._start(load_designs(self.values))
        else:
            if not wiring.lockstep:
                self.get_logger().info(f"No designs are given. Waiting for one on {DESIGN_TOPIC}.")
            self.create_subscription(String, DESIGN_TOPIC, self._on_design, messages.LATCHED)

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
            designs = load_designs(self.values) or self._offered
            supervisor = make_supervisor(self.values, designs)
        except DdorError as error:
            self.get_logger().error(str(error))
            return TransitionCallbackReturn.FAILURE
        self._interface = command_interface(self.values, designs)
        self._controller = Controller(self, self._port.publisher, self._interface)
        self._supervisor, self._status = supervisor, Status(self, supervisor)
        self._server.attach(supervisor)
        if (arms := [*map(arm_joint_content, arm_joints(designs))]) or self.also_announced:
            self.also_announced = {"arm_joints": arms}
            self.announce()
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state: Any) -> Any:
        """Take over as soon as the controller, the watchdog and the recorder are listening."""
        self.values["autostart"], self._is_due = False, True
        self._take_over()
        return TransitionCallbackReturn.SUCCESS

    def _take_over(self) -> None:
        """Start from the command that is holding the joints, if that is due and allowed."""
        supervisor, port = self._supervisor, self._port
        if (
            not self._is_due
            or supervisor is None
            or self._handshake.absent
            or self._controller.obstacle
        ):
            return
        self._is_due, self._interface = False, self._controller.interface
        values = {**self.values, "command_interface": self._interface}
        supervisor.set_rules(rules_for(values, [channel.design for channel in supervisor.channels]))
        for caution in (
            () if self.wiring.lockstep else warnings_about([c.rules for c in supervisor.channels])
        ):
            self.get_logger().warning(caution)
        port.look()
        port.mark(self._interface == "position")
        port.take_over()
        self._controller.is_assumed = True
        supervisor.commands = port.overheard
        supervisor.activate(port.is_overheard_old)

    def on_deactivate(self, state: Any) -> Any:
        """Leave the safe command behind, and fall silent."""
        self._stop()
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
        """Leave the safe command behind, and say how the run has ended."""
        outcome = self._status.outcome() if self._status is not None else ""
        if self._supervisor is not None and self._supervisor.active and self._supervisor.fault:
            self.exit_status = ABANDONED if self._supervisor.fault.startswith(STALE) else FAULTED
        self.on_cleanup(None)
        self._trajectories.close()
        with suppress(OSError):  # the terminal may have been closed
            print(outcome, end="", flush=True)

    def destroy_node(self) -> None:
        """Also free the state machine, which would keep the middleware running into the exit."""
        if hasattr(self, "catch_up"):  # a node whose parameters were refused is destroyed too
            self.catch_up.close()
        self._state_machine.destroy_when_not_in_use()
        super().destroy_node()

    def _stop(self) -> None:
        supervisor, self._is_due = self._supervisor, False
        if supervisor is not None and supervisor.active:
            has_sent = supervisor.commands is not None and not self.wiring.lockstep
            holds = supervisor.deactivate()
            self._port.leave(
                holds if has_sent and not self._controller.has_refused else None, supervisor.dt
            )

    def _on_reset(self, request: Any, response: Any) -> Any:
        supervisor = self._supervisor
        if supervisor is None or not supervisor.active:
            response.success, response.message = False, "The node is not active."
        elif supervisor.fault and (obstacle := self._obstacle()):
            response.success, response.message = False, f"The cause is still there. {obstacle}"
        elif supervisor.fault:
            supervisor.activate()
            response.success, response.message = True, "Starting afresh."
        else:
            # A new start would take this instant's command, tone and all, for the one that holds.
            response.success, response.message = True, "There is no fault to clear."
        return response

    def _obstacle(self) -> str:
        """Return why commands would not be the ones that count, or ""."""
        if self._port.is_contested:
            return f"Another node is commanding {self._port.publisher.topic_name}."
        unheard = self._controller.obstacle
        return unheard and f"No controller hears the commands: {unheard}."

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
        ours, others = messages.measurements_in(
            first, self._measurements, self._sensed, self._by_sending
        )
        self._others = others or self._others
        supervisor, pause = self._supervisor, time.monotonic() - self._heard_at
        # By now the watchdog has stepped in, and only the newest measurement fits the joints.
        if (
            ours
            and supervisor
            and supervisor.running
            and pause > supervisor.timeout
            and not self.wiring.lockstep
        ):
            ours = ours[-1:]
            supervisor.pause()
            if pause > supervisor.patience:
                supervisor.trip(f"{STALE}: none was served for {pause:.3g} s.")
        for stamp, readings, late in ours:
            self._heard_at = time.monotonic()
            if self.wiring.lockstep:
                self._step_in_lockstep(stamp, readings)
            else:
                self._step(stamp or self.get_clock().now().nanoseconds, readings, late)
        self._trajectories.serve()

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
            self._port.publisher.publish(messages.array_message(supervisor.commands, str(stamp)))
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
                self._port.publisher.publish(messages.array_message(commands, str(stamp)))
            else:
                self._port.send(commands, stamp)
            self._status.publish_state(stamp, commands)
            self._server.send(stamp)
            if not self.wiring.lockstep:  # there the result must not depend on what has arrived
                supervisor.prepare()
                self.catch_up.due_at = self._heard_at + supervisor.dt

    def tick(self) -> None:
        """Notice measurements that have stopped, and report."""
        self.catch_up()
        self._trajectories.look()
        supervisor, now = self._supervisor, time.monotonic()
        if supervisor is None or self._status is None:
            return
        # Starting on measurements, not at once, leaves time to overhear a holding command.
        if self.values["autostart"] and supervisor.ready:
            self.trigger_activate()
        self._controller.look()
        self._port.look()
        awaited = self._controller.obstacle or self._handshake.awaited()
        self._take_over()
        idle = 0.0 if self.wiring.lockstep else now - self._usable_at
        why = self._why_silent(supervisor, now) if idle > supervisor.timeout else awaited
        if supervisor.active and self._port.is_contested:
            supervisor.give_way(self._port.overheard, self._obstacle())
        # A robot that has gone altogether is judged by its measurements.
        elif (
            supervisor.active
            and self._controller.obstacle
            and now - self._heard_at < _FLOWING + supervisor.dt
        ):
            supervisor.trip(self._obstacle())
        if idle > supervisor.timeout and supervisor.active and supervisor.commands is not None:
            supervisor.pause()
            if idle > supervisor.patience:
                supervisor.trip(f"{STALE}: {why}.")
            if now - self._heard_at > supervisor.timeout or not supervisor.lacking:
                supervisor.commands = supervisor.constants
                self._port.send(supervisor.commands)
        news = supervisor.fault or (why if now - self._created > _PATIENCE else "")
        if news and news != self._told:
            if supervisor.fault:
                self.get_logger().error(f"{news} Regulation has stopped until ~/reset is called.")
            else:
                self.get_logger().warning(f"Waiting: {news}.")
        if news != self._told or now - self._diagnosed_at > _DIAGNOSTICS_PERIOD:
            self.catch_up()
            self._status.refusal = self._trajectories.refusal
            self._status.publish_diagnostics(why, self._server.connected)
            self._diagnosed_at, self._told = now, news

    def _why_silent(self, supervisor: Supervisor, now: float) -> str:
        topic = self._measurements.topic_name
        if self._stamp is not None and now - self._heard_at < supervisor.timeout:
            return supervisor.lacking or f"the stamps on {topic} do not advance"
        if self._stamp is None and self._others is not None:
            return f"{topic} has the joints {self._others}, not {list(self.wiring.joints)}"
        return f"nothing arrives on {topic}"
