"""Friction on a light wheel, whose speed turns round every few samples.

A model cannot foresee what friction does within such a sample, and there are too many to pass over.
So a single lag is fitted to the other samples, and the friction in these is read from the output.
"""

import numpy as np

from ddor_ros.control.identification.order_search import longest_delay
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.nonlinear.friction import STICTIONS
from ddor_ros.control.models.record import Record

#: A speed has a sign from this share of its RMS.
_CLEAR = 0.05
#: This is for a wheel that turns or stands in this share of the samples, and at most in the second.
_TURNING = 0.08, 0.8
#: The lag must predict the changes of the speed to this share, and this many times better than one
#: without friction.
_EXACT, _BETTER = 0.1, 3.0


def friction_in_turns(record: Record) -> tuple[float, Array] | None:
    """Return the friction and its load on each command, or None unless this is such a wheel."""
    u, y = record.u, record.y
    signs = np.sign(y) * (np.abs(y) > _CLEAR * y.std())
    is_sliding = signs[:-1] * signs[1:] > 0
    is_sliding[[0, *(sample + side for sample in record.breaks for side in (-1, 0))]] = False
    if not _TURNING[0] < 1 - is_sliding.mean() < _TURNING[1]:
        return None

    def fitted(delay: int, used: int = 4) -> tuple[float, int, Array]:
        k = delay + 1 + np.flatnonzero(is_sliding[delay + 1 :])
        rows = np.array([y[k], u[k - delay], 1 + 0 * y[k], signs[k]])[:used]
        # The speed a sample earlier stands in for this one, whose noise is in the change too.
        instruments = np.vstack([y[k - 1], u[k - delay - 1], rows[1:]])
        basis, change = np.linalg.qr(instruments.T)[0], y[k + 1] - y[k]
        weights = np.linalg.lstsq((rows @ basis).T, change @ basis, rcond=None)[0]
        return float(np.std(change - weights @ rows) / (change.std() or 1.0)), delay, weights

    delays = range(longest_delay(len(y)) // 4)
    miss, delay, (decay, gain, offset, braking) = min(map(fitted, delays), key=lambda own: own[0])
    if not (miss < _EXACT and _BETTER * miss < fitted(delay, 3)[0] and braking < 0):
        return None
    size = abs(braking / gain)
    shown = u[: len(y) - 1 - delay] - (np.diff(y) - decay * y[:-1] - offset)[delay:] / gain
    most = max(STICTIONS) * size
    load = np.where(
        is_sliding[delay:], -braking / gain * signs[delay:-1], np.clip(shown, -most, most)
    )
    return float(size), np.pad(load, (0, delay + 1), "edge")
