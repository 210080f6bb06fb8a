"""An experiment's input and output, picked from bags."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from ddor_ros.control.models.design import Binding
from ddor_ros.errors import RecordError
from ddor_ros.records.bags.reader import Bag, read_bag
from ddor_ros.records.signals.series import Series, find_name
from ddor_ros.topics import MARKER_TOPIC, PARAMETERS_TOPIC

_JOINT = re.compile(r".*?/joint_states/(.+)/(position|velocity|effort)", re.S)


def read_bag_series(
    paths: Sequence[Path], wanted: Sequence[str | int], notes: list[str]
) -> list[Series]:
    """Return the wanted series, the last one cut to the time in which its joint was excited."""
    return read_bound_series(paths, wanted, notes)[0]


def read_bound_series(
    paths: Sequence[Path], wanted: Sequence[str | int], notes: list[str]
) -> tuple[list[Series], Binding | None]:
    """Return the same, and the joint that the last series belongs to. Of three, the
    second is an angle."""
    bag = read_bag(paths, [str(name) for name in wanted])
    notes += bag.notes
    series = excited_series(bag, wanted, " and ".join(map(str, paths)))
    match = _JOINT.fullmatch(series[-1].name)
    meaning = str(experiment_parameters(bag).get("command_interface", ""))
    shaft = _JOINT.fullmatch(series[1].name) if len(series) > 2 else None
    angle = shaft[1] if shaft else ""
    return series, Binding(match[1], match[2], meaning, angle=angle) if match else None


def experiment_parameters(bag: Bag) -> dict[str, Any]:
    """Return the parameters of the experiment node that made a bag, or none."""
    for topic, texts in bag.texts.items():
        for _, text in reversed(texts) if topic.endswith(f"/{PARAMETERS_TOPIC}") else ():
            with suppress(ValueError, TypeError, KeyError, AttributeError, RecursionError):
                content = json.loads(text)
                if content["node"].endswith("/experiment"):
                    return dict(content["parameters"])
    return {}


def excited_series(bag: Bag, wanted: Sequence[str | int], source: str) -> list[Series]:
    """Pick the wanted series, and cut the last one to the time in which its joint was excited."""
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
    turns = [turn for turn in zip(markers, ends, strict=True) if turn[0][1]]
    # After a gap in the measurements, a joint has another turn straight after its first.
    for joint, own in groupby(turns, lambda turn: turn[0][1]):
        if output.name.rpartition("/")[0].endswith(f"/{joint}"):
            spans = [(start, end) for (start, _), end in own]
            inside = (output.times >= spans[0][0]) & (output.times < spans[-1][1])
            return [*found, output.part(inside)]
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
