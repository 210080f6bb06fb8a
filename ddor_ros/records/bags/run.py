"""A recorded run: from a bag's series to each joint's trace."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ddor_ros import topics
from ddor_ros.control.adaptation.sinusoid_fit import fit_tones
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.nonlinear.ripple import RippleTable
from ddor_ros.control.supervision.safety import Reading
from ddor_ros.errors import DdorError, RecordError
from ddor_ros.records.bags.reader import MALFORMED, Bag, read_bag
from ddor_ros.records.design_loads import read_ripple, table_from_parts
from ddor_ros.records.signals.sample_grid import interpolated
from ddor_ros.records.signals.series import Series
from ddor_ros.records.signals.trace import Event, Trace

_STATE = re.compile(rf"(.*)/{topics.STATE_TOPIC}/(.+)/error/position", re.S)
_REFERENCE = re.compile(r"(.*)/reference/(.+)/(position|velocity|effort)", re.S)


@dataclass(frozen=True)
class Run:
    """The traces in a bag, each node's parameters by its name, and what could not be read."""

    traces: list[Trace]
    parameters: dict[str, dict[str, Any]]
    notes: list[str]


def read_run(*paths: Path) -> Run:
    """Read a run, from the regulator's state or else from the measurements and the reference.

    Raises:
        RecordError: The bags hold neither.
    """
    bag = read_bag(paths)
    parameters = bag.parameters()
    found = [(match[1], match[2]) for name in bag.series if (match := _STATE.fullmatch(name))]
    traces = [
        (space, _from_state(bag, space, joint, parameters.get(f"{space}/regulator", {})))
        for space, joint in found
    ] or list(_from_signals(bag))
    traces = [(space, trace) for space, trace in traces if len(trace.times) > 2]
    if not traces:
        raise RecordError(
            f"{paths[0]} holds no run of a regulator: that takes {topics.STATE_TOPIC}, or "
            f"joint_states and reference in one namespace. Its topics are: {bag.describe()}."
        )
    spaces = {space for space, _ in traces}
    named = [
        replace(trace, name=f"{space.rpartition('/')[2]}/{trace.name}")
        if len(spaces) > 1
        else trace
        for space, trace in traces
    ]
    return Run(named, parameters, bag.notes)


def _at(series: Series | None, base: Series) -> Array:
    """Interpolate a series at the samples of another, by their stamps if both have good ones."""
    series = None if series is None else series.part(np.isfinite(series.values))
    if series is None or not len(series.values):
        return np.full(len(base.values), math.nan)
    theirs, ours = series.times, base.times
    if series.stamps is not None and base.stamps is not None:
        shared = series.stamps[0] <= base.stamps[-1] and base.stamps[0] <= series.stamps[-1]
        if shared and np.all(np.diff(series.stamps) >= 0):
            theirs, ours = series.stamps - base.stamps[0], base.stamps - base.stamps[0]
    assert theirs is not None and ours is not None
    if len(theirs) < len(ours) / 1.5 and np.all(np.diff(theirs) > 0):
        return interpolated(np.clip(ours, theirs[0], theirs[-1]), theirs, series.values)
    return np.asarray(np.interp(ours, theirs, series.values))


def _seconds(series: Series) -> Array:
    """Return the time since the first sample, running on where the clock was set back."""
    return np.concatenate([[0.0], np.cumsum(np.maximum(np.diff(series.clock()), 0.0))])


def _dead_end(series: Series, bag: Bag) -> str:
    """Note the samples that are not finite. Return the fault if the run ends with many."""
    bad = ~np.isfinite(series.values)
    if bad.any():
        bag.notes.append(f"{bad.sum()} sample(s) of {series.name} are not finite, and left out.")
    return (
        "The measurements are not finite at the end." if len(bad) > 20 and bad[-20:].all() else ""
    )


def _from_state(bag: Bag, space: str, joint: str, parameters: dict[str, Any]) -> Trace:
    prefix = f"{space}/{topics.STATE_TOPIC}/{joint}"
    error = bag.series[f"{prefix}/error/position"]
    known = np.isfinite(error.values)
    base = error.part(known) if known.sum() > 2 else error.part(np.arange(1))

    def column(name: str) -> Array:
        series = bag.series.get(f"{prefix}/{name}/position")
        same = series is not None and series.times is error.times and known.sum() > 2
        return series.values[known] if series and same else _at(series, base)

    def columns(kind: str) -> Array:
        count = sum(name.startswith(f"{prefix}/{kind}[") for name in bag.series)
        found = [column(f"{kind}[{index}]") for index in range(count)]
        return np.reshape(found, (count, len(base.values))).T

    def has(topic: str) -> list[str]:
        return [part for part in Reading._fields if f"{topic}/{joint}/{part}" in bag.series]

    measured = topics.resolved(space, str(parameters.get("joint_states_topic", "joint_states")))
    interface = parameters.get("interface") or [*has(f"{space}/reference"), *has(measured), ""][0]
    times = _seconds(base)
    events = _events(bag, space, joint, base, times)
    states = [event for event in events if event.kind != "retune" and event.time < times[-1]]
    trace = Trace(
        name=joint,
        times=times,
        output=_at(bag.series.get(f"{measured}/{joint}/{interface}"), base),
        error=base.values,
        command=column("command"),
        frequencies_hz=columns("frequency_hz"),
        theta=columns("theta"),
        fault=states[-1].text if states and states[-1].kind == "faulted" else _dead_end(error, bag),
        interface=str(interface),
        events=events,
        ripples=_ripples(bag, space, joint),
    )
    for _, content in bag.documents(f"{space}/{topics.DESIGNS_TOPIC}"):
        with suppress(*MALFORMED):
            (low, high), design = content[joint]["limits"], content[joint]["design"]
            low = -math.inf if low is None else float(low)
            high = math.inf if high is None else float(high)
            rate = (design.get("arm") or design.get("coupling") or design["specification"])[
                "u_rate"
            ]
            trace = replace(trace, limits=(low, high), rate_limit=float(rate or math.inf))
    return trace


