"""The error that a joint cannot remove at rest: its encoder's step, its play and its slip."""

import numpy as np

from ddor_ros.control.identification.nonlinear.separation import Separation
from ddor_ros.control.identification.validation import FreeRun
from ddor_ros.control.models.arrays import Array, free_response

#: An encoder shows at least this many levels, nearly all of which lie this close to whole steps.
_LEVELS, _WHOLE = 16, 0.1
#: The deadband takes in the nearest count, wherever the target lies between two.
_NEAREST = 0.55
#: Friction at rest is taken to be this share above that in motion. A joint that breaks free slips
#: under the difference for this many samples beyond its delay, before any command can answer.
_STICTION, _SLIPS = 0.5, 2
#: The most samples in which play is looked for, and the lags that absorb the linear model's share.
_SAMPLES, _LAGS = 8000, range(-2, 3)
#: Play counts if it explains this share of what the linear model has missed.
_EXPLAINED = 0.15
#: The gaps that are tried, in standard deviations of that miss.
_GAPS = np.geomspace(1, 16, 21)


def deadband_of(parts: Separation) -> float:
    """Return a single joint's deadband. It is 0 for a clean sensor on a smooth joint."""
    fit, slip = parts.fit, 0.0
    if parts.friction and parts.friction.output == "position":
        a, b, c = fit.model.minimal()
        steps = (c @ free_response(a, b, 2 * fit.delay + _SLIPS))[: 2 * fit.delay + _SLIPS]
        slip = _STICTION * parts.friction.size * abs(float(steps.sum()))
    return count_deadband(parts.record.y) + max(slip, fit.scale * play_of(fit.run) / 2)


def count_deadband(output: Array) -> float:
    """Return the deadband for the encoder's step alone, or 0 if the output does not count."""
    gaps = np.diff(np.unique(output))
    if len(gaps) < _LEVELS:
        return 0.0
    least = np.percentile(gaps, 5)
    step = gaps[gaps < 1.5 * least].mean()
    counts = gaps[gaps < _LEVELS * step] / step
    is_whole = np.abs(counts - np.rint(counts)) < _WHOLE
    return _NEAREST * float(step) if is_whole.mean() > 1 - _WHOLE else 0.0


def play_of(run: FreeRun) -> float:
    """Return the gap through which the model's output would best match the measured one, or 0."""
    inner, measured = run.simulated[:_SAMPLES], run.measured[:_SAMPLES]
    gaps = np.append(0.0, np.std(measured - inner) * _GAPS)
    behind, outer = np.empty((len(inner), len(gaps))), inner[0] + 0 * gaps
    for k, value in enumerate(inner.tolist()):
        behind[k] = outer = np.minimum(np.maximum(outer, value - gaps / 2), value + gaps / 2)
    linear = np.column_stack([1 + 0 * inner, *(np.roll(inner, lag) for lag in _LAGS)])
    kept = slice(_LAGS[-1], _LAGS[0])
    misses, linear = (measured[:, None] - behind)[kept], linear[kept]
    left = np.var(misses - linear @ np.linalg.lstsq(linear, misses, rcond=None)[0], axis=0)
    return float(gaps[left.argmin()]) if left.min() < (1 - _EXPLAINED) * left[0] else 0.0
