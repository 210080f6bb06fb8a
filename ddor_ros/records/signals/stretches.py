"""Signals in time: on one clock, cut to a stretch, and split into a file's runs."""

import math
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.errors import ParameterError, RecordError
from ddor_ros.records.signals.series import Series

#: A sample that is this many seconds early for an edge is on it, since times are rounded.
_ON_EDGE = 1e-6


def edges(start: object, end: object) -> tuple[float, float]:
    """Return the seconds between which a record is wanted, or raise ParameterError."""

    def seconds(name: str, value: object, usual: float) -> float:
        if value is None:
            return usual
        if isinstance(value, bool) or not isinstance(value, Real) or not float(value) >= 0:
            raise ParameterError(f"{name} must be seconds from the first sample, not {value!r}.")
        return float(value)

    first, last = seconds("start", start, 0.0), seconds("end", end, math.inf)
    if first >= last:
        raise ParameterError(f"start must come before end, and {first:g} s is not before {last:g}.")
    return first, last


def between(
    series: Sequence[Series], measured: int, start: float, end: float, dt: float | None
) -> list[Series]:
    """Cut signals to these seconds from the first measurement, or raise RecordError.

    The last `measured` ones are the measurements. Any other keeps the value that was in force.
    """
    if (start, end) == (0, math.inf) or (dt is None and any(own.times is None for own in series)):
        return list(series)
    clocks = [np.arange(len(s.values)) * (dt or 0) if s.times is None else s.times for s in series]
    known = clocks[-1][np.isfinite(clocks[-1] + series[-1].values)]
    if len(known) < 2:
        return list(series)
    cut = []
    for index, (own, clock) in enumerate(zip(series, clocks, strict=True)):
        seconds = clock - known.min() + _ON_EDGE
        kept = (seconds >= start) & (seconds < end)
        before = np.flatnonzero((seconds < start) & np.isfinite(own.values))[-1:]
        if index < len(series) - measured and own.times is not None:
            kept[before] = True
        cut.append(own.part(kept))
    if np.isfinite(cut[-1].values).sum() < 2:
        raise RecordError(
            f"The record has no samples from {start:g} to {end:g} s. It lasts {np.ptp(known):.6g} "
            "s, counted from its first sample."
        )
    return cut


def on_one_clock(series: Sequence[Series]) -> list[Series]:
    """Count all times from the origin of the last signal's, where both are known."""
    origin = series[-1].origin
    return [
        replace(own, times=own.times + (own.origin - origin), origin=origin)
        if own.times is not None and abs(own.origin - origin) > 0
        else own
        for own in series
    ]


def each_run(series: Sequence[Series]) -> list[list[Series]]:
    """Return the signals of each run that has more than one measurement, which is the last."""
    runs = series[-1].runs
    if runs is None or any(own.runs is None for own in series):
        return [list(series)]
    numbers, counts = np.unique(runs, return_counts=True)
    found = [[own.part(np.asarray(own.runs == n)) for own in series] for n in numbers[counts > 1]]
    return found or [list(series)]


def in_runs(series: Series, labels: Array) -> Series:
    """Return a series with its runs numbered in order, and laid end to end if its time restarts."""
    starts = np.diff(labels, prepend=labels[0]) != 0
    times = series.times
    if times is not None and len(times) > 1:
        steps = np.diff(times, prepend=times[0])
        times = times + np.cumsum(np.where(starts & (steps <= 0), np.nanmedian(steps) - steps, 0))
    return replace(series, times=times, runs=np.cumsum(starts))
