"""Finds out when a server knows of a new client. Until then its replies to that one are lost."""

import time
from typing import Any

from rcl_interfaces.srv import ListParameters

#: The seconds after which a question is asked again.
_RETRY = 0.5


class Introduction:
    """Asks a harmless question through a newer client, for calls that must not be repeated.

    A server learns of a node's clients in the order of their making. So once this one has had a
    reply, all older ones will get theirs.

    Args:
        node: The clients' node, which the caller keeps spinning.
        server: The name of the servers' node.
    """

    def __init__(self, node: Any, server: str) -> None:
        self._node = node
        self._client = node.create_client(ListParameters, f"{server}/list_parameters")
        self._replies: list[Any] = []
        self._due = 0.0

    def is_made(self) -> bool:
        """Ask if that is due, and say whether a reply has come."""
        if self._client is not None and any(reply.done() for reply in self._replies):
            self._node.destroy_client(self._client)
            self._client = None
        if self._client and time.monotonic() > self._due and self._client.service_is_ready():
            self._replies.append(self._client.call_async(ListParameters.Request()))
            self._due = time.monotonic() + _RETRY
        return self._client is None
