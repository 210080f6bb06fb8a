"""Friction on a speed with a single lag, however noisy it is and however often it turns round.

A Kalman filter follows the speed. It trusts its model while the wheel slides, and the readings
where it turns round or breaks free, since no model knows just what friction does there. The lag,
the friction and that trust are all fitted by the likelihood of the filter's innovations.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import lfilter

from ddor_ros.control.identification.order_search import (
    correlation_time,
    longest_delay,
    order_price,
)
from ddor_ros.control.identification.regression import ROUND_OFF
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.nonlinear.friction import STICTIONS
from ddor_ros.control.models.record import Record

#: Friction counts from this share of the command's RMS.
_LEAST = 0.02
#: The standard deviations from zero at which the speed has a known sign.
_CLEAR = 2.0
#: The poles of the predictors that the search starts from: for no noise, up to much of it.
_STARTS = (0.0, 0.5, 0.8, 0.95)
#: The rounds in which that start finds its directions, and its `drift` and `turn`.
_ROUNDS, _TRUST = 3, (-4.0, 0.0)
#: The factors that are tried for the friction at rest. Pulses of any size may lie close to it.
_STICTIONS = np.linspace(min(STICTIONS), max(STICTIONS), 21)
#: The most samples that are fitted, the most searches, and the most steps of each.
_MOST_SAMPLES, _MOST_SEARCHES, _MOST_STEPS = 25_000, 5, 15
#: The variance of a speed that is not known at all, over the sensor's.
_UNKNOWN = 1e6


class _Wheel(NamedTuple):
    """change = gain·(u + offset - friction) - decay·speed, for signals of unit size.

    `pause` is the share of a sample that a turn loses to the larger friction near rest. `drift` and
    `turn` are the logs of the variance that each sample and each turn adds, over the sensor's.
    """

    decay: float
    gain: float
    offset: float
    size: float
    pause: float
    drift: float
    turn: float


@dataclass(frozen=True, eq=False)
class WheelFit:
    """A wheel, in the record's units.

    Attributes:
        size: The friction.
        load: The friction that each command has met, in hindsight.
        innovations: What each reading adds to those before it.
        gain_error: The standard error of the gain at 0 Hz, as a share of it.
    """

    size: float
    load: Array
    innovations: Array
    gain_error: float


def fit_wheel(record: Record) -> WheelFit | None:
    """Return the likeliest single lag with friction, or None if that shows no friction."""
    units = float(record.u.std()), float(record.y.std())
    u, y = record.u / units[0], record.y / units[1]
    start = _start(u[:_MOST_SAMPLES], y[:_MOST_SAMPLES])
    if start is None:
        return None
    wheel, delay = start
    breaks = {0, *record.breaks}
    # The first commands of a piece act after some that are not known.
    is_lost = np.isin(np.arange(len(y)), [k + lag for k in breaks for lag in range(delay + 1)])
    samples = list(zip(np.roll(u, delay + 1).tolist(), y.tolist(), is_lost.tolist(), strict=True))

    def misses(values: Array | _Wheel, breakaway: float, noise: float) -> Array:
        """Return what has the least sum of squares where the likelihood is greatest."""
        own = _Wheel(*map(float, values))
        innovations, variances = _filtered(own, breakaway, noise, samples[:_MOST_SAMPLES])[:2]
        return np.asarray(innovations * np.sqrt(np.exp(np.log(variances).mean()) / variances))

    most, breakaway = math.log(_UNKNOWN), 0.0
    noise = float(misses(wheel, breakaway, 0.0).std())
    bounds = [-0.1, -np.inf, -np.inf, 0, -1, -most, -most], [1, *[np.inf] * 3, 1, most, most]
    for _ in range(_MOST_SEARCHES):
        found = least_squares(
            misses,
            np.clip(wheel, *bounds),
            bounds=bounds,
            x_scale=[0.01, abs(wheel.gain) / 10, 0.1, 0.1, 0.1, 3, 3],
            ftol=1 / len(y),
            max_nfev=_MOST_STEPS,
            args=(breakaway, noise),
        )
        wheel = _Wheel(*found.x.tolist())
        if not wheel.size > _LEAST:
            return None
        innovations, variances, frictions, turns = _filtered(wheel, breakaway, noise, samples)
        # The likelihood jumps with the breakaway, so that is searched apart from the rest.
        noise = float(found.fun.std())
        tried = {own: misses(wheel, own, noise).var() for own in (wheel.size * _STICTIONS).tolist()}
        breakaway = min(tried, key=tried.__getitem__)
        if math.log(found.fun.var() / (tried[breakaway] + ROUND_OFF) + ROUND_OFF) < order_price(
            len(y), 1.0
        ):
            break
    root = np.linalg.pinv(found.jac[:, :5]) * found.fun.std() * correlation_time(found.fun) ** 0.5
    gain_error = np.linalg.norm(root[1] / wheel.gain - root[0] / (wheel.decay or 1e-300))
    surprises = turns * _smoothed(wheel, innovations, variances)
    load = np.pad((frictions - surprises / wheel.gain)[delay + 1 :], (0, delay + 1), "edge")
    return WheelFit(
        units[0] * wheel.size, units[0] * load, units[1] * innovations, float(gain_error)
    )


def _start(u: Array, y: Array) -> tuple[_Wheel, int] | None:
    """Return a rough wheel and its delay by regression, or None if friction has no part in it."""
    longest = longest_delay(len(y)) // 4

    def fitted(pole: float, delay: int, ways: Array) -> tuple[float, Array, float]:
        """Return the miss, the weights and the standard error of the friction's."""
        rows = lfilter([1], [1, -pole], [-y, np.roll(u, delay), 1 + 0 * y, -ways])
        rows, change = rows[:, longest:-1], -np.diff(rows[0])[longest:]
        inverse = np.linalg.pinv(rows @ rows.T)
        weights = inverse @ (rows @ change)
        miss = float(np.std(change - weights @ rows))
        return miss, weights, miss * abs(inverse[3, 3]) ** 0.5

    ways = np.sign(y)
    delay = min(range(longest + 1), key=lambda own: fitted(_STARTS[1], own, ways)[0])
    pole = min(_STARTS, key=lambda own: fitted(own, delay, ways)[0])
    for _ in range(_ROUNDS):
        # The mean direction in each sample, on the way to the speed that is expected after it.
        after = y + fitted(pole, delay, ways)[1] @ [-y, np.roll(u, delay), 1 + 0 * y, -ways]
        ways = (y + after) / (np.abs(y) + np.abs(after) + 1e-300)
    _, (decay, gain, offset, braking), error = fitted(pole, delay, ways)
    if min(y.max(), -y.min()) <= 0 or braking < _CLEAR * error or not gain:
        return None
    return _Wheel(decay, gain, offset / gain, braking / abs(gain), 0.0, *_TRUST), delay


