"""The exosystem node: publishes the reference."""

from typing import Any

from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from ddor_ros.nodes.common import messages
from ddor_ros.nodes.common.base import BaseNode
from ddor_ros.nodes.common.links.trajectories import stops_message
from ddor_ros.sim.exosystem import Exosystem
from ddor_ros.topics import TRAJECTORY_TOPIC

#: In real time, the reference is sent this many seconds before it applies, beyond one period.
_LEAD = 0.05
#: The nanoseconds from the first command to the first move.
_SETTLING = 10**9


class ExosystemNode(BaseNode):
    """Answers each measurement in lockstep. In real time, its t = 0 is the first command."""

    def __init__(self) -> None:
        super().__init__("exosystem")
        self.set_up("exosystem")
        wiring = self.wiring
        self._exosystem = Exosystem(self.values)
        self._message = messages.joint_state(0, wiring.joints)
        self._publisher = self.create_publisher(
            JointState, wiring.reference_topic or "reference", messages.sending(wiring.lockstep)
        )
        qos = messages.listening(wiring.lockstep)
        if wiring.lockstep:
            self.create_subscription(
                JointState, wiring.joint_states_topic, self._on_measurement, qos
            )
            return
        self._origin: int | None = None
        self._period = 1 / self.values["reference.rate"]
        self._waiting = self.create_subscription(
            Float64MultiArray, wiring.commands_topic, self._on_first_command, qos
        )
        if self._exosystem.stops is None:
            self.every(self._period, self._on_time)
        else:
            self._moves = self.create_publisher(
                JointTrajectory, TRAJECTORY_TOPIC, messages.RELIABLE
            )

    def _on_measurement(self, message: Any) -> None:
        stamp = messages.stamp_of(message)
        self._publish(stamp, stamp / 1e9)

    def _ahead(self) -> int:
        return int(self.get_clock().now().nanoseconds + round((_LEAD + self._period) * 1e9))

    def _on_first_command(self, message: Any) -> None:
        if self._origin is None:
            self._origin = self._ahead()
            self.destroy_subscription(self._waiting)

    def tick(self) -> None:
        """In real time, send each round of moves as one trajectory."""
        stops = self._exosystem.stops
        if stops is None or self.wiring.lockstep or self._origin is None:
            return
        if self._ahead() > self._origin + _SETTLING:
            self._moves.publish(stops_message(self.wiring.joints, *stops))
            self._origin += stops[0][-1]

    def _on_time(self) -> None:
        stamp = self._ahead()
        self._publish(stamp, 0.0 if self._origin is None else max(stamp - self._origin, 0) / 1e9)

    def _publish(self, stamp: int, time: float) -> None:
        fields = {self.wiring.interface: self._exosystem.at(time)}
        self._publisher.publish(messages.restamp(self._message, stamp, **fields))
