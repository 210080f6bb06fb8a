"""Whether a log of moves shows dry friction, read from the stretches in which the joint slides.

There friction is a constant, and the command follows from the motion. No model is needed, which
matters since friction spoils any that is fitted without it.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.signal import savgol_filter

from ddor_ros.control.identification.order_search import correlation_time
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.nonlinear.friction import OUTPUTS, Friction
from ddor_ros.control.models.record import Record

#: A joint slides from this many times the noise of its speed, and this share of its top speed.
_CLEAR, _SLOWEST = 6.0, 0.002
#: The fewest samples of a stretch, and of all stretches in each direction.
_SHORTEST, _EACH_WAY = 20, 150
#: The command is matched by this many derivatives of the output, over this share of a stretch.
_DERIVATIVES, _WINDOW = 4, 0.25
#: Friction counts from this many standard errors, and from this share of the command's RMS.
_SIGMAS, _LEAST = 5.0, 0.02


@dataclass(frozen=True, eq=False)
class Sliding:
    """What the stretches show.

    Attributes:
        friction: The joint's, or None if it has none.
        directions: The friction's sign in each sample, or 0 at rest and where that is not clear.
    """

    friction: Friction | None
    directions: Array


def fit_sliding(record: Record) -> Sliding | None:
    """Return the friction against the output's speed or against itself, whichever is plainer.

    That is None if the joint has not slid enough both ways to tell.
    """
    found = [own for output in OUTPUTS if (own := _against(record, output))]
    return max(found, key=lambda own: own[0])[1] if found else None


def _against(record: Record, output: str) -> tuple[float, Sliding] | None:
    """Return by how many standard errors this kind of friction shows, and the outcome."""
    signs = np.concatenate([directions(piece.y, output) for piece in record.pieces()])
    edges = np.union1d(np.flatnonzero(np.diff(signs)) + 1, [0, *record.breaks, len(signs)])
    stretches = [(a, b) for a, b in pairwise(edges.tolist()) if signs[a] and b - a >= _SHORTEST]
    ways = np.concatenate([signs[:0], *(signs[first:last] for first, last in stretches)])
    if min(np.sum(ways > 0), np.sum(ways < 0)) < _EACH_WAY:
        return None
    usual = np.median([last - first for first, last in stretches])
    half = max(int(_WINDOW * usual / 2), _DERIVATIVES)
    rows = [
        _smoothed(record.u[first:last], record.y[first:last], signs[first], half)
        for first, last in stretches
        if last - first > 2 * half + 1
    ]
    *known, command = np.hstack(rows)
    scales = np.linalg.norm(known, axis=1) + 1e-300
    inverse = np.linalg.pinv(np.transpose(known) / scales, rcond=1e-9)
    weights = inverse @ command
    left = command - (weights / scales) @ known
    error = np.linalg.norm(inverse[0]) * left.std() * math.sqrt(2 * correlation_time(left))
    sigmas, size = float(weights[0] / (error + 1e-300)), float(weights[0] / scales[0])
    # The command's sign may be against the motion's, and then so is the friction's.
    way = math.copysign(1.0, weights[4 if output == "position" else 3])
    sigmas, size = way * sigmas, way * size
    if sigmas < _SIGMAS or size < _LEAST * record.u.std():
        return 0.0, Sliding(None, signs)
    return sigmas, Sliding(Friction(size, output), way * signs)


def directions(y: Array, output: str) -> Array:
    """Return which way the joint moves in each sample, or 0 where that is not clear."""
    if len(y) < _SHORTEST:
        return np.zeros(len(y))
    # Fourth differences leave the noise, or the rounding of an encoder that moves.
    rough = np.abs(np.diff(y, 4))
    noise = float(np.quantile(rough, 0.75)) / 1.15 / math.sqrt(70)
    motion = y if output == "speed" else np.pad(y[4:] - y[:-4], 2)
    least = max(_CLEAR * noise * math.sqrt(2), _SLOWEST * np.abs(motion).max())
    return np.asarray(np.sign(motion) * (np.abs(motion) > least))


def _smoothed(u: Array, y: Array, sign: float, half: int) -> Array:
    """Return rows of the direction, 1, the output and its derivatives, and the command.

    All pass the same bell-shaped window, so a linear plant relates them as it does the signals.
    """
    bell = np.hanning(2 * half + 3)[1:-1] ** 2
    u, y = (np.convolve(signal, bell / bell.sum(), "valid") for signal in (u, y))
    rates = [savgol_filter(y, 5, 4, order, mode="nearest") for order in range(_DERIVATIVES)]
    return np.array([sign + 0 * u, 1 + 0 * u, *rates, u])[:, 2:-2]
