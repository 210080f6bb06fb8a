"""What the regulator tells the outside: its state for plotting, and its diagnostics."""

import json
import math
import time
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from ddor_ros.control.regulation.loop import describe_tables
from ddor_ros.control.runtime.guards.state import Mode
from ddor_ros.control.supervision.channel import Channel
from ddor_ros.control.supervision.standstill import STOPPED
from ddor_ros.control.supervision.supervisor import Supervisor
from ddor_ros.nodes.common import messages
from ddor_ros.nodes.common.base import BaseNode
from ddor_ros.records.design_file import design_content
from ddor_ros.topics import DESIGNS_TOPIC, STATE_TOPIC

_LOG_PERIOD = 2.0
_LEVELS = {
    "locked": DiagnosticStatus.OK,
    "inactive": DiagnosticStatus.OK,
    "faulted": DiagnosticStatus.ERROR,
}


class Status:
    """Publishes regulator/state, regulator/designs and /diagnostics for one supervisor.

    Attributes:
        refusal: Why the last trajectory was refused, or "".
    """

    def __init__(self, node: BaseNode, supervisor: Supervisor) -> None:
        self._node, self._supervisor = node, supervisor
        self._lockstep = node.wiring.lockstep
        rate = node.values["state_rate"]
        self._every = max(1, round(1 / (rate * supervisor.dt))) if rate else 1
        self._count, self.refusal = -1, ""
        self._logged: dict[str, tuple[str, float]] = {}
        self._notices: dict[str, str] = {}
        self._watched = self._lockstep
        names = [name for channel in supervisor.channels for name in _names(channel)]
        self._message = messages.joint_state(0, names)
        self._states = node.create_publisher(
            JointState, STATE_TOPIC, messages.sending(self._lockstep)
        )
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._designs = node.create_publisher(String, DESIGNS_TOPIC, messages.LATCHED)
        joints = {channel.rules.name: _in_force(channel) for channel in supervisor.channels}
        self._designs.publish(String(data=json.dumps(joints)))

    def close(self) -> None:
        """Let the last messages arrive, and stop publishing."""
        for publisher in (self._states, self._diagnostics, self._designs):
            self._node.flush(publisher)
            self._node.destroy_publisher(publisher)

    def publish_state(self, stamp: int, commands: list[float]) -> None:
        """Publish each joint's error, command and estimates, if anyone is listening."""
        self._count += 1
        if not self._lockstep and not self._count % 8:
            self._watched = self._states.get_subscription_count() > 0
        if self._watched and not self._count % self._every:
            values: list[float] = []
            for channel, command in zip(self._supervisor.channels, commands, strict=True):
                values += [channel.error, command, *channel.estimates()]
            self._states.publish(messages.restamp(self._message, stamp, position=values))

    def publish_diagnostics(self, waiting: str, identifier: bool) -> None:
        """Publish each joint's condition. `waiting` says why no measurement is usable."""
        message = DiagnosticArray()
        message.header.stamp = self._node.get_clock().now().to_msg()
        message.status = [
            self._status(channel, waiting, identifier) for channel in self._supervisor.channels
        ]
        self._diagnostics.publish(message)
        for status in () if self._lockstep else message.status:
            self._log_change(status)
        for channel in self._supervisor.channels:
            name, notice = channel.rules.name, self._notice(channel)
            if notice not in ("", self._notices.get(name)):
                self._node.get_logger().warning(f"{name}: {notice}")
            self._notices[name] = notice

    def _notice(self, channel: Channel) -> str:
        supervisor = self._supervisor
        is_stopped = supervisor.paused and supervisor.standstill.stopped is channel
        return STOPPED if is_stopped else channel.loop.notice

    def outcome(self) -> str:
        """Return a line on each joint's condition, if the regulator is active."""
        statuses = (self._status(channel, "", True) for channel in self._supervisor.channels)
        lines = (f"{status.name} ended {status.message}\n" for status in statuses)
        return "".join(lines) * self._supervisor.active

    def _log_change(self, status: Any) -> None:
        """Log a new state, but not more often than every few seconds. The node logs faults."""
        state, now = status.message.partition(":")[0], time.monotonic()
        # What it lacks before its activation is no longer true once it is ready.
        state = status.message if state == "inactive" else state
        last, since = self._logged.get(status.name, ("", -math.inf))
        if state != last and now - since > _LOG_PERIOD:
            self._logged[status.name] = state, now
            if state != "faulted":
                self._node.get_logger().info(f"{status.hardware_id} is {status.message}")

    def _status(self, channel: Channel, waiting: str, identifier: bool) -> Any:
        supervisor = self._supervisor
        frequencies = channel.loop.gain.internal.frequencies_hz
        if not supervisor.active:
            state, reason = "inactive", waiting or "ready to be activated"
        elif supervisor.fault:
            state, reason = "faulted", supervisor.fault
        elif supervisor.paused and (stopped := supervisor.standstill.stopped):
            state, reason = "waiting", f"{stopped.rules.name} is blocked or stopped"
            state, reason = (
                ("blocked", STOPPED.removesuffix(".")) if stopped is channel else (state, reason)
            )
        elif supervisor.paused:
            state, reason = "waiting", f"riding through a gap: {waiting or 'no measurement'}"
        elif not supervisor.running:
            state, reason = "waiting", waiting or "checking the measurements' rate"
        else:
            state, reason = channel.health.status(frequencies)
            if channel.loop.mode == Mode.BLOCKED:
                state, reason = "blocked", f"the error is {channel.error:.3g}"
            if tables := describe_tables(channel.loop):
                reason = f"{reason.removesuffix(' with no tone found')}; {tables}"
            if notice := channel.loop.notice:
                reason += f". {notice.removesuffix('.')}"
            if trouble := supervisor.timeliness.trouble:
                reason += f"; {trouble}"
            if not identifier:
                reason += "; no identifier, so the last gain stays"
        is_softened = supervisor.running and bool(channel.loop.notice)
        details = {
            "state": state,
            "frequencies_hz": " ".join(f"{tone:.7g}" for tone in frequencies),
            "lost_samples": str(supervisor.lost_samples),
            "wrong_readings": str(channel.loop.guard.wrong_readings),
            "late_commands": str(supervisor.timeliness.late),
            "gaps": str(supervisor.timeliness.gaps),
            "refused_trajectory": self.refusal,
            "speed_scaling": f"{100 * supervisor.follower.scaling:.0f}",
            "notice": self._notice(channel),
            "identifier": "connected" if identifier else "absent",
        }
        return DiagnosticStatus(
            level=DiagnosticStatus.WARN
            if is_softened
            else _LEVELS.get(state, DiagnosticStatus.WARN),
            name=f"{self._node.get_fully_qualified_name()}: {channel.rules.name}",
            message=f"{state}: {reason}",
            hardware_id=channel.rules.name,
            values=[KeyValue(key=key, value=value) for key, value in details.items()],
        )


def _in_force(channel: Channel) -> dict[str, Any]:
    return {
        "limits": [end if math.isfinite(end) else None for end in channel.rules.command],
        "design": design_content(channel.design),
    }


def _names(channel: Channel) -> list[str]:
    tones = channel.design.specification.tones
    parts = ["error", "command", *(f"frequency_hz[{index}]" for index in range(tones))]
    parts += [f"theta[{index}]" for index in range(len(channel.estimates()) - tones)]
    return [f"{channel.rules.name}/{part}" for part in parts]
