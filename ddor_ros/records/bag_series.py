"""The numeric series in a rosbag2 bag."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ddor_ros.errors import RecordError
from ddor_ros.records.series import Series, find_name
from ddor_ros.records.topics import MARKER_TOPIC

_FIELDS = ("position", "velocity", "effort")
_TYPES = ("sensor_msgs/msg/JointState", "std_msgs/msg/Float64MultiArray", "std_msgs/msg/Float64")


@dataclass(frozen=True)
class BagContent:
    """A bag's series by name, and when each joint was excited, if the experiment node made it."""

    series: dict[str, Series]
    markers: list[tuple[float, str]]


def is_bag(path: Path) -> bool:
    """Say whether a path is a bag's folder or one of its files."""
    return path.is_dir() or path.suffix.lower() in (".mcap", ".db3")


def read_bag_series(path: Path, wanted: Sequence[str | int]) -> list[Series]:
    """Return the wanted series, the last one cut to the time in which its joint was excited."""
    content = read_bag(path)
    names = list(content.series)
    if not names:
        raise RecordError(f"{path} has no JointState, Float64MultiArray or Float64 messages.")
    found = [content.series[names[find_name(names, name, str(path), False)]] for name in wanted]
    if not content.markers:
        return found
    output = found[-1]
    assert output.times is not None
    ends = [time for time, _ in content.markers[1:]] + [np.inf]
    for (start, joint), end in zip(content.markers, ends, strict=True):
        if joint and output.name.rpartition("/")[0].endswith(f"/{joint}"):
            inside = (output.times >= start) & (output.times < end)
            return [*found[:-1], Series(output.name, output.values[inside], output.times[inside])]
    excited = ", ".join(joint for _, joint in content.markers if joint) or "none"
    raise RecordError(
        f"The joint of {output.name} was not excited in {path}. These were: {excited}."
    )


def read_bag(path: Path, stamped: bool = False) -> BagContent:
    """Read every series. Times are those of recording, or with `stamped` those in the headers."""
    columns: dict[str, tuple[list[int], list[float]]] = defaultdict(lambda: ([], []))
    markers = []
    origin = 0 if stamped else None
    for topic, time, message in _messages(path):
        origin = time if origin is None else origin
        if topic.endswith(f"/{MARKER_TOPIC}"):
            markers.append(((time - origin) / 1e9, message.data))
            continue
        if stamped and hasattr(message, "header"):
            time = message.header.stamp.sec * 10**9 + message.header.stamp.nanosec
        for name, value in _values(message):
            times, values = columns[f"{topic}/{name}"]
            times.append(time - origin)
            values.append(value)
    series = {
        name: Series(name, np.array(values, dtype=float), np.array(times) / 1e9)
        for name, (times, values) in columns.items()
    }
    return BagContent(series, markers)


def _values(message: Any) -> Iterator[tuple[str, float]]:
    if hasattr(message, "name"):
        for field in _FIELDS:
            for joint, value in zip(message.name, getattr(message, field).tolist(), strict=False):
                yield f"{joint}/{field}", value
    elif hasattr(message, "layout"):
        for index, value in enumerate(message.data.tolist()):
            yield f"data[{index}]", value
    else:
        yield "data", message.data


def _messages(path: Path) -> Iterator[tuple[str, int, Any]]:
    from rosbags.rosbag2 import Reader  # slow to import, and most records are tables
    from rosbags.typesys import Stores, get_typestore

    if not path.exists():
        raise RecordError(f"{path} does not exist.")
    types = get_typestore(Stores.LATEST)
    try:
        with Reader(path) as reader:
            known = [
                connection
                for connection in reader.connections
                if connection.msgtype in _TYPES or connection.topic.endswith(f"/{MARKER_TOPIC}")
            ]
            for connection, time, data in reader.messages(known) if known else ():
                yield connection.topic, time, types.deserialize_cdr(data, connection.msgtype)
    except Exception as error:  # a damaged bag fails in SQLite, a decompressor or the decoder
        raise RecordError(f"Cannot read the bag {path}: {error}") from None
