"""Asks the controller behind the commands topic for its joints and its interface."""

import re
import time
from typing import Any

from ddor_ros.errors import ParameterError
from ddor_ros.nodes.common.base import BaseNode
from ddor_ros.nodes.common.links.question import Question
from ddor_ros.parameters.robot import INTERFACES
from ddor_ros.parameters.roles import ROLES

#: This package's nodes but for the plant, and tools that only watch.
_ONLOOKERS = re.compile(
    "|".join(
        [*set(ROLES) - {"plant"}, "_ros2cli.*", "rosbag2_recorder.*", "plotjuggler.*", "rqt_.*"]
    )
)
_ASKED = ("joints", "interface_name")
#: The seconds that a listener has to answer, and one that is named like the topic's controller.
_PATIENCE, _CONTROLLER_PATIENCE = 3.0, 10.0
#: The seconds between two looks at the network once a controller is known.
_LOOK_PERIOD = 0.5


class Controller:
    """Finds out whether a command would be heard, and what it would mean.

    Args:
        node: The asker.
        publisher: Its publisher of commands.
        interface: What the node takes a command to be, or "".

    Attributes:
        interface: That, or else what the controller says, or "".
        obstacle: Why no command should be sent, or "".
        is_assumed: Set this once commands flow, which were then taken for what `interface` says.
        has_refused: Whether the controller does not match. Not even a last command may be sent.
    """

    def __init__(self, node: BaseNode, publisher: Any, interface: str) -> None:
        self._node, self._publisher, self.interface = node, publisher, interface
        self._topic = publisher.topic_name
        # ros2_control's controllers listen on ~/commands.
        owner = self._topic.rpartition("/")[0]
        self._owner = "" if owner == node.get_namespace().rstrip("/") else owner
        self._questions: dict[str, Question] = {}
        self.is_assumed = self.has_refused = False
        self._known, self._looked_at = "", 0.0
        self._heard_since: float | None = None
        self.obstacle = "" if node.wiring.lockstep else f"nothing subscribes to {self._topic}"

    def look(self) -> None:
        """Bring the attributes up to date.

        Raises:
            ParameterError: The controller has other joints, or another interface.
        """
        now = time.monotonic()
        if self._node.wiring.lockstep or (
            not self.obstacle and now < self._looked_at + _LOOK_PERIOD
        ):
            return
        self._looked_at, listeners = now, self._listeners()
        if not listeners or (self._known and self._known not in listeners):
            self._questions.pop(self._known, None)
            self._heard_since = None
            self.obstacle = f"nothing subscribes to {self._topic}"
            if listeners:
                self.obstacle = f"{self._known} no longer subscribes to {self._topic}"
            return
        self._heard_since = self._heard_since or now
        if self._owner in listeners:
            asked, is_patient = {self._owner}, False
        else:
            # Once commands flow, a new listener is a plot or a recorder.
            asked = {name for name in listeners if self.obstacle and _can_answer(name)}
            is_unsure = self._owner or any("UNKNOWN" in name for name in listeners)
            is_patient = bool(is_unsure and self.obstacle) and now < self._heard_since + _PATIENCE
        pending = [name for name in sorted(asked) if not self._has_answered(name)]
        self.obstacle = ""
        if (pending or is_patient) and (not self._known or self._known in pending):
            self.obstacle = f"the controller behind {self._topic} has not answered yet"

    def _listeners(self) -> set[str]:
        """Return the names of the subscribers that may move something."""
        found = self._node.get_subscriptions_info_by_topic(self._topic)
        others = [item for item in found if not _ONLOOKERS.fullmatch(item.node_name)]
        if self._publisher.get_subscription_count() <= len(found) - len(others) and self.obstacle:
            return set()  # known of, but not yet connected
        return {f"{item.node_namespace.rstrip('/')}/{item.node_name}" for item in others}

    def _has_answered(self, name: str) -> bool:
        if name not in self._questions:
            patience = _CONTROLLER_PATIENCE if name == self._owner else _PATIENCE
            self._questions[name] = Question(self._node, name, _ASKED, patience)
        question = self._questions[name]
        if not question.is_settled():
            return False
        joints, interface = map(question.answers.get, _ASKED)
        if name == self._owner or (joints and interface):
            self._known = name
            self.has_refused = True
            self._compare(name, joints, interface)
            self.has_refused = False
        return True

    def _compare(self, name: str, joints: Any, interface: Any) -> None:
        ours = list(self._node.wiring.joints)
        if joints and joints != ours:
            raise ParameterError(
                f"The controller {name} has the joints {joints}, but joints is {ours}. Name all of "
                "its joints in its order, or give these a controller of their own."
            )
        if not interface:
            return
        # Any other interface, such as a current, is safe at zero as an effort is.
        meant = interface if interface in INTERFACES else "effort"
        if self.interface not in ("", meant):
            raise ParameterError(
                f"The controller {name} takes {interface} commands, but command_interface or the "
                f"designs say {self.interface}."
            )
        if self.is_assumed and meant == "position" != self.interface:
            raise ParameterError(
                f"The controller {name} has appeared late, and takes position commands. Set "
                "command_interface to position."
            )
        self.interface = meant


def _can_answer(name: str) -> bool:
    """Leave out hidden and unnamed nodes, and a simulated plant."""
    last = name.rpartition("/")[2]
    return not last.startswith("_") and last != "plant" and name.startswith("/")