def _filtered(
    wheel: _Wheel, breakaway: float, noise: float, samples: list[tuple[float, float, bool]]
) -> Array:
    """Return rows of the innovation, its variance, the friction and the variance that it has added.

    Each sample has the command that led up to it, the reading, and whether the speed is unknown.
    `breakaway` is the command that frees the wheel, and `noise` bounds the sensor's deviation.
    """
    kept, gain, offset, pause = 1 - wheel.decay, wheel.gain, wheel.offset, wheel.pause
    braking, drift, turn = abs(gain) * wheel.size, math.exp(wheel.drift), math.exp(wheel.turn)
    holding, clear, speed, variance = (
        max(abs(gain) * breakaway, braking),
        (_CLEAR * noise) ** 2,
        0.0,
        0.0,
    )
    rows: list[float] = []
    for command, reading, is_lost in samples:
        speed, push = kept * speed, gain * (command + offset)
        against = braking if speed > 0 else -braking
        after, is_near = speed + push - against, speed * speed <= clear * variance
        added = turn if is_near or after * after <= clear * variance else 0.0
        if after * speed <= 0 or is_near:  # It stops within the sample, and may set off again.
            if abs(push) <= holding:
                after, added = 0.0, turn if abs(push) > braking or not is_near else 0.0
            elif after * speed <= 0:
                left = 1 - speed / (speed - after) - pause if speed else 1.0
                after, added = left * (push - math.copysign(braking, push)), turn
        variance = (kept * kept * variance + drift if after or added else 0.0) + added
        friction = speed + push - after
        if is_lost:
            rows += 0.0, 1.0, friction, 0.0
            speed, variance = reading, 1.0
            continue
        rows += (innovation := reading - after), (total := variance + 1), friction, added
        variance /= total
        speed = after + variance * innovation
    return np.asarray((np.reshape(rows, (-1, 4)) / [1, 1, gain, 1]).T)


def _smoothed(wheel: _Wheel, innovations: Array, variances: Array) -> Array:
    """Return how far each sample has pushed the speed off its course, per variance that it added.

    This is the disturbance smoother, which also uses the later readings.
    """
    pushes, later, kept = [], 0.0, 1 - wheel.decay
    for innovation, total in zip(innovations[::-1].tolist(), variances[::-1].tolist(), strict=True):
        pushes.append(later := (innovation + kept * later * (total > 1)) / total)
    return np.array(pushes[::-1])
