"""Puts a command and a measurement on one even grid, with cause before effect."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.errors import RecordError
from ddor_ros.records.signals.held_commands import arrivals, held_commands
from ddor_ros.records.signals.sample_grid import (
    LONGEST_HOLE,
    grid_of,
    interpolated,
    is_sampled_unevenly,
)
from ddor_ros.records.signals.series import Series
from ddor_ros.records.signals.time_rule import AGREED

#: The seconds within which the stamps of two topics, beside their recording, count as one clock.
_SAME_CLOCK = 0.05
#: This many samples show a record's sample time as well as all of them do.
_LONG = 100_000


class Resampled(NamedTuple):
    """The signals of a `Record`, and the time of their first sample on the file's clock."""

    u: Array
    y: Array
    dt: float
    angle: Array | None
    start: float
    reference: Array | None = None


def on_one_grid(
    command: Series, measurement: Series, dt: float | None, notes: list[str]
) -> tuple[Array, Array, float]:
    """Return (u, y, dt), and add to `notes` what was filled in or dropped."""
    return with_angle(command, measurement, None, dt, notes)[:3]


def in_columns(
    commands: Sequence[Series], measurements: Sequence[Series], dt: float | None, notes: list[str]
) -> tuple[Array, Array, float]:
    """Return the same for several joints."""
    return resampled(commands, measurements, None, (), dt, notes)[:3]


def resampled(
    commands: Sequence[Series],
    measurements: Sequence[Series],
    angle: Series | None,
    references: Sequence[Series],
    dt: float | None,
    notes: list[str],
) -> Resampled:
    """Return the signals of any number of joints, over the time that they all share."""
    joints = zip_longest(commands, measurements, references)
    pairs = [with_angle(u, y, angle, dt, notes, wanted) for u, y, wanted in joints]
    if len(pairs) == 1:
        return pairs[0]
    step, names = pairs[0].dt, ", ".join(repr(series.name) for series in measurements)
    firsts = [round((pair.start - pairs[0].start) / step) for pair in pairs]
    first = max(firsts)
    last = min(start + len(pair.u) for start, pair in zip(firsts, pairs, strict=True))
    if any(abs(pair.dt / step - 1) * len(pair.u) > 0.5 for pair in pairs) or last - first < 2:
        raise RecordError(f"{names} are not sampled together. Coupled joints need one clock.")
    parts = [slice(first - start, last - start) for start in firsts]

    def columns(field: str) -> Array:
        own = zip(pairs, parts, strict=True)
        return np.column_stack([getattr(pair, field)[part] for pair, part in own])

    wanted = columns("reference") if references else None
    return Resampled(columns("u"), columns("y"), step, None, pairs[0].start + first * step, wanted)


