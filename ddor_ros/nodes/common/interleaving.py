"""Fits a node's slower work into the gaps between the measurements that it answers."""

import time
from collections.abc import Sequence
from typing import Any

from rclpy.impl.implementation_singleton import rclpy_implementation

from ddor_ros.nodes.common.dispatch import take

#: The seconds that one stage of such work may take, and by which a measurement may be overdue.
_STAGE, _OVERDUE = 1e-3, 3e-4


class Interleaver:
    """Call it before each stage of the work, which then starts just after an answer.

    Args:
        context: The node's.
        streams: The subscriptions that cannot wait, with the measurements last.

    Attributes:
        due_at: When the next measurement is expected, on the monotonic clock.
    """

    def __init__(self, context: Any, streams: Sequence[Any]) -> None:
        self._streams, self.due_at = streams, 0.0
        self._wait_set = rclpy_implementation.WaitSet(1, 0, 0, 0, 0, 0, context.handle)

    def __call__(self) -> None:
        """Serve what is waiting, and a measurement that the coming stage would hold up."""
        ahead = self.due_at - time.monotonic()
        if self._streams and -_OVERDUE < ahead < _STAGE:
            self._wait_set.clear_entities()
            self._wait_set.add_subscription(self._streams[-1].handle)
            self._wait_set.wait(round((ahead + _OVERDUE) * 1e9))
        for stream in self._streams:
            if (taken := take(stream)) is not None:
                stream.callback(taken[0])

    def close(self) -> None:
        """Let go of the middleware."""
        self._streams = ()
        self._wait_set.destroy_when_not_in_use()
