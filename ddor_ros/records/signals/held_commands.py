"""Which command was in force at each sample of a measurement."""

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.records.signals.sample_grid import LONGEST_HOLE


def arrivals(u_times: Array, times: Array, slots: Array, step: float) -> Array:
    """Return when each command came, in samples, by the clock that the measurement shares."""
    pace = (times[-1] - times[0]) / max(slots[-1], 1) or step
    came = (
        np.interp(u_times, times, slots) + (u_times - np.clip(u_times, times[0], times[-1])) / pace
    )
    # A recorder that stalls writes one topic's backlog before the other's. The order still holds.
    lag = np.searchsorted(times, u_times, side="right") - 1 - np.arange(len(u_times))
    usual = int(np.median(lag))
    steady = np.flatnonzero(lag == usual)
    if len(steady) > 0.6 * len(lag):
        phase = np.median(came[steady] % 1)
        for first, last in zip(
            *(ends[np.diff(steady) > 2] for ends in (steady[:-1], steady[1:])), strict=True
        ):
            if last - first <= 5 * LONGEST_HOLE:
                came[first + 1 : last] = slots[first + 1 + usual : last + usual] + phase
    return np.asarray(np.maximum.accumulate(came))


def held_commands(
    came: Array, u: Array, grid: Array, cut: float | None, notes: list[str]
) -> tuple[Array, Array]:
    """Return the command for each sample, and whether one is known there.

    Sample k gets the last command that came before k + cut.
    """
    span = min(16, len(came) - 1)
    interval = float(np.median(came[span:] - came[:-span])) / span
    if interval <= 0.6:
        # Several commands within one sample act as their mean.
        area = np.concatenate([[0.0], np.cumsum(u[:-1] * np.diff(came))])
        means = np.interp(grid + 1, came, area) - np.interp(grid, came, area)
        inside = (grid >= came[0] - 1e-6) & (grid + 1 <= came[-1] + 1e-6)
        return means, inside & _longest_run(came, grid, 1.0, notes)
    within = came[(came >= 0) & (came <= grid[-1])]
    phase = np.exp(2j * np.pi * within).sum() / max(len(within), 1)
    if cut is None:
        # An answer stays with its measurement, also if late, or logged a moment before it.
        # Any other command counts for the sample that it falls in, and so precedes its effect.
        in_step = abs(phase) > 0.5 and interval < 1.5
        cut = (np.angle(phase) / (2 * np.pi) + 0.1) % 1 + 0.65 if in_step else 1 - 1e-6
    index = np.searchsorted(came, grid + cut) - 1
    covered = (index >= 0) & (grid <= came[-1] + 1.5 * interval - 1)
    covered &= _longest_run(came, grid, interval, notes)
    repeats = np.count_nonzero(np.diff(index[covered]) == 0)
    if interval < 1.3 and repeats > 0.01 * covered.sum():
        notes.append(
            f"{repeats} sample(s) have no command of their own, and hold the one before. That is "
            "wrong if the recorder lost those commands, or wrote them in bursts."
        )
    return u[index], covered


def _longest_run(came: Array, grid: Array, interval: float, notes: list[str]) -> Array:
    """Mark the samples in the longest stretch without a long gap in the commands."""
    steps = np.diff(came)
    gaps = np.flatnonzero(steps > LONGEST_HOLE * max(interval, np.quantile(steps, 0.95), 1) + 1.5)
    starts, ends = np.append(-np.inf, came[gaps + 1] - 1), np.append(came[gaps], np.inf)
    lengths = np.clip(ends, 0, grid[-1]) - np.clip(starts, 0, grid[-1])
    if np.count_nonzero(lengths) > 1:
        notes.append(
            f"The commands have {len(gaps)} long gap(s). Only the longest stretch is used."
        )
    return np.asarray((grid > starts[lengths.argmax()]) & (grid <= ends[lengths.argmax()]))
