"""What all the nodes share: their parameters, a steady timer and a way to end."""

import json
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.duration import Duration
from rclpy.node import Node
from std_msgs.msg import String

from ddor_ros.nodes.common.messages import LATCHED
from ddor_ros.parameters.declaration import Parameter, build, check_names, parameters_of
from ddor_ros.parameters.robot import Wiring
from ddor_ros.parameters.roles import PARAMETERS, ROLES
from ddor_ros.topics import PARAMETERS_TOPIC

_TICK = 0.02


class BaseNode(Node):
    """A node that is named after its role, and declares that role's parameters.

    Attributes:
        values: The parameters by name.
        given: The names of those that were not left at their defaults.
        wiring: Those that all nodes share.
        also_announced: What an announcement holds beside the parameters.
        done: Set this to end the process.
    """

    def set_up(self, role: str) -> None:
        """Read the parameters, or raise ParameterError, and start calling `tick`."""
        # rclpy has no public view of the overrides, and silently drops those it does not know.
        given = {name: item.value for name, item in self._parameter_overrides.items()}
        check_names(given, PARAMETERS)
        self.values: dict[str, Any] = {}
        for item in parameters_of(ROLES[role]):
            raw = given.get(item.name)
            value = self.values[item.name] = item.default if raw is None else item.read(raw)
            stored = (list(value) or None) if item.is_list else value
            descriptor = _describe(item, item.is_live and role == "regulator")
            self.declare_parameter(item.name, stored, descriptor, ignore_override=True)
        self.wiring = build(Wiring, self.values)
        self.given, self.also_announced = set(given), dict[str, Any]()
        self._announcements = self.create_publisher(String, PARAMETERS_TOPIC, LATCHED)
        self.announce()
        self.done = self._is_interrupted = self._is_interruptible = False
        self._steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.every(_TICK, self.tick)

    def announcement(self) -> str:
        """Return the node's name and the parameters in force, as JSON."""
        own = {"node": self.get_fully_qualified_name(), "parameters": self.values}
        return json.dumps(own | self.also_announced)

    def announce(self) -> None:
        """Publish the parameters in force."""
        self._announcements.publish(String(data=self.announcement()))

    def every(self, seconds: float, callback: Callable[[], None]) -> None:
        """Call back on the steady clock, which no change of ROS time or wall time can stall."""
        self.create_timer(seconds, callback, clock=self._steady)

    def tick(self) -> None:
        """Do the periodic work."""

    def close(self) -> None:
        """Do the last work, while the context is still valid."""

    def interrupt(self) -> None:
        """Break off the work within `interruptible`. A signal's handler calls this."""
        self._is_interrupted = True
        if self._is_interruptible:
            self._is_interruptible = False
            raise KeyboardInterrupt

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Let a signal end this block, which computes for longer than a stop may take."""
        self._is_interruptible = True
        try:
            if self._is_interrupted:
                self.interrupt()
            yield
        finally:
            self._is_interruptible = False

    @staticmethod
    def flush(publisher: Any, seconds: float = 0.3) -> None:
        """Wait until what was published has arrived, since it dies with the process."""
        publisher.wait_for_all_acked(Duration(nanoseconds=int(seconds * 1e9)))


def _describe(item: Parameter, is_live: bool) -> Any:
    descriptor = ParameterDescriptor(
        description=item.description,
        additional_constraints=item.range,
        read_only=not is_live,
        dynamic_typing=True,
    )
    if not item.is_list and item.kind is int:
        descriptor.integer_range = [IntegerRange(from_value=int(item.low), to_value=int(item.high))]
    elif not item.is_list and item.kind is float and math.isfinite(item.low):
        descriptor.floating_point_range = [
            FloatingPointRange(from_value=float(item.low), to_value=float(min(item.high, 1e300)))
        ]
    return descriptor
