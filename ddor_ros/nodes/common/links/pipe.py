"""A line between two of this package's processes, on which neither ever waits for the other."""

import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from queue import SimpleQueue
from typing import Any

#: The seconds for which the last messages may hold up a process that ends.
_LAST_WORDS = 0.2


class Pipe:
    """Sends and receives Python objects on threads of its own.

    Args:
        descriptor: One end of a pair of sockets, which it takes over.
        on_arrival: Is called on another thread whenever `received` has grown.

    Attributes:
        received: What has come, oldest first. None says that the other end has gone.
    """

    def __init__(self, descriptor: int, on_arrival: Callable[[], None] = lambda: None) -> None:
        self._connection, self._on_arrival = Connection(descriptor), on_arrival
        self.received: deque[Any] = deque()
        self._waiting: SimpleQueue[Any] = SimpleQueue()
        self._writer = threading.Thread(target=self._write, daemon=True)
        self._writer.start()
        threading.Thread(target=self._read, daemon=True).start()

    def send(self, content: Any) -> None:
        """Queue an object."""
        self._waiting.put(content)

    def close(self) -> None:
        """Send what is queued, and then tell the other end that this one has gone."""
        self._on_arrival = lambda: None
        self._waiting.put(None)
        self._writer.join(_LAST_WORDS)

    def _write(self) -> None:
        with suppress(OSError):
            while True:
                self._connection.send(content := self._waiting.get())
                if content is None:
                    return

    def _read(self) -> None:
        content: Any = ()
        while content is not None:
            try:
                content = self._connection.recv()
            except (EOFError, OSError):
                content = None
            self.received.append(content)
            self._on_arrival()
