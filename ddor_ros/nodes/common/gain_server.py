"""The regulator's side of its link to the identifier."""

import json
import secrets
from collections.abc import Callable
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from std_msgs.msg import Float64MultiArray, String

from ddor_ros.control.models.gain import Retune
from ddor_ros.control.supervision.supervisor import Supervisor
from ddor_ros.errors import DdorError, GainError
from ddor_ros.nodes.common import gain_messages, messages
from ddor_ros.nodes.common.base import BaseNode
from ddor_ros.topics import GAINS_TOPIC, SAMPLES_TOPIC

#: A starting state older than this many seconds, and batches, has been held up on the way.
_STALE_SECONDS, _STALE_BATCHES = 2.0, 20


class GainServer:
    """Sends the samples out, and takes updates through set_parameters_atomically.

    An update takes a few milliseconds. So between its stages `catch_up` is called, which answers
    the measurements that have come meanwhile.
    """

    def __init__(self, node: BaseNode, catch_up: Callable[[], None]) -> None:
        self._node, self._catch_up = node, catch_up
        self._supervisor: Supervisor | None = None
        self._supervised_run = self._run = 0
        self._versions: list[int] = []
        qos = messages.sending(node.wiring.lockstep, 100)
        self._publisher = node.create_publisher(Float64MultiArray, SAMPLES_TOPIC, qos)
        self._gains = node.create_publisher(String, GAINS_TOPIC, qos)
        for name, description in gain_messages.DESCRIPTIONS.items():
            descriptor = ParameterDescriptor(description=description, dynamic_typing=True)
            node.declare_parameter(
                gain_messages.PREFIX + name, None, descriptor, ignore_override=True
            )
        node.add_on_set_parameters_callback(self._on_parameters)

    @property
    def connected(self) -> bool:
        """Whether an identifier is listening."""
        return bool(self._publisher.get_subscription_count())

    def attach(self, supervisor: Supervisor | None) -> None:
        """Serve another regulator, or none."""
        self._supervisor, self._supervised_run = supervisor, -1

    def send(self, stamp: int) -> None:
        """Publish the samples if a batch is full."""
        assert self._supervisor is not None
        batches = self._supervisor.take_batches()
        if batches is not None:
            self._follow_run(self._supervisor)
            versions = list(map(self._version, range(len(batches))))
            samples = gain_messages.Samples(self._run, stamp, versions, batches)
            self._publisher.publish(messages.array_message(samples.pack()))

    def _version(self, joint: int) -> int:
        """Count the loop's returns to its fallback gain too, so that no late update undoes one."""
        assert self._supervisor is not None
        return self._versions[joint] + self._supervisor.channels[joint].loop.retreats

    def _follow_run(self, supervisor: Supervisor) -> None:
        """Number each run at random, so that no update for an earlier one fits it."""
        if supervisor.run != self._supervised_run:
            self._supervised_run, self._run = supervisor.run, secrets.randbits(48)
            self._versions = [self._run] * len(supervisor.channels)

    def _on_parameters(self, parameters: list[Any]) -> Any:
        values = {
            item.name: item.value
            for item in parameters
            if item.name.startswith(gain_messages.PREFIX)
        }
        try:
            if values:
                self._install(values)
        except DdorError as error:
            self._node.get_logger().warning(f"Update rejected: {error}", throttle_duration_sec=1.0)
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _install(self, values: dict[str, Any]) -> None:
        supervisor = self._supervisor
        if supervisor is None:
            raise GainError("The regulator is not configured.")
        designs = [channel.design for channel in supervisor.channels]
        joint, version, retune = gain_messages.retune_of(values, designs)
        self._catch_up()
        if isinstance(retune, Retune):
            retune.check(designs[joint].model)
        self._catch_up()
        if not supervisor.running:
            raise GainError("The regulator is not running.")
        self._follow_run(supervisor)
        loop = supervisor.channels[joint].loop
        if version != self._version(joint):
            raise GainError("The update was computed for a gain that is no longer in force.")
        oldest = max(_STALE_SECONDS / supervisor.dt, _STALE_BATCHES * supervisor.batch)
        is_dated = isinstance(retune, Retune) and retune.state is not None
        if is_dated and loop.samples - getattr(retune, "sample", 0) > oldest:
            raise GainError("The update has arrived too late to be right.")
        loop.install(retune, checked=True)
        self._versions[joint] += 1
        if self._node.wiring.lockstep or self._gains.get_subscription_count():
            update = gain_messages.update_of(joint, version, retune)
            content = {
                name.removeprefix(gain_messages.PREFIX): value for name, value in update.items()
            }
            content["joint"] = supervisor.channels[joint].rules.name
            content["frequencies_hz"] = loop.gain.internal.frequencies_hz.tolist()
            if content.get("table") == "cycle":  # its harmonics would fill a bag
                content["numbers"] = content["numbers"][:4]
            self._gains.publish(String(data=json.dumps(content)))
        self._catch_up()
