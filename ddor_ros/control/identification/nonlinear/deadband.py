"""The error that a joint cannot remove at rest: its encoder's step, its play and its slip."""

import numpy as np

from ddor_ros.control.identification.nonlinear.separation import Separation
from ddor_ros.control.identification.order_search import correlation_time
from ddor_ros.control.identification.validation import FreeRun
from ddor_ros.control.models.arrays import Array, free_response
from ddor_ros.control.models.plant_model import is_servo

#: An encoder shows at least this many levels, nearly all of which lie this close to whole steps.
_LEVELS, _WHOLE = 16, 0.1
#: The deadband takes in the count on either side of the target, wherever that lies between them.
_NEIGHBOURS = 1.05
#: The changes of white noise correlate by -1/2 with their neighbours, and those of its differences
#: by -2/3. Under this figure the output is a speed from differences, whose mean is exact.
_DIFFERENCED = -0.58
#: Friction at rest is taken to be this share above that in motion. A joint that breaks free slips
#: under the difference for this many samples beyond its delay, before any command can answer.
_STICTION, _SLIPS = 0.5, 2
#: The lags of the model's output that take up its linear errors.
_LAGS = range(-2, 3)
#: Play counts from this many standard errors, with the miss taken to be at least this slow.
_SIGMAS, _LEAST_COLOUR = 4.0, 9.0
#: The percentile of the speed under which a motion's direction is not trusted.
_SLOW = 20


def deadband_of(parts: Separation) -> float:
    """Return a single joint's deadband. It is 0 for a clean sensor on a smooth joint."""
    fit, slip = parts.fit, 0.0
    if parts.friction and parts.friction.output == "position":
        a, b, c = fit.model.minimal()
        steps = (c @ free_response(a, b, 2 * fit.delay + _SLIPS))[: 2 * fit.delay + _SLIPS]
        slip = _STICTION * parts.friction.size * abs(float(steps.sum()))
        if is_servo(a, b, c):  # whose play looks just like friction of half its size
            slip = parts.friction.size
    return max(count_deadband(parts.record.y, fit.run), slip, fit.scale * play_of(fit.run) / 2)


def count_deadband(output: Array, run: FreeRun) -> float:
    """Return the deadband for the encoder's step alone, or 0 if the output does not count."""
    gaps, changes = np.diff(np.unique(output)), np.diff(run.miss)
    if len(gaps) < _LEVELS or changes[1:] @ changes[:-1] < _DIFFERENCED * (changes @ changes):
        return 0.0
    step = gaps[gaps < 1.5 * np.sort(gaps)[2]].mean()  # a stray value or two make smaller ones
    counts = gaps[gaps < _LEVELS * step] / step
    is_whole = np.abs(counts - np.rint(counts)) < _WHOLE
    return (
        _NEIGHBOURS * float(step)
        if is_whole.sum() > max((1 - _WHOLE) * len(counts), _LEVELS - 1)
        else 0.0
    )


def play_of(run: FreeRun) -> float:
    """Return the gap by half of which a moving output trails the model's, or 0."""
    steps = np.diff(run.measured, prepend=run.measured[0])
    is_moving = (steps * np.roll(steps, -1) > 0) & (abs(steps) > np.percentile(abs(steps), _SLOW))
    is_moving[: _LAGS[-1]] = is_moving[_LAGS[0] :] = False
    lagged = (np.roll(run.simulated, lag) for lag in _LAGS)
    rows = np.column_stack([-np.sign(steps) / 2, 1 + 0 * steps, *lagged])[is_moving]
    if len(rows) < _LEVELS * rows.shape[1]:
        return 0.0
    inverse = np.linalg.pinv(rows)
    weights = inverse @ run.measured[is_moving]
    left = run.measured[is_moving] - rows @ weights
    error = (
        left.std() * np.linalg.norm(inverse[0]) * max(correlation_time(left), _LEAST_COLOUR) ** 0.5
    )
    return float(weights[0]) if weights[0] > _SIGMAS * error else 0.0