def _ripples(bag: Bag, space: str, joint: str) -> dict[str, RippleTable]:
    tables = {}
    for _, content in bag.documents(f"{space}/{topics.DESIGNS_TOPIC}"):
        with suppress(*MALFORMED, DdorError):
            tables["at the start"] = read_ripple(content[joint]["design"]["ripple"]).table
    for _, content in bag.documents(f"{space}/{topics.GAINS_TOPIC}") if tables else ():
        with suppress(*MALFORMED, DdorError):
            table = table_from_parts(content["table"], content["numbers"])
            if content["joint"] == joint and isinstance(table, RippleTable):
                tables["at the end"] = table
    return tables


def _events(bag: Bag, space: str, joint: str, base: Series, times: Array) -> tuple[Event, ...]:
    found = [
        Event(time, *message.partition(": ")[::2])
        for time, name, message in bag.statuses
        if name == f"{space}/regulator: {joint}"
    ]
    for time, content in bag.documents(f"{space}/{topics.GAINS_TOPIC}"):
        with suppress(*MALFORMED):
            if content["joint"] == joint:
                tones = ", ".join(f"{tone:.7g} Hz" for tone in content["frequencies_hz"])
                what = (
                    f"of the {content['table']}"
                    if "table" in content
                    else f"to {tones or 'no tone'}"
                )
                found.append(Event(time, "retune", what))
    assert base.times is not None
    when = np.interp([event.time for event in found], base.times, times).tolist()
    return tuple(
        event._replace(time=time)
        for event, time in sorted(zip(found, when, strict=True), key=lambda pair: pair[0].time)
    )


def _from_signals(bag: Bag) -> Iterator[tuple[str, Trace]]:
    """Yield what the measurements and the reference show without the regulator's own state."""
    matches = [
        match
        for name in bag.series
        if (match := _REFERENCE.fullmatch(name)) and np.isfinite(bag.series[name].values).any()
    ]
    commands = [name for name in bag.series if re.search(r"commands/data\[\d+\]$", name)]
    for match in matches:
        space, joint, interface = match.groups()
        output = bag.series.get(f"{space}/joint_states/{joint}/{interface}")
        if output is None or np.isfinite(output.values).sum() < 3:
            continue
        fault, wanted = _dead_end(output, bag), bag.series[match[0]]
        assert output.times is not None and wanted.times is not None
        # A reference that stands still also holds before and after its messages.
        known = (output.times >= wanted.times[0] - 1e-3) & (output.times <= wanted.times[-1] + 1e-3)
        moves = np.nanmax(wanted.values[-3:]) > np.nanmin(wanted.values[-3:])
        if moves and not known.all():
            bag.notes.append(
                f"{(~known).sum()} sample(s) of {joint} outside its reference's time are left out."
            )
        output = output.part(np.isfinite(output.values) & (known | (not moves)))
        if len(output.values) < 3:
            continue
        twice = sum(other.groups()[:2] == (space, joint) for other in matches) > 1
        times, reference = _seconds(output), _at(wanted, output)
        # Nothing in an array says which of its values is for which joint.
        command = bag.series[commands[0]] if len(commands) == 1 else None
        tones = np.tile(_tones_in(reference, times), (len(times), 1))
        yield (
            space,
            Trace(
                f"{joint} ({interface})" if twice else joint,
                times,
                output.values,
                output.values - reference,
                _at(command, output),
                tones,
                np.zeros((len(times), 0)),
                fault,
                interface,
            ),
        )
        bag.notes.append(
            f"The bag lacks {topics.STATE_TOPIC}, so the frequencies of {joint} are those of its "
            "reference, not the regulator's estimates."
        )


def _tones_in(signal: Array, times: Array) -> Sequence[float]:
    grid = np.linspace(times[-min(len(times) // 2 + 1, 20_000)], times[-1], 20_000)
    grid = grid[:: max(1, 40_000 // len(times))]
    window = np.interp(grid, times, signal)
    if not (np.ptp(window) and grid[1] > grid[0]):
        return []
    fit = fit_tones(window, 8, np.zeros(0), np.zeros(0))
    strong = (np.abs(fit.phasors) > 0.03 * window.std()) & ~fit.is_drift
    return sorted(fit.omegas[strong] / (2 * np.pi * (grid[1] - grid[0])))
