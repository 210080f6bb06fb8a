"""What drives what in a record, without a model of the plant.

One signal drives another if its past predicts that one better than the other's own past does
(Granger, 1969). Unlike a score, that does not reward two signals for drifting alike.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ddor_ros.control.identification.model_error import covering_poles
from ddor_ros.control.identification.regression import Signals, transients
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.orthonormal import run_bank
from ddor_ros.control.models.record import Record

#: The χ² for each regressor from which a signal counts as a cause. Chance gives 1, and sparse
#: innovations up to about 2.5.
_EVIDENT = 4.0
#: The single past samples that are looked at, and the most samples in a regression.
_LAGS, _MOST_SAMPLES = 6, 60_000
#: A signal that its own past predicts to this share of its size has no innovations to explain.
_EXACT = 1e-7
#: The samples by which a controller may have fed its reference forward.
_LEAD = 8
#: A controller has made the input if what it sees explains this share of its innovations.
MADE = 0.5


class Influence(NamedTuple):
    """What some signals add to the prediction of another.

    Attributes:
        is_evident: Whether that is more than chance.
        share: The part of the innovations' power that they explain.
        is_moot: Whether the signal has no innovations, as a ramp or a sine without noise.
    """

    is_evident: bool
    share: float
    is_moot: bool = False


def influence(
    causes: Sequence[Array], effect: Array, breaks: Sequence[int] = (), at_once: bool = False
) -> Influence:
    """Return that of the causes' past on the effect and, `at_once`, of their present too."""
    moves = np.cumsum(np.abs(np.diff(causes[0], prepend=causes[0][0])))
    count = min(len(effect), _MOST_SAMPLES)
    first = int((moves[count - 1 :] - moves[: len(moves) - count + 1]).argmax())
    data = Signals(effect, effect, breaks=tuple(breaks)).cut(slice(first, first + count))
    poles = _poles((0.0, math.pi), count)
    target, *others = (_unit(signal[first : first + count]) for signal in (effect, *causes))
    own = [run_bank(poles, target), transients(poles, count), np.ones((1, count))]
    added = [run_bank(poles, signal) for signal in others] + [s[None] for s in others] * at_once
    rows = np.vstack([*own, *added, target])
    data.restart(rows, poles, 0)
    triangle = np.asarray(np.linalg.qr(rows.T, mode="r"))
    extra = sum(map(len, added))
    without, whole = (_left(triangle, len(rows) - 1 - spared) for spared in (extra, 0))
    free = max(count - len(rows) - len(data.breaks) * len(poles), 1)
    if without < _EXACT**2 * count:
        return Influence(False, 0.0, True)
    return Influence((without - whole) * free > _EVIDENT * extra * whole, 1 - whole / without)


def controller_in(record: Record) -> Influence:
    """Return the influence on the input of what a controller sees: the output, and a reference."""
    seen = [record.y] if record.reference is None else [record.y, record.reference]
    return influence(seen, record.u, record.breaks, at_once=True)


def excitation_in(data: Signals, record: Record, band: tuple[float, float]) -> Array:
    """Return the part of the data's input that the record's reference has driven.

    That shows the plant whatever the noise is like, and the rest does not.
    """
    assert record.reference is not None
    ahead = np.append(record.reference[_LEAD:], [record.reference[-1]] * _LEAD)[: len(data)]
    poles = np.append(_poles(band, len(data)), np.zeros(_LEAD))
    # A reference is smooth, and its own filters would be nearly alike.
    speed = np.diff(ahead, prepend=ahead[0])
    bend = _unit(np.diff(speed, prepend=0.0))
    known = [run_bank(poles, bend), transients(poles, len(data))]
    rows = np.vstack([*known, bend, _unit(speed), _unit(ahead), np.ones(len(data)), data.u])
    data.restart(rows, poles, 0)
    weights = np.linalg.lstsq(rows[:-1].T, rows[-1], rcond=1e-9)[0]
    return np.asarray(data.u - rows[-1] + weights @ rows[:-1])


def _poles(band: tuple[float, float], count: int) -> Array:
    return np.append(covering_poles(band, count // 3), np.zeros(_LAGS))


def _unit(signal: Array) -> Array:
    return np.asarray((signal - signal.mean()) / (signal.std() or 1.0))


def _left(triangle: Array, used: int) -> float:
    """Return the sum of squares that the first regressors leave, which may be dependent."""
    rows, target = triangle[:, :used], triangle[:, -1]
    return (
        float(np.sum((target - rows @ np.linalg.lstsq(rows, target, rcond=1e-11)[0]) ** 2)) + 1e-300
    )
