"""Asks another node for parameters until it answers, without ever waiting for it."""

import math
import time
from collections.abc import Sequence
from typing import Any

from rcl_interfaces.srv import GetParameters

from ddor_ros.nodes.common.dispatch import Gate

#: The seconds between two tries: an answer is lost if its sender has not yet found the asker.
_RETRY = 0.25


class Question:
    """A node's parameters, asked for singly, since one unknown name spoils a request.

    Attributes:
        answers: The texts, or lists of them, by name. None for one that the node does not have.
    """

    def __init__(
        self, node: Any, server: str, names: Sequence[str], patience: float = math.inf
    ) -> None:
        self._node, self._names, self._deadline = node, names, time.monotonic() + patience
        # The gate keeps an executor from taking the answers.
        self._client = node.create_client(
            GetParameters, f"{server}/get_parameters", callback_group=Gate()
        )
        self._sent: dict[int, str] = {}
        self._sent_at = 0.0
        self.answers: dict[str, Any] = {}

    def is_settled(self) -> bool:
        """Ask and listen, and say whether nothing more is to be expected."""
        if self._client is None:
            return True
        now, handle = time.monotonic(), self._client.handle
        while (taken := handle.take_response(GetParameters.Response))[0] is not None:
            if name := self._sent.get(taken[0].request_id.sequence_number):
                value = next(iter(taken[1].values), None)
                self.answers[name] = value and (
                    list(value.string_array_value) or value.string_value
                )
        if len(self.answers) == len(self._names) or now > self._deadline:
            self._node.destroy_client(self._client)
            self._client = None
        elif now > self._sent_at + _RETRY and self._client.service_is_ready():
            self._sent_at = now
            for name in self._names:
                self._sent[handle.send_request(GetParameters.Request(names=[name]))] = name
        return self._client is None
