"""An experiment's input and output, picked from bags."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ddor_ros.control.models.design import Binding
from ddor_ros.errors import RecordError
from ddor_ros.records.bags.reader import Bag, read_bag
from ddor_ros.records.signals.series import Series, find_name
from ddor_ros.topics import MARKER_TOPIC, PARAMETERS_TOPIC


def read_bag_series(
    paths: Sequence[Path], wanted: Sequence[str | int], notes: list[str]
) -> list[Series]:
    """Return the wanted series, the last one cut to the time in which its joint was excited."""
    return read_signals(paths, wanted, 1, notes)[0]


def read_signals(
    paths: Sequence[Path],
    wanted: Sequence[str | int],
    outputs: int,
    notes: list[str],
    has_angle: bool = False,
) -> tuple[list[Series], list[Binding]]:
    """Return the wanted series, and the joints of the last ones if all are a joint's.

    Those last ones are the outputs, and are cut to the time in which their joints were excited. An
    angle comes straight after as many inputs.
    """
    bag, source = read_bag(paths, [str(name) for name in wanted]), " and ".join(map(str, paths))
    notes += bag.notes
    series = pick(bag, wanted, source)
    own = series[-outputs:]
    series[-outputs:] = [during_turns(bag, output, own, source) for output in own]
    meaning = str(experiment_parameters(bag).get("command_interface", ""))
    joint = _joint_pattern(bag)
    shaft = joint.fullmatch(series[outputs].name) if has_angle else None
    matches = [match for output in own if (match := joint.fullmatch(output.name))]
    bindings = [Binding(m[1], m[2], meaning, angle=shaft[1] if shaft else "") for m in matches]
    return series, bindings * (len(bindings) == outputs)


def _joint_pattern(bag: Bag) -> re.Pattern[str]:
    """Match a measured series' name, and give its joint and its field."""
    named = (str(own.get("joint_states_topic", "")).strip("/") for own in bag.parameters().values())
    topics = "|".join(map(re.escape, filter(None, [*named, "joint_states"])))
    return re.compile(rf".*?/(?:{topics})/(.+)/(position|velocity|effort)", re.S)


def experiment_parameters(bag: Bag) -> dict[str, Any]:
    """Return the parameters of the experiment node that made a bag, or none."""
    nodes = bag.parameters()
    return next((nodes[name] for name in nodes if name.endswith("/experiment")), {})


def experiment_urdf(bag: Bag) -> str:
    """Return the text of the URDF by which the experiment node moved a whole arm, or ""."""
    topics = (topic for topic in bag.texts if topic.endswith(PARAMETERS_TOPIC))
    found = (own for topic in topics for _, own in bag.documents(topic) if isinstance(own, dict))
    return next((str(own["urdf"]) for own in found if own.get("urdf")), "")


def during_turns(bag: Bag, series: Series, outputs: Sequence[Series], source: str) -> Series:
    """Cut a series to the time in which an experiment excited the joints of these outputs."""
    markers = [
        marker
        for topic, texts in bag.texts.items()
        if topic.endswith(f"/{MARKER_TOPIC}")
        for marker in texts
    ]
    if not markers or not all(
        o.name.endswith(("/position", "/velocity", "/effort")) for o in outputs
    ):
        return series
    # After a gap in the measurements, a joint has another turn straight after its first.
    turns = list(zip(markers, [time for time, _ in markers[1:]] + [np.inf], strict=True))
    times: list[float] = []
    for output in outputs:
        owner = output.name.rpartition("/")[0]
        own = [
            t
            for (start, joint), end in turns
            if joint and any(owner.endswith(f"/{own}") for own in (joint, *joint.split(", ")))
            for t in (start, end)
        ]
        if not own:
            excited = ", ".join(joint for _, joint in markers if joint) or "none"
            raise RecordError(
                f"The joint of {output.name} was not excited in {source}. These were: {excited}."
            )
        times += own
    assert series.times is not None
    return series.part((series.times >= min(times)) & (series.times < max(times)))


def pick(bag: Bag, wanted: Sequence[str | int], source: str) -> list[Series]:
    """Return the series that these names mean, or raise RecordError with those that exist."""
    names, topics = list(bag.series), " ".join([f"Its topics are: {bag.describe()}.", *bag.notes])
    if not names:
        raise RecordError(f"{source} has no series of numbers. {topics}")
    try:
        return [bag.series[names[find_name(names, name, source, False)]] for name in wanted]
    except RecordError as error:
        raise RecordError(f"{error} {topics}") from None
