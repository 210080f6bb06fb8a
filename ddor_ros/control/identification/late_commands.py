"""Commands that reached the plant later than the record says, read from what they did.

A command that misses its cycle leaves the one before in force, and no log shows that. The output
then gets a push of just the difference between the two. A plant that integrates never forgets such
a push, so a few of them spoil a fit.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, signal

from ddor_ros.control.models.arrays import Array

#: The samples of each signal from which the output is predicted, and the most that are fitted.
_TAPS, _FITTED = 24, 20_000
#: The most samples by which a command is taken to be late.
_LATEST = 3
#: A command counts as late if that removes this many variances from the residuals.
_SURE = 25.0
#: Late commands must be this many times as common as pushes of the opposite sign, which other
#: innovations in the output give just as often.
_ODDS = 4
#: The most fits, and the sweeps after each, of which every one takes commands that lie apart.
_REFITS, _SWEEPS = 4, 12
#: No output is predicted better than to this share of its size.
_FLOOR = 1e-7
#: An innovation of this many times the change has another cause. Each tap needs this many samples.
_EXCESSIVE, _SAMPLES_PER_TAP = 2.5, 20


def commands_in_force(logged: Array, load: Array, y: Array, delay: int) -> Array:
    """Return the command that the plant had at each sample: `logged` itself if none was late.

    Args:
        logged: The commands as recorded.
        load: The part of each that a known ripple or friction has taken up.
        y: The output.
        delay: The plant's, roughly, in samples.
    """
    if len(y) < _SAMPLES_PER_TAP * _TAPS + delay:
        return logged
    first = max(delay - _LATEST, 0)
    earlier = [np.pad(logged, (lag, 0), "edge")[: len(y)] for lag in range(_LATEST + 1)]
    innovations = _Innovations(logged - load, y, first)
    late, opposite = (innovations.best([sign * (earlier[1] - logged)])[0] for sign in (1, -1))
    if len(late) <= _ODDS * len(opposite):
        return logged
    applied = logged.copy()
    for _ in range(_REFITS):
        for _ in range(_SWEEPS):
            samples, changes = innovations.best([each - applied for each in earlier])
            if not len(samples):
                break
            applied[samples] += changes
            innovations.see(applied - load)
        innovations = _Innovations(applied - load, y, first)
    return np.where(np.abs(applied - logged) > _FLOOR * logged.std(), applied, logged)


class _Innovations:
    """What the output's own past, and the commands from `first` samples back, do not predict."""

    def __init__(self, u: Array, y: Array, first: int) -> None:
        self._y, self._unit = (y[first:] - y.mean()) / y.std(), float(u.std())
        count = min(len(self._y), _FITTED)
        past_y, past_u = (
            sliding_window_view(each[:count], _TAPS + 1)[:, ::-1]
            for each in (self._y, (u - u.mean()) / self._unit)
        )
        rows = np.column_stack([past_y[:, 1:], past_u[:, 1:], np.ones(len(past_y))])
        weights = np.linalg.lstsq(rows, past_y[:, 0], rcond=1e-10)[0]
        self._own = np.append(1.0, -weights[:_TAPS])
        self._push = np.append(0.0, weights[_TAPS:-1]) / self._unit
        self.see(u)

    def see(self, u: Array) -> None:
        """Take other commands."""
        left = np.convolve(self._y, self._own, "valid")
        left -= np.convolve(u[: len(self._y)], self._push, "valid")
        left -= np.median(left)
        # The upper quartile of a normal variable's size is 1.15 deviations.
        self._variance = (np.quantile(np.abs(left), 0.75) / 1.15) ** 2 + _FLOOR**2
        pull = signal.correlate(np.pad(left, _TAPS), self._push, "valid", "direct")
        self._pull = np.pad(pull, (0, len(u) - len(pull)))

    def best(self, candidates: list[Array]) -> tuple[Array, Array]:
        """Return the samples at which one of these changes to the command fits, and that change."""
        energy = float(self._push @ self._push)
        gains, changes = np.zeros(len(self._pull)), np.zeros(len(self._pull))
        for change in candidates:
            gain = (2 * self._pull - energy * change) * change
            is_better = gain > gains
            gains[is_better], changes[is_better] = gain[is_better], change[is_better]
        # Neighbours explain the same innovation, so only the best of them is taken at a time.
        is_peak = gains == ndimage.maximum_filter1d(gains, _TAPS + 1)
        fits = np.abs(self._pull) < _EXCESSIVE * energy * np.abs(changes)
        samples = np.flatnonzero(is_peak & fits & (gains > _SURE * self._variance))
        return samples, changes[samples]
