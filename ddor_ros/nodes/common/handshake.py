"""Holds the first command back until the other nodes of its launch can hear it.

ROS finds each pair of processes by itself, and one pair can take seconds longer than another. So
the node in command calls, and the others answer with their names.
"""

import os
import time
from collections.abc import Callable
from typing import Any

from std_msgs.msg import String

from ddor_ros.nodes.common import messages
from ddor_ros.nodes.common.base import BaseNode
from ddor_ros.nodes.common.conventions import PARENT_VARIABLE
from ddor_ros.parameters.declaration import build
from ddor_ros.parameters.robot import OPTIONAL, Start
from ddor_ros.topics import ROLL_CALL_TOPIC

#: The seconds after which a run goes on without an optional node. The watchdog is needed.
_PATIENCE = 15.0


def _join(
    node: BaseNode, on_words: Callable[[str, str, str], None]
) -> Callable[[str, str, str], None]:
    """Listen, and return a function that speaks.

    A message has the caller's name, the caller's launch, and who answers, if anyone.
    """
    publisher = node.create_publisher(String, ROLL_CALL_TOPIC, messages.LATCHED)

    def on_message(message: Any) -> None:
        if len(words := message.data.split(":")) == 3:
            on_words(*words)

    node.create_subscription(String, ROLL_CALL_TOPIC, on_message, messages.sending(True))
    return lambda *words: publisher.publish(String(data=":".join(words)))


def _launch() -> str:
    """Return what tells this node's launch from others, or "" if it was started by hand."""
    return os.environ.get(PARENT_VARIABLE, "")


def answer_handshake(node: BaseNode) -> None:
    """Answer the caller of the same launch, and one of its name that is started again by hand.

    The watchdog of an experiment that is still holding must not answer a regulator, since it ends
    when that takes over.
    """
    served: set[str] = set()

    def answer(caller: str, launch: str, listener: str) -> None:
        if not listener and (launch == _launch() or (not launch and caller in served)):
            served.add(caller)
            say(caller, launch, node.get_name())

    say = _join(node, answer)


class Handshake:
    """The side of the node in command.

    Attributes:
        absent: The nodes of `wait_for` that have not answered yet.
    """

    def __init__(self, node: BaseNode) -> None:
        self._node = node
        self.absent = set(build(Start, node.values).wait_for)
        self._deadline = time.monotonic() + _PATIENCE
        if self.absent:
            _join(node, self._on_answer)(node.get_name(), _launch(), "")

    def _on_answer(self, caller: str, launch: str, listener: str) -> None:
        if (caller, launch) == (self._node.get_name(), _launch()):
            self.absent.discard(listener)

    def awaited(self) -> str:
        """Return why no command may be sent yet, or ""."""
        for name in self.absent & set(OPTIONAL) if time.monotonic() > self._deadline else ():
            self.absent.remove(name)
            self._node.get_logger().warning(f"The {name} has not answered. Starting without it.")
        return f"the {min(self.absent)} is not listening yet" if self.absent else ""
