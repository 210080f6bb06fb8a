"""What a bag holds: numeric series, texts and diagnostics."""

import dataclasses
import json
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.errors import RecordError
from ddor_ros.records.bags.cdr import ARRAY, JOINT_STATE, Layout
from ddor_ros.records.bags.definitions import Definitions
from ddor_ros.records.bags.storage import stored_messages
from ddor_ros.records.signals.series import Series
from ddor_ros.topics import PARAMETERS_TOPIC, SAMPLES_TOPIC

MOST_VALUES = 500_000_000
#: What is raised on a text that is not JSON, or not of the expected form.
MALFORMED = (ValueError, TypeError, KeyError, AttributeError, RecursionError)
_TEXT, _DIAGNOSTICS = "std_msgs/msg/String", "diagnostic_msgs/msg/DiagnosticArray"
_BLOCK = 8192
_LONGEST_FIELD, _FIRST_MESSAGES = 64, 20
#: Publishers that share a topic are recorded out of order by less than this, in nanoseconds.
_DISORDER = 5 * 10**8


@dataclass
class Bag:
    """One or more bags. Times are those of recording, in seconds since the first message.

    Attributes:
        series: The numeric series by name, such as /joint_states/elbow/position.
        counts: The number of messages of each (topic, type).
        texts: The (time, text) of each String, by topic.
        statuses: Each change of a diagnostic's first word, as (time, name, message).
        notes: What could not be read.
        undefined: The types that neither the bag nor its ROS release defines.
    """

    series: dict[str, Series] = field(default_factory=dict)
    counts: Counter[tuple[str, str]] = field(default_factory=Counter)
    texts: dict[str, list[tuple[float, str]]] = field(default_factory=dict)
    statuses: list[tuple[float, str, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    undefined: set[str] = field(default_factory=set)

    def describe(self) -> str:
        """List the topics, each with its type and its number of messages."""
        return ", ".join(
            f"{topic} ({kind or 'no type'}, {count} messages"
            + f"{', with no definition in the bag' * (kind in self.undefined)})"
            for (topic, kind), count in sorted(self.counts.items())
        )

    def documents(self, topic: str) -> Iterator[tuple[float, Any]]:
        """Yield the time and the content of each text on a topic that is valid JSON."""
        for time, text in self.texts.get(topic, ()):
            with suppress(*MALFORMED):
                yield time, json.loads(text)

    def parameters(self) -> dict[str, dict[str, Any]]:
        """Return the parameters that each node announced last, by its full name."""
        found = {}
        for topic in self.texts:
            for _, content in self.documents(topic) if topic.endswith(PARAMETERS_TOPIC) else ():
                with suppress(*MALFORMED):
                    found[str(content["node"])] = dict(content["parameters"])
        return found


def read_bag(paths: Sequence[Path], wanted: Sequence[str] = ()) -> Bag:
    """Read all joint states and arrays, and the other types where `wanted` names them.

    Of the other topics, only the first messages are decoded, which gives their series' names.
    """
    reader = _Reader(wanted)
    for topic, kind, time, data in stored_messages(paths, reader.bag.notes, reader.definitions):
        reader.add(topic, kind, time, data)
    return reader.finish()


class _Reader:
    def __init__(self, wanted: Sequence[str]) -> None:
        self.bag, self.definitions = Bag(), Definitions()
        self._ends = tuple(name.casefold().strip().lstrip("/") for name in wanted)
        self._origin: int | None = None
        self._number = self._values = 0
        # Undecoded messages by topic, type and size: their (number, time) pairs, and their bytes.
        self._waiting: dict[tuple[str, str, int], tuple[array[int], bytearray]] = {}
        # Decoded ones by their series' names: blocks of (number, time, stamp) and of values.
        self._blocks: dict[tuple[str, ...], list[tuple[Array, Array]]] = defaultdict(list)
        self._others: dict[tuple[str, ...], tuple[array[int], array[float]]] = {}
        self._skipped, self._wanted = set[str](), set[str]()
        self._malformed: Counter[str] = Counter()
        self._states: dict[str, str] = {}

    def add(self, topic: str, kind: str, time: int, data: bytes) -> None:
        self.bag.counts[topic, kind] += 1
        self._number += 1
        if self._origin is None:
            self._origin = time
        time = max(min(time - self._origin, 2**62), -(2**62))
        if kind in (JOINT_STATE, ARRAY):
            key = topic, kind, len(data)
            when, rows = self._waiting.get(key) or self._waiting.setdefault(
                key, (array("q"), bytearray())
            )
            when.extend((self._number, time))
            rows += data
            if len(when) >= 2 * _BLOCK:
                self._decode_block(key)
        elif not self.definitions.decoders(kind):
            self.bag.undefined.add(kind)
        elif topic not in self._skipped:
            try:
                self._take(topic, kind, time, self.definitions.decode(kind, data))
            except (ValueError, AttributeError, TypeError):
                self._malformed[topic] += 1

    def _take(self, topic: str, kind: str, time: int, message: Any) -> None:
        if kind == _TEXT:
            self.bag.texts.setdefault(topic, []).append((time / 1e9, message.data))
        elif kind == _DIAGNOSTICS:
            for status in message.status:
                state = status.message.partition(":")[0]
                if self._states.get(status.name) != state:
                    self._states[status.name] = state
                    self.bag.statuses.append((time / 1e9, status.name, status.message))
        else:
            leaves = dict(_leaves(topic, message))
            stamp = getattr(getattr(message, "header", None), "stamp", None)
            nanoseconds = stamp.sec * 10**9 + stamp.nanosec if stamp else 0
            when, values = self._others.setdefault(tuple(leaves), (array("q"), array("d")))
            when.extend((self._number, time, nanoseconds))
            values.extend(leaves.values())
            if topic not in self._wanted and any(n.casefold().endswith(self._ends) for n in leaves):
                self._wanted.add(topic)
            # A controller's first messages may have empty lists.
            if topic not in self._wanted and self.bag.counts[topic, kind] >= _FIRST_MESSAGES:
                self._skipped.add(topic)

    def _decode_block(self, key: tuple[str, str, int]) -> None:
        (topic, kind, size), (pairs, data) = key, self._waiting.pop(key)
        when = np.array(pairs).reshape(-1, 2)
        rows = np.frombuffer(data, np.uint8).reshape(len(when), size)
        while len(rows) and not topic.endswith(SAMPLES_TOPIC):
            try:
                layout = Layout.of(kind, rows[0].tobytes())
            except ValueError:
                self._malformed[topic] += 1
                when, rows = when[1:], rows[1:]
                continue
            same = (rows[:, layout.fixed] == rows[0, layout.fixed]).all(axis=1)
            times = np.column_stack([when[same], layout.stamps(rows[same])])
            names = tuple(f"{topic}/{name}" for name in layout.offsets)
            self._blocks[names].append((times, layout.values(rows[same])))
            self._values += len(times) * (len(names) + 3)
            when, rows = when[~same], rows[~same]
        if self._values > MOST_VALUES:
            raise RecordError(
                f"The bag holds more than the limit of {MOST_VALUES:,} numbers. Give one of its "
                "files, or a shorter recording."
            )

    def finish(self) -> Bag:
        for key in list(self._waiting):
            self._decode_block(key)
        for names, (when, values) in self._others.items():
            times = np.reshape(when, (-1, 3))
            self._blocks[names].append((times, np.reshape(values, (len(times), len(names)))))
        layouts: dict[str, list[tuple[str, ...]]] = defaultdict(list)
        for names in self._blocks:
            for name in names:
                layouts[name].append(names)
        # Series that always come together share one array of times.
        clocks: dict[tuple[tuple[str, ...], ...], tuple[Array, Array, Array]] = {}
        for name, found in sorted(layouts.items()):
            parts = [(block, names.index(name)) for names in found for block in self._blocks[names]]
            if tuple(found) not in clocks:
                rows = np.vstack([block[0] for block, _ in parts])
                clocks[tuple(found)] = _in_order(rows)
                if unstamped := len(rows) - len(clocks[tuple(found)][0]):
                    self.bag.notes.append(
                        f"{unstamped} message(s) with {name} had no stamp, and were dropped."
                    )
            order, times, stamps = clocks[tuple(found)]
            column = np.concatenate([block[1][:, index] for block, index in parts])[order]
            self.bag.series[name] = Series(name, column, times, stamps if stamps.any() else None)
        for topic, count in self._malformed.items():
            kind = next(kind for name, kind in self.bag.counts if name == topic)
            self.bag.notes.append(
                f"{count} malformed message(s) on {topic} were dropped: they do not fit the "
                f"definition of {kind}."
            )
        return self.bag


def _in_order(when: Array) -> tuple[Array, Array, Array]:
    """Return the order of recording, and the times and stamps in it."""
    order = np.argsort(when[:, 0], kind="stable")
    # A clock that was set back stays visible, and is not sorted away.
    if -_DISORDER < np.diff(when[order, 1]).min(initial=0) < 0:
        order = order[np.argsort(when[order, 1], kind="stable")]
    # Among stamps since 1970, a zero is one that the publisher had not set yet.
    if np.median(when[:, 2]) > 1e17:
        order = order[when[order, 2] != 0]
    return order, when[order, 1] / 1e9, when[order, 2]


def _leaves(name: str, value: Any) -> Iterator[tuple[str, float]]:
    """Yield the numbers in a message by their paths."""
    if isinstance(value, int | float | np.number):
        yield name, float(value)
    elif isinstance(value, list | np.ndarray):
        for index, item in enumerate(value if len(value) <= _LONGEST_FIELD else ()):
            yield from _leaves(f"{name}[{index}]", item)
    elif dataclasses.is_dataclass(value):
        for part in dataclasses.fields(value):
            if part.name not in ("header", "layout") and part.name[0] != "_":
                yield from _leaves(f"{name}/{part.name}", getattr(value, part.name))