def with_angle(
    command: Series,
    measurement: Series,
    angle: Series | None,
    dt: float | None,
    notes: list[str],
    reference: Series | None = None,
) -> Resampled:
    """Return one joint's signals, with the unwrapped angle at each measurement if there is one."""
    if dt is None and (command.times is None or measurement.times is None):
        raise RecordError(
            "The record has no time column that is plainly one. Name it with time (--time), or "
            "give the sample time with dt (--dt)."
        )
    held = [command] if reference is None else [command, reference]
    for series in held:
        if not _can_align(series, measurement):
            raise RecordError(
                f"{series.name!r} has {len(series.values)} samples and {measurement.name!r} has "
                f"{len(measurement.values)}, and there is no time to align them by."
            )
    if angle is None and (step := _even_step(held, measurement, dt, notes)):
        _compare(step, dt, measurement, notes)
        start = 0.0 if measurement.times is None else float(measurement.times[0])
        wanted = None if reference is None else reference.values
        return Resampled(command.values, measurement.values, dt or step, None, start, wanted)
    _, u_times, u = _clean(command, dt, notes, by_stamp=False)
    clock, times, y = _clean(measurement, dt, notes, by_stamp=True)
    rows = [y] if angle is None else [y, _angles_at(clock, angle, measurement, dt, notes)]
    if angle is not None and angle.name == measurement.name:
        rows[0] = rows[1]
    step, slots = grid_of(clock, notes, measurement.stamps is not None)
    _compare(step, dt, measurement, notes)
    part = _longest_stretch(measurement.name, slots, notes)
    rows = [row[part] for row in rows]
    clock, times, y, slots = clock[part], times[part], rows[0], slots[part] - slots[part][0]
    grid = np.arange(slots[-1] + 1.0)
    if len(grid) > len(y):
        notes.append(
            f"{len(grid) - len(y)} missing sample(s) of {measurement.name!r} were filled in."
        )
    if is_sampled_unevenly(clock, y, slots):
        notes.append(f"{measurement.name!r} was sampled unevenly, and is interpolated.")
        slots = (clock - clock[0]) / step
        grid = np.arange(np.floor(slots[-1] + 1e-6) + 1)
        rows, cut = [interpolated(grid, slots, row) for row in rows], 0.5
    else:
        rows = [interpolated(grid, slots, row) for row in rows] if len(grid) > len(y) else rows
        cut = None

    u, covered = held_commands(arrivals(u_times, times, slots, step), u, grid, cut, notes)
    if covered.sum() < 2:
        raise RecordError(f"{command.name!r} and {measurement.name!r} do not overlap in time.")
    if (~covered).sum() > 1:
        notes.append(f"{(~covered).sum()} sample(s) outside the commands' time were dropped.")
    start = float(np.interp(grid[covered.argmax()], slots, times))
    angles = None if angle is None else rows[1][covered]
    wanted = None
    if reference is not None:
        wanted = _in_force(reference, np.interp(grid[covered] + 0.5, slots, times), dt)
    return Resampled(u[covered], rows[0][covered], dt or step, angles, start, wanted)


def _in_force(reference: Series, moments: Array, dt: float | None) -> Array:
    """Return the last value at each moment. A set point may be logged only when it changes."""
    count = len(reference.values)
    times = np.arange(count) * (dt or 1.0) if reference.times is None else reference.times
    known = np.flatnonzero(np.isfinite(reference.values) & np.isfinite(times))
    if not len(known):
        raise RecordError(f"{reference.name!r} is empty.")
    known = known[np.argsort(times[known], kind="stable")]
    index = np.searchsorted(times[known], moments, side="right") - 1
    return np.asarray(reference.values[known[np.maximum(index, 0)]])


def _can_align(one: Series, other: Series) -> bool:
    """Say whether both have times, or neither has and they are equally long."""
    if one.times is None and other.times is None:
        return len(one.values) == len(other.values)
    return one.times is not None and other.times is not None


def _compare(step: float, dt: float | None, measurement: Series, notes: list[str]) -> None:
    if dt is not None and abs(step / dt - 1) > AGREED:
        source = repr(measurement.time_name) if measurement.time_name else "the record's own time"
        notes.append(
            f"The given dt of {dt:g} s is used, but {source} gives {step:.6g} s. Leave dt out if "
            "that is right: a design is for one sample time."
        )


def _even_step(
    held: list[Series], measurement: Series, dt: float | None, notes: list[str]
) -> float:
    """Return the step of a long table that is even already, or 0. Resampling takes memory."""
    times, both = measurement.times, (*held, measurement)
    if (
        len(measurement.values) < _LONG
        or any(series.times is not times for series in held)
        or measurement.stamps is not None
    ):
        return 0.0
    if not all(np.isfinite(series.values).all() for series in both):
        return 0.0
    if times is None:
        return dt or 0.0
    steps, said = np.diff(times), list[str]()
    mean = float(times[-1] - times[0]) / len(steps)
    if not 0.5 * mean < steps.min() <= steps.max() < 1.5 * mean:
        return 0.0
    step, slots = grid_of(times[:_LONG], said, False)
    if slots[-1] >= _LONG or is_sampled_unevenly(times[:_LONG], measurement.values[:_LONG], slots):
        return 0.0
    notes += said
    return step


