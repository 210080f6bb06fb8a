"""Writes a rosbag2 bag in MCAP, without ROS."""

import queue
import threading
from pathlib import Path
from typing import Any

from rosbags.rosbag2 import StoragePlugin, Writer, WriterError
from rosbags.typesys import Stores, get_typestore

from ddor_ros.errors import OutputError
from ddor_ros.records.files import check_unused


class BagWriter:
    """Takes serialised messages without blocking, and writes them on a thread of its own.

    Attributes:
        failure: Why writing has stopped, or "".
    """

    def __init__(self, path: Path) -> None:
        check_unused(path)
        self._path = path
        try:
            self._writer = Writer(path, version=8, storage_plugin=StoragePlugin.MCAP)
            self._writer.open()
        except (OSError, WriterError) as error:
            raise OutputError(f"Cannot create the bag {path}: {error}") from None
        self._types = get_typestore(Stores.LATEST)
        self._queue: queue.SimpleQueue[tuple[str, str, int, bytes] | None] = queue.SimpleQueue()
        self.failure = ""
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def write(self, topic: str, type_name: str, time_ns: int, data: bytes) -> None:
        """Queue one message."""
        if not self.failure:
            self._queue.put((topic, type_name, time_ns, data))

    def close(self) -> None:
        """Write what is queued and the index, or raise OutputError."""
        self._queue.put(None)
        self._thread.join()
        if self.failure:
            raise OutputError(self.failure)

    def _work(self) -> None:
        connections: dict[str, Any] = {}
        try:
            for topic, type_name, time_ns, data in iter(self._queue.get, None):
                if topic not in connections:
                    connections[topic] = self._writer.add_connection(
                        topic, type_name, typestore=self._types
                    )
                self._writer.write(connections[topic], time_ns, data)
            self._writer.close()
        except OSError as error:
            self.failure = f"The recording to {self._path} has stopped: {error.strerror}."
