"""The regulator's end of the commands topic, on which it also hears what others send."""

import math
import os
import time
from array import array
from collections.abc import Sequence
from typing import Any

from rclpy.serialization import serialize_message
from std_msgs.msg import Float64MultiArray

from ddor_ros.control.supervision.holds import SafeCommand, last_commands
from ddor_ros.nodes.common import messages
from ddor_ros.nodes.common.base import BaseNode
from ddor_ros.nodes.common.dispatch import Gate, waiting

#: The seconds for which an overheard command counts as fresh, and its sender as still at work.
_FRESH = 0.5
#: The seconds after a take-over in which the last holder may still send.
_GRACE = 0.5
_LOOK_PERIOD = 0.25


class CommandPort:
    """Sends labelled commands, and listens only while there is someone else to hear.

    Attributes:
        publisher: The publisher.
        overheard: The last command that another node sent, or None.
    """

    def __init__(self, node: BaseNode) -> None:
        wiring = node.wiring
        self._node, self._label = node, f"regulator {os.getpid()}"
        self.publisher = node.create_publisher(
            Float64MultiArray, wiring.commands_topic, messages.sending(wiring.lockstep)
        )
        self._subscription: Any = None
        self.overheard: list[float] | None = None
        self._heard_at = self._rival_at = self._looked_at = -_FRESH
        self._sole_from: float | None = None
        self.mark(False)
        self._listen(True)

    def mark(self, is_position: bool) -> None:
        """Say in each command whether it is a position, so that a watchdog cannot mistake it."""
        self._is_position = is_position
        # Converting a message costs as much as sending it, so `send` only fills in the values.
        values = [math.pi + index for index in range(len(self._node.wiring.joints))]
        whole = serialize_message(messages.command_message(values, self._label, is_position))
        start, digits = whole.rindex(array("d", values).tobytes()), messages.stamp_text(0).encode()
        self._head, _, self._neck = whole[:start].partition(digits)
        self._tail = whole[start + 8 * len(values) :]

    @property
    def is_overheard_old(self) -> bool:
        """Whether `overheard` may no longer be in force."""
        return time.monotonic() > self._heard_at + _FRESH

    @property
    def is_contested(self) -> bool:
        """Whether another node goes on sending, though this one has taken over."""
        return time.monotonic() < self._rival_at + _FRESH

    def take_over(self) -> None:
        """From shortly after the first command on, another sender is a rival. It cannot know of the
        take-over before, and that command may have to wait for a measurement."""
        self._sole_from = time.monotonic() + _GRACE if self._node.wiring.lockstep else math.inf

    def send(self, commands: list[float] | None, stamp: int = 0) -> None:
        """Send the answer to a measurement, unless there is none or it would fight a rival's."""
        if commands is not None and not self.is_contested:
            head = self._head + messages.stamp_text(stamp).encode() + self._neck
            messages.stream(self.publisher, head + array("d", commands).tobytes() + self._tail)
            if self._sole_from == math.inf:
                self._sole_from = time.monotonic() + _GRACE

    def leave(self, holds: Sequence[SafeCommand] | None, dt: float) -> None:
        """Leave the safe command behind, if there are holds to give it, and listen again."""
        last = None
        for commands in () if holds is None or self.is_contested else last_commands(holds):
            if last is not None:
                self.send(last)
                time.sleep(dt)
            last = commands
        if last is not None:
            self.publisher.publish(messages.command_message(last, messages.LAST, self._is_position))
            self.overheard, self._heard_at = last, time.monotonic()
        self._sole_from = None
        self._listen(True)
        self._node.flush(self.publisher)

    def look(self) -> None:
        """Take what others have sent."""
        now = time.monotonic()
        is_sole = self._sole_from is not None and now > self._sole_from
        if is_sole and now > self._looked_at + _LOOK_PERIOD:
            self._looked_at = now
            senders = self._node.get_publishers_info_by_topic(self.publisher.topic_name)
            self._listen(sum(item.node_name != "watchdog" for item in senders) > 1)
        for message in waiting(self._subscription) if self._subscription else ():
            label = messages.label_of(message)
            commands = messages.commands_of(message, len(self._node.wiring.joints))
            if commands is not None and label != self._label:
                self.overheard, self._heard_at = commands, now
                if is_sole and label not in (messages.BY_WATCHDOG, messages.LAST):
                    self._rival_at = now

    def _listen(self, is_wanted: bool) -> None:
        if is_wanted and self._subscription is None:
            self._subscription = self._node.create_subscription(
                Float64MultiArray,
                self._node.wiring.commands_topic,
                lambda _: None,
                messages.listening(False, 50),
                callback_group=Gate(),
            )
        elif self._subscription is not None and not is_wanted:
            self._node.destroy_subscription(self._subscription)
            self._subscription = None