def _angles_at(
    clock: Array, angle: Series, measurement: Series, dt: float | None, notes: list[str]
) -> Array:
    """Return the unwrapped angle at the times of the measurement's own clock."""
    if not _can_align(angle, measurement):
        raise RecordError(f"There is no time to align {angle.name!r} with {measurement.name!r} by.")
    _, times, values = _clean(angle, dt, notes, by_stamp=True)
    own = times
    if measurement.times is not None:
        # The measurement's clock may be its stamps, and then the angle's may be on that one too.
        known = np.isfinite(measurement.times)
        logged = measurement.times[known]
        own = times + np.interp(times, logged, measurement.clock()[known] - logged)
        if angle.stamps is not None and measurement.stamps is not None and np.ptp(angle.stamps):
            stamped = (angle.stamps[np.isfinite(angle.values)] - measurement.stamps[0]) / 1e9
            is_shared = len(stamped) == len(own) and np.median(np.abs(stamped - own)) < _SAME_CLOCK
            own = stamped if is_shared and len(set(stamped.tolist())) == len(own) else own
    slack = LONGEST_HOLE * float(np.median(np.diff(clock)))
    inside = np.diff(own)[(own[1:] > clock[0]) & (own[:-1] < clock[-1])]
    gaps = np.diff(clock).max() + slack
    if own[0] > clock[0] + slack or own[-1] < clock[-1] - slack or inside.max(initial=0) > gaps:
        raise RecordError(f"{angle.name!r} does not cover the time of {measurement.name!r}.")
    own, first = np.unique(own, return_index=True)
    return interpolated(np.clip(clock, own[0], own[-1]), own, np.unwrap(values)[first])


def _longest_stretch(name: str, slots: Array, notes: list[str]) -> slice:
    edges = np.flatnonzero(np.diff(slots) > LONGEST_HOLE + 1) + 1
    stretches = zip([0, *edges], [*edges, len(slots)], strict=True)
    first, last = max(stretches, key=lambda stretch: stretch[1] - stretch[0])
    if len(edges):
        notes.append(
            f"{name!r} has {len(edges)} long gap(s). Only the longest stretch is used: "
            f"{last - first} of {len(slots)} samples."
        )
    return slice(first, last)


def _clean(
    series: Series, dt: float | None, notes: list[str], by_stamp: bool
) -> tuple[Array, Array, Array]:
    """Return the finite samples in order: when they were taken, when recorded, and their values."""
    values = series.values
    times = np.arange(len(values)) * (dt or 1.0) if series.times is None else series.times
    if np.isinf(values).any():
        row = int(np.isinf(values).argmax()) + 1
        raise RecordError(f"{series.name!r} is infinite in sample {row}. Cut that part out.")
    known = np.isfinite(values) & np.isfinite(times)
    # In a table of several topics, cells are empty by turns, and nothing is missing.
    runs = np.diff(np.flatnonzero(np.concatenate([[True], known, [True]])))
    if not known.all() and (known.mean() > 0.9 or runs.max() > LONGEST_HOLE * np.median(runs)):
        notes.append(f"{series.name!r} has {(~known).sum()} empty or NaN value(s).")
    if known.sum() < 2:
        raise RecordError(f"{series.name!r} is empty, or has only one value.")
    clock = series.clock() if by_stamp and series.stamps is not None else times
    rows = np.array([clock, times, values])[:, known]
    steps = np.diff(rows[0])
    if np.all(steps <= 0) and steps.any():
        rows, steps = rows[:, ::-1], -steps[::-1]
    if np.any(steps < 0):
        raise RecordError(
            f"The time of {series.name!r} runs backwards at sample {int(steps.argmin()) + 2}. "
            "The clock was set back, or two runs were joined: keep one of them."
        )
    repeated = steps == 0
    if np.count_nonzero(np.diff(rows[2])[repeated]) > len(steps) / 20 or repeated.all():
        raise RecordError(
            f"Many samples of {series.name!r} share a time, so the time was saved with too few "
            "digits. Save it in full or, if no row is missing, give the sample time with dt (--dt)."
        )
    if repeated.any():
        notes.append(f"{repeated.sum()} sample(s) of {series.name!r} with a repeated time dropped.")
    clock, times, values = rows[:, np.append(~repeated, True)]
    return clock, times, values
