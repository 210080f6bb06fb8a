"""The recorder node: writes a run to a rosbag2 bag, also where `ros2 bag` is missing."""

import json
import os
import struct
from contextlib import suppress
from pathlib import Path
from time import time_ns
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, Int64, String
from trajectory_msgs.msg import JointTrajectory

from ddor_ros import topics
from ddor_ros.errors import ParameterError
from ddor_ros.nodes.common import messages
from ddor_ros.nodes.common.base import BaseNode
from ddor_ros.nodes.common.dispatch import Gate, take
from ddor_ros.nodes.common.handshake import answer_handshake
from ddor_ros.records.bags.writer import BagWriter, stored_qos

#: Until two measurements show the sample time, the plant may run this far, in nanoseconds.
_FIRST_HORIZON = 2**62


class RecorderNode(BaseNode):
    """Collects what has arrived on each tick, which costs far less than a callback each.

    In lockstep it holds the plant back, so that it misses nothing.
    """

    def __init__(self) -> None:
        super().__init__("recorder")
        self.set_up("recorder")
        if not self.values["bag"]:
            raise ParameterError("Set bag to the folder to record in.")
        wiring = self.wiring
        if not wiring.lockstep:
            os.nice(5)  # the control loop comes first; only threads made after this inherit it
        self._bag = BagWriter(Path(self.values["bag"]))
        stream = messages.listening(wiring.lockstep, messages.LOCKSTEP_DEPTH)
        latched = messages.sending(True)
        sources = [
            (wiring.joint_states_topic, JointState, stream),
            (wiring.reference_topic or "reference", JointState, stream),
            (wiring.commands_topic, Float64MultiArray, stream),
            (topics.TRAJECTORY_TOPIC, JointTrajectory, messages.listening(False)),
            (topics.STATE_TOPIC, JointState, stream),
            (topics.GAINS_TOPIC, String, stream),
            (topics.DESIGNS_TOPIC, String, latched),
            (topics.PARAMETERS_TOPIC, String, latched),
            (topics.MARKER_TOPIC, String, latched),
            ("/diagnostics", DiagnosticArray, messages.listening(False, 100)),
        ]
        self._sources = [
            self.create_subscription(
                kind, topic, lambda _: None, qos, raw=True, callback_group=Gate()
            )
            for topic, kind, qos in sources
        ]
        answer_handshake(self)
        self._stamps = [0, 0]
        self._told = False
        self._times: dict[str, int] = {}
        self._unheard = set(self.values["recorded_nodes"] if wiring.lockstep else ())
        self._horizon = (
            self.create_publisher(Int64, "~/horizon", messages.LATCHED) if wiring.lockstep else None
        )

    def tick(self) -> None:
        """Write what has arrived."""
        for subscription in self._sources:
            kind = subscription.msg_type
            name = f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"
            while (taken := take(subscription)) is not None:
                self._write(subscription, name, *taken)
        if self._bag.failure and not self._told:
            self._told = True
            self.get_logger().error(f"{self._bag.failure} The loop goes on.")
        if self._horizon is not None and not self._unheard:
            before, last = self._stamps
            ahead = (last - before) * messages.LOCKSTEP_DEPTH // 4
            self._horizon.publish(Int64(data=last + ahead if last else _FIRST_HORIZON))

    def _write(self, subscription: Any, name: str, data: bytes, info: Any) -> None:
        # Publishers' clocks differ, so only this computer's can tell what came after what.
        time = info.get("received_timestamp") or time_ns()
        if subscription.topic_name not in self._times:
            self._describe(subscription)
        # A message that had to be sent again arrives after the ones that follow it.
        last = self._times.get(subscription.topic_name, 0)
        time = self._times[subscription.topic_name] = last if 0 < last - time < 10**10 else time
        self._bag.write(subscription.topic_name, name, time, data)
        if self._unheard and subscription.topic_name.endswith(f"/{topics.PARAMETERS_TOPIC}"):
            with suppress(ValueError, TypeError, KeyError, AttributeError):
                node = json.loads(deserialize_message(data, String).data)["node"]
                self._unheard.discard(node.rpartition("/")[2])
        elif subscription is self._sources[0]:
            seconds, nanoseconds = struct.unpack_from("<iI" if data[1] else ">iI", data, 4)
            stamp = seconds * 10**9 + nanoseconds
            if stamp > self._stamps[1]:
                self._stamps = [self._stamps[1], stamp]

    def _describe(self, subscription: Any) -> None:
        topic = subscription.topic_name
        profiles = [item.qos_profile for item in self.get_publishers_info_by_topic(topic)]
        offered = [
            stored_qos(
                qos.reliability == ReliabilityPolicy.RELIABLE,
                qos.durability == DurabilityPolicy.TRANSIENT_LOCAL,
                qos.depth or 10,
            )
            for qos in profiles or [subscription.qos_profile]
        ]
        self._bag.offer(topic, offered)

    def close(self) -> None:
        """Write the rest, and the bag's index."""
        self.tick()
        self._bag.close()
