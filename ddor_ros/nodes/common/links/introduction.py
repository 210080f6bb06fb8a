"""Finds out when a server knows of a new client. Until then its replies to that one are lost."""

from typing import Any

from ddor_ros.nodes.common.links.question import Question


class Introduction:
    """Asks a harmless question through a newer client, for calls that must not be repeated.

    A server learns of a node's clients in the order of their making. So once this one has had a
    reply, all older ones will get theirs.

    Args:
        node: The clients' node, which the caller keeps spinning.
        server: The name of the servers' node.
    """

    def __init__(self, node: Any, server: str) -> None:
        self._question = Question(node, server, ["use_sim_time"])

    def is_made(self) -> bool:
        """Ask if that is due, and say whether a reply has come."""
        return self._question.is_settled()
