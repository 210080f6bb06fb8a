"""Puts a command and a measurement on one even grid, with cause before effect."""

import numpy as np

from ddor_ros.control.arrays import Array
from ddor_ros.errors import RecordError
from ddor_ros.records.series import Series

#: A hole of more samples than this is not bridged.
_LONGEST_HOLE = 20


def on_one_grid(
    command: Series, measurement: Series, dt: float | None
) -> tuple[Array, Array, float, list[str]]:
    """Return (u, y, dt, notes). The notes say what was filled in or dropped."""
    notes: list[str] = []
    if dt is None and (command.times is None or measurement.times is None):
        raise RecordError("The record has no time column. Give the sample time with dt (--dt).")
    if command.times is None and len(command.values) != len(measurement.values):
        raise RecordError(
            f"{command.name!r} has {len(command.values)} samples and {measurement.name!r} has "
            f"{len(measurement.values)}, and there is no time to align them by."
        )
    (u_times, u), (y_times, y) = (_clean(series, dt, notes) for series in (command, measurement))
    step, slots = _grid_of(y_times)
    if dt is not None and abs(step / dt - 1) > 0.02:
        raise RecordError(
            f"The record's own time gives a sample time of {step:.6g} s, but dt is {dt:g} s. "
            "Leave dt out."
        )
    # Each sample keeps its own stamp, so that a command sent in answer to it stays with it.
    edges = np.flatnonzero(np.diff(slots) > _LONGEST_HOLE + 1) + 1
    stretches = zip([0, *edges], [*edges, len(y)], strict=True)
    first, last = max(stretches, key=lambda stretch: stretch[1] - stretch[0])
    if len(edges):
        notes.append(
            f"{measurement.name!r} has {len(edges)} long gap(s). Only the longest stretch is used: "
            f"{last - first} of {len(y)} samples."
        )
    grid = np.arange(slots[first], slots[last - 1] + 1)
    if len(grid) > last - first:
        notes.append(
            f"{len(grid) - last + first} missing sample(s) of {measurement.name!r} were filled in."
        )
    times = np.interp(grid, slots[first:last], y_times[first:last])
    y = np.interp(grid, slots[first:last], y[first:last])
    # u[k] is the command in force for most of the time from sample k to the next.
    middles = np.append((times[:-1] + times[1:]) / 2, times[-1] + step / 2)
    index = np.searchsorted(u_times, middles, side="right") - 1
    covered = (index >= 0) & (times <= u_times[-1] + 1.5 * np.median(np.diff(u_times)))
    if covered.sum() < 2:
        raise RecordError(f"{command.name!r} and {measurement.name!r} do not overlap in time.")
    if (~covered).sum() > 1:
        notes.append(f"{(~covered).sum()} sample(s) before or after the commands were dropped.")
    return u[index[covered]], y[covered], dt or step, notes


def _clean(series: Series, dt: float | None, notes: list[str]) -> tuple[Array, Array]:
    """Return the finite samples with rising times."""
    values = series.values
    times = np.arange(len(values)) * (dt or 1.0) if series.times is None else series.times
    if np.isinf(values).any():
        row = int(np.isinf(values).argmax()) + 1
        raise RecordError(f"{series.name!r} is infinite in sample {row}. Cut that part out.")
    known = np.isfinite(values) & np.isfinite(times)
    if 0 < (~known).sum() < len(known) / 10:
        notes.append(f"{series.name!r} has {(~known).sum()} empty or NaN value(s).")
    times, values = times[known], values[known]
    if len(values) < 2:
        raise RecordError(f"{series.name!r} has fewer than two values.")
    steps = np.diff(times)
    if np.all(steps <= 0) and steps.any():
        times, values, steps = times[::-1], values[::-1], -steps[::-1]
    if np.any(steps < 0):
        raise RecordError(
            f"The time of {series.name!r} runs backwards at sample {int(steps.argmin()) + 2}. "
            "The clock was set back, or two runs were joined: keep one of them."
        )
    repeated = steps == 0
    if np.count_nonzero(np.diff(values)[repeated]) > len(steps) / 20 or repeated.all():
        raise RecordError(
            f"Many samples of {series.name!r} share a time, so the time was saved with too few "
            "digits. Save it in full, or remove it and give the sample time with dt (--dt)."
        )
    if repeated.any():
        notes.append(f"{repeated.sum()} sample(s) of {series.name!r} with a repeated time dropped.")
    keep = np.append(~repeated, True)
    return times[keep], values[keep]


def _grid_of(times: Array) -> tuple[float, Array]:
    """Return the sample time, and each sample's number on that grid."""
    steps = np.diff(times)
    step = float(np.median(steps))
    usual = steps[steps < 1.75 * step]
    counts = np.maximum(np.rint(steps / usual.mean()), 1)
    # A late sample followed by an early one is jitter, and no sample is missing there.
    for index in np.flatnonzero(counts == 2):
        around = slice(max(index - 3, 0), index + 4)
        if steps[around].sum() / usual.mean() < counts[around].sum() - 0.5:
            counts[index] = 1
    short = counts <= _LONGEST_HOLE
    step = float(steps[short].sum() / counts[short].sum())
    rounded = float(f"{step:.5g}")
    slots = np.concatenate([[0], np.cumsum(counts)]).astype(int)
    return rounded if abs(rounded / step - 1) < 1e-6 else step, slots
