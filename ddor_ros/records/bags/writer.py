"""Writes a rosbag2 bag in MCAP, without ROS."""

import os
import queue
import threading
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.interfaces import (
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import StoragePlugin, Writer, WriterError
from rosbags.typesys import Stores, get_typestore

from ddor_ros.errors import OutputError
from ddor_ros.files import check_unused
from ddor_ros.records.bags.cdr import ARRAY, JOINT_STATE

#: What has been written reaches the file within this many seconds.
_SAVE_PERIOD = 0.25
#: With this many messages waiting, the disk is taken to be too slow.
_MOST_WAITING = 2_000_000
#: What rosbag2 writes for a deadline, a lifespan or a lease without end.
_ENDLESS = QosTime(9223372036, 854775807)


def stored_qos(is_reliable: bool, is_latched: bool, depth: int) -> Qos:
    """Return a publisher's quality of service as a bag holds it."""
    return Qos(
        QosHistory.KEEP_LAST,
        depth,
        QosReliability.RELIABLE if is_reliable else QosReliability.BEST_EFFORT,
        QosDurability.TRANSIENT_LOCAL if is_latched else QosDurability.VOLATILE,
        _ENDLESS,
        _ENDLESS,
        QosLiveliness.AUTOMATIC,
        _ENDLESS,
        avoid_ros_namespace_conventions=False,
    )


class BagWriter:
    """Takes messages without blocking, and writes them on a thread of its own.

    Attributes:
        failure: Why writing has stopped, or "".
    """

    def __init__(self, path: Path) -> None:
        check_unused(path)
        self._path = path
        try:
            self._writer = Writer(path, version=8, storage_plugin=StoragePlugin.MCAP)
            self._writer.open()
            # `ros2 bag reindex` finds only files that are numbered as rosbag2 numbers them.
            storage: Any = self._writer.storage
            storage.path = storage.path.rename(path / f"{path.name}_0.mcap")
        except (OSError, WriterError) as error:
            raise OutputError(f"Cannot create the bag {path}: {error}") from None
        self._types = get_typestore(Stores.LATEST)
        self._queue: queue.SimpleQueue[tuple[str, str, int, Any] | None] = queue.SimpleQueue()
        # Waiting for a slow disk must not keep newer messages from the operating system.
        self._syncer = ThreadPoolExecutor(1)
        self._sync = self._syncer.submit(lambda: None)
        self._offered: dict[str, Sequence[Qos]] = {}
        self.failure = ""
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def write(self, topic: str, kind: str, time_ns: int, data: Any) -> None:
        """Queue a serialised message, or a function that returns the fields of one."""
        if self._queue.qsize() > _MOST_WAITING:
            self.failure = f"The recording to {self._path} has stopped: the disk is too slow."
        if not self.failure:
            self._queue.put((topic, kind, time_ns, data))

    def offer(self, topic: str, profiles: Sequence[Qos]) -> None:
        """Say how a topic was published, before its first message. A replay does likewise."""
        self._offered[topic] = profiles

    def write_text(self, topic: str, time_ns: int, text: str) -> None:
        """Queue a String."""
        self.write(topic, "std_msgs/msg/String", time_ns, lambda: {"data": text})

    def write_array(self, topic: str, time_ns: int, values: Sequence[float]) -> None:
        """Queue a Float64MultiArray."""
        layout = self._types.types["std_msgs/msg/MultiArrayLayout"](dim=[], data_offset=0)
        fields = {"layout": layout, "data": np.array(values, dtype=float)}
        self.write(topic, ARRAY, time_ns, lambda: fields)

    def write_joints(
        self, topic: str, time_ns: int, names: Sequence[str], fields: Mapping[str, Sequence[float]]
    ) -> None:
        """Queue a JointState, stamped with its time."""
        self.write(topic, JOINT_STATE, time_ns, partial(self._joint_state, time_ns, names, fields))

    def close(self) -> None:
        """Write what is queued and the index, or raise OutputError."""
        self._queue.put(None)
        self._thread.join()
        self._syncer.shutdown()
        if self.failure:
            raise OutputError(self.failure)

    def _joint_state(
        self, stamp: int, names: Sequence[str], fields: Mapping[str, Sequence[float]]
    ) -> dict[str, Any]:
        types = self._types.types
        when = types["builtin_interfaces/msg/Time"](*divmod(stamp, 10**9))
        parts = ("position", "velocity", "effort")
        return {
            "header": types["std_msgs/msg/Header"](when, ""),
            "name": list(names),
            **{part: np.array(fields.get(part, ()), dtype=float) for part in parts},
        }

    def _work(self) -> None:
        connections: dict[tuple[str, str], Any] = {}
        due: float | None = None
        try:
            while True:
                with suppress(queue.Empty):
                    item = self._queue.get(timeout=_SAVE_PERIOD / 4)
                    if item is None:
                        break
                    self._store(connections, *item)
                    due = due or time.monotonic() + _SAVE_PERIOD
                if due and time.monotonic() > due:
                    self._save()
                    due = None
            self._sync.result()
            self._writer.close()
        except OSError as error:
            self.failure = (
                f"The recording to {self._path} has stopped: {error.strerror}. "
                "What was written until then can be read."
            )
            with suppress(OSError):
                self._writer.abort()

    def _store(
        self, connections: dict[tuple[str, str], Any], topic: str, kind: str, when: int, data: Any
    ) -> None:
        if (topic, kind) not in connections:
            connections[topic, kind] = self._writer.add_connection(
                topic,
                kind,
                typestore=self._types,
                offered_qos_profiles=self._offered.get(topic, ()),
            )
        if callable(data):
            data = self._types.serialize_cdr(self._types.types[kind](**data()), kind)
        self._writer.write(connections[topic, kind], when, data)

    def _save(self) -> None:
        """End the chunk, which rosbags would keep in memory until it holds a megabyte."""
        storage: Any = self._writer.storage
        if storage.chunk.msgs:
            storage.close_chunk()
        storage.bio.flush()
        if self._sync.done():
            self._sync.result()
            self._sync = self._syncer.submit(os.fdatasync, storage.bio.fileno())
