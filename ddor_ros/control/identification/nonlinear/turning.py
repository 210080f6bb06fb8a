"""Friction on a light wheel, whose speed turns round every few samples.

A model cannot foresee what friction does within such a sample, and there are too many to pass over.
So a single lag is fitted to the other samples, and the friction in these is read from the output.
"""

from typing import NamedTuple

import numpy as np

from ddor_ros.control.identification.order_search import longest_delay
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.nonlinear.friction import STICTIONS
from ddor_ros.control.models.record import Record

#: A speed has a sign from this share of its RMS, and from this many times its noise.
_CLEAR, _ABOVE_NOISE = 0.05, 2.0
#: This is for a wheel that turns or stands in this share of the samples, and at most in the second.
_TURNING = 0.08, 0.9
#: The lag must predict the changes of the speed to this share. Or it must leave only the sensor's
#: noise, whose changes correlate by -1/2 with the next and not at all with the one after, within
#: the second figure.
_EXACT, _NOISE_LIKE = 0.1, 0.2
#: Friction counts from this many standard errors, and from this share of the command's RMS.
_SIGMAS, _LEAST = 6.0, 0.02


class _Lag(NamedTuple):
    """change = weights·[speed, command, 1, direction], with the error of the last weight."""

    delay: int
    weights: Array
    error: float
    misses: Array


def friction_in_turns(record: Record) -> tuple[float, Array] | None:
    """Return the friction and its load on each command, or None unless this is such a wheel."""
    u, y = record.u, record.y
    is_whole = np.ones(len(y) - 1, dtype=bool)
    is_whole[
        [k for first in (0, *record.breaks) for k in (first - 1, first) if 0 <= k < len(y) - 1]
    ] = False

    def sliding(now: Array, after: Array, noise: float) -> Array:
        least = max(_CLEAR * y.std(), _ABOVE_NOISE * noise)
        return np.asarray(is_whole & (np.minimum(now * np.sign(after), np.abs(after)) > least))

    signs, used = np.sign(y), sliding(y[:-1], y[1:], 0.0)
    if used.mean() < 1 - _TURNING[1]:
        return None
    lags = (_fitted(u, y, signs, used, delay) for delay in range(longest_delay(len(y)) // 4))
    lag = min(lags, key=lambda own: float(np.nanstd(own.misses)))
    noise, ways = float(np.nanstd(lag.misses)) / 2**0.5, np.roll(signs, 1)
    # Samples that are picked by their own noise would bias the fit. So they are picked by what it
    # expects of them, from the sample before.
    for _ in range(2):
        speeds, pushes = [np.roll(y, 1)], np.roll(u, lag.delay)
        for push in (np.roll(pushes, 1), pushes):
            speeds.append(speeds[-1] + lag.weights @ [speeds[-1], push, 1 + 0 * y, ways])
        first, now, after = (own[:-1] for own in speeds)
        used = sliding(first, now, noise) & sliding(now, after, noise)
        if used.mean() < 1 - _TURNING[1]:
            return None
        lag = _fitted(u, y, ways, used, lag.delay)
    is_sliding = used | sliding(y[:-1], y[1:], 2 * noise)
    signs = np.where(np.append(used, False), ways, signs)
    (decay, gain, offset, braking), delay, misses = lag.weights, lag.delay, lag.misses
    near, far = (_correlation(misses, apart) for apart in (1, 2))
    is_lag = (
        np.nanstd(misses) < _EXACT * np.diff(y).std() or abs(near + 0.5) + abs(far) < _NOISE_LIKE
    )
    is_braked = -braking > max(_SIGMAS * lag.error, _LEAST * abs(gain) * u.std())
    if not (is_lag and is_braked and is_sliding.mean() < 1 - _TURNING[0]):
        return None
    size = abs(braking / gain)
    shown = u[: len(y) - 1 - delay] - (np.diff(y) - decay * y[:-1] - offset)[delay:] / gain
    most = max(STICTIONS) * size + _SIGMAS * noise / abs(gain)
    known = -braking / gain * signs[delay:-1]
    load = np.where(is_sliding[delay:], known, np.clip(shown, -most, most))
    return float(size), np.pad(load, (0, delay + 1), "edge")


def _fitted(u: Array, y: Array, signs: Array, is_sliding: Array, delay: int) -> _Lag:
    k = delay + 1 + np.flatnonzero(is_sliding[delay + 1 :])
    rows, change = np.array([y[k], u[k - delay], 1 + 0 * y[k], signs[k]]), y[k + 1] - y[k]
    # The speed a sample earlier stands in for this one, whose noise is in the change too.
    basis = np.linalg.qr(np.vstack([y[k - 1], u[k - delay - 1], rows[1:]]).T)[0]
    inverse = np.linalg.pinv((rows @ basis).T)
    weights, misses = inverse @ (change @ basis), np.full(len(y), np.nan)
    misses[k] = change - weights @ rows
    return _Lag(delay, weights, float(np.linalg.norm(inverse[-1]) * misses[k].std()), misses)


def _correlation(misses: Array, apart: int) -> float:
    products = misses[apart:] * misses[:-apart]
    known = products[np.isfinite(products)]
    return float(known.mean() / (np.nanvar(misses) or 1.0)) if len(known) else 0.0
