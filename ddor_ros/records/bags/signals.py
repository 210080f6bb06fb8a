"""An experiment's input and output, picked from bags."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ddor_ros.errors import RecordError
from ddor_ros.records.bags.reader import Bag, read_bag
from ddor_ros.records.signals.series import Series, find_name
from ddor_ros.topics import MARKER_TOPIC


def read_bag_series(
    paths: Sequence[Path], wanted: Sequence[str | int], notes: list[str]
) -> list[Series]:
    """Return the wanted series, the last one cut to the time in which its joint was excited."""
    bag = read_bag(paths, [str(name) for name in wanted])
    source = " and ".join(map(str, paths))
    notes += bag.notes
    *found, output = pick(bag, wanted, source)
    markers = [
        marker
        for topic, texts in bag.texts.items()
        if topic.endswith(f"/{MARKER_TOPIC}")
        for marker in texts
    ]
    if not markers or not output.name.endswith(("/position", "/velocity", "/effort")):
        return [*found, output]
    assert output.times is not None
    ends = [time for time, _ in markers[1:]] + [np.inf]
    for (start, joint), end in zip(markers, ends, strict=True):
        if joint and output.name.rpartition("/")[0].endswith(f"/{joint}"):
            return [*found, output.part((output.times >= start) & (output.times < end))]
    excited = ", ".join(joint for _, joint in markers if joint) or "none"
    raise RecordError(
        f"The joint of {output.name} was not excited in {source}. These were: {excited}."
    )


def pick(bag: Bag, wanted: Sequence[str | int], source: str) -> list[Series]:
    """Return the series that these names mean, or raise RecordError with those that exist."""
    names = list(bag.series)
    if not names:
        raise RecordError(f"{source} has no series of numbers. Its topics are: {bag.describe()}.")
    try:
        return [bag.series[names[find_name(names, name, source, False)]] for name in wanted]
    except RecordError as error:
        raise RecordError(f"{error} Its topics are: {bag.describe()}.") from None
