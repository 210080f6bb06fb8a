"""Angles that wrap, in radians, degrees or an encoder's counts."""

import math
from dataclasses import replace

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.records.signals.series import Series

#: A wrap is a step of at least this share of the range. All other steps stay under the second.
_WRAP, _MOVE = 0.7, 0.3
#: The periods that are expected. An angle that only dithers about its wrap must have one of them.
_USUAL = np.array([math.tau, 360.0, *2.0 ** np.arange(8, 33)])
#: An angle sweeps its range if the middle half of that holds this share of the samples. Then each
#: wrap must give the same period, within the second share, once the speed is allowed for.
_SWEPT, _ALIKE = 0.02, 0.02


def period_of(values: Array) -> float | None:
    """Return the amount at which a signal wraps, or None if it does not."""
    values = values if np.isfinite(values).all() else values[np.isfinite(values)]
    if len(values) < 8:
        return None
    low, span, steps = values.min(), float(np.ptp(values)), np.diff(values)
    large = np.flatnonzero((steps > _MOVE * span) | (steps < -_MOVE * span))
    if not len(large) or np.abs(steps[large]).min() < _WRAP * span:
        return None
    jumps, steps[large] = steps[large], np.nan
    around = np.array([steps.take(large + side, mode="clip") for side in (-1, 1)])
    speeds = np.nansum(around, axis=0) / np.maximum(np.isfinite(around).sum(axis=0), 1)
    periods = np.abs(jumps - speeds)
    period = float(np.median(periods))
    scatter = (
        3 * float(np.nanstd(np.diff(steps[:100_000]))) if len(large) < len(steps) / 4 else span
    )
    nearest = float(_USUAL[np.abs(np.log(_USUAL / period)).argmin()])
    is_usual = span <= nearest * (1 + 1e-4) and abs(period - nearest) <= min(
        scatter + 1e-4 * nearest + (nearest > 7), _ALIKE * nearest
    )
    if is_usual:
        return nearest
    is_swept = np.mean(np.abs(values - low - span / 2) < span / 4) > _SWEPT
    is_passed = (
        np.mean(jumps * speeds < 0) > 0.8 and np.ptp(periods) < _ALIKE * period + 2 * scatter
    )
    is_fine = max(scatter, float(np.median(np.abs(speeds)))) < 5 * _ALIKE * period
    if not (is_swept and is_passed and is_fine and span * (1 - 1e-3) <= period):
        return None
    # The simplest number within the scatter, such as 1 turn or 10000 counts.
    rounded = (float(f"{period:.{digits}g}") for digits in range(1, 12))
    return next(
        value
        for value in rounded
        if abs(value - period) <= scatter / len(large) ** 0.5 + 1e-9 * period
    )


def unwrapped(series: Series, period: float) -> Series:
    """Return the series without its wraps."""
    values, known = series.values.copy(), np.isfinite(series.values)
    values[known] -= period * np.cumsum(
        np.rint(np.diff(values[known], prepend=values[known][0]) / period)
    )
    return replace(series, values=values)


def without_wraps(command: Series, measurement: Series, notes: list[str]) -> tuple[Series, Series]:
    """Unwrap a measurement, and with it a command that is the same angle."""
    period = period_of(measurement.values)
    if period is None:
        return command, measurement
    is_angle = math.isclose(period_of(command.values) or 0, period, rel_tol=_ALIKE)
    for series in [command] * is_angle + [measurement]:
        notes.append(f"{series.name!r} wraps at {period:.7g}, and is unwrapped.")
    return unwrapped(command, period) if is_angle else command, unwrapped(measurement, period)


def in_radians(angle: Series, notes: list[str]) -> Series:
    """Return a shaft's angle in radians, if its wrap shows it to be in degrees or counts."""
    period = period_of(angle.values)
    if period is None or period < 2 * math.tau:
        return angle
    notes.append(
        f"{angle.name!r} wraps at {period:.7g}, which is taken as one turn. The regulator needs "
        "that angle in radians."
    )
    return replace(angle, values=angle.values * (math.tau / period))
