"""Holds the first command back until the watchdog and the recorder can hear it.

ROS finds each pair of processes by itself, and one pair can take seconds longer than another. So
the node in command calls, and the others answer with their names.
"""

import os
import time
from collections.abc import Callable
from typing import Any

from std_msgs.msg import String

from ddor_ros.nodes import messages
from ddor_ros.nodes.base import Role
from ddor_ros.nodes.main import PARENT_VARIABLE
from ddor_ros.records.parameters import build
from ddor_ros.records.settings import Start
from ddor_ros.records.topics import ROLL_CALL_TOPIC

_CALL = "call"
#: A run may go on without its recorder, which is given this many seconds. The watchdog is needed.
_RECORDER_PATIENCE = 15.0


def _join(node: Role, on_word: Callable[[str], None]) -> Callable[[str], None]:
    """Listen to all but the nodes of another launch, and return a function that speaks to them.

    The watchdog of an experiment that is still holding must not answer for the regulator's.
    """
    launch = os.environ.get(PARENT_VARIABLE, "")
    publisher = node.create_publisher(String, ROLL_CALL_TOPIC, messages.LATCHED)

    def on_message(message: Any) -> None:
        word, _, origin = message.data.partition(" ")
        if origin == launch or not (origin and launch):
            on_word(word)

    node.create_subscription(String, ROLL_CALL_TOPIC, on_message, messages.sending(True))
    return lambda word: publisher.publish(String(data=f"{word} {launch}"))


def answer_roll_call(node: Role) -> None:
    """Answer from now on. Call this once the node's other subscriptions exist."""
    say = _join(node, lambda word: say(node.get_name()) if word == _CALL else None)


class RollCall:
    """The side of the node in command. Make it once that node's other publishers exist.

    Attributes:
        absent: The nodes of `wait_for` that have not answered yet.
    """

    def __init__(self, node: Role) -> None:
        self._node = node
        self.absent = set(build(Start, node.values).wait_for)
        self._deadline = time.monotonic() + _RECORDER_PATIENCE
        if self.absent:
            _join(node, self.absent.discard)(_CALL)

    def awaited(self) -> str:
        """Return why no command may be sent yet, or ""."""
        if "recorder" in self.absent and time.monotonic() > self._deadline:
            self.absent.remove("recorder")
            self._node.get_logger().warning("The recorder has not answered. Starting without it.")
        return f"the {min(self.absent)} is not listening yet" if self.absent else ""
