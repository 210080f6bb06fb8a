"""The smoothest move from rest to rest, and how long a plant needs for it."""

import math

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.plant_model import PlantModel

#: A minimum-jerk move's peak speed over its mean.
_PEAK = 1.875
#: The share of the command's headroom that the move may take, beyond what holds its goal.
_SHARE = 0.5
#: The factors on the shortest time that are tried.
_SLOWER = np.geomspace(1, 30, 16)


def minimum_jerk(count: int) -> Array:
    """Return the move from 0 to 1 at this many samples."""
    share = np.linspace(0, 1, count)
    return np.asarray(share**3 * (10 - 15 * share + 6 * share**2))


def approach_seconds(
    model: PlantModel, distance: float, shortest: float, speed: float, headroom: float
) -> float:
    """Return the length of a minimum-jerk move.

    Args:
        model: The plant.
        distance: How far it is to go.
        shortest: The least seconds.
        speed: The highest speed.
        headroom: How far the command is from its nearer limit.
    """
    seconds = max(shortest, _PEAK * abs(distance) / speed) * _SLOWER
    # The move is close to half a period of a sine with half its size, and a little steeper.
    omegas = np.minimum(1.2 * math.pi * model.dt / seconds, 1.0)
    a, b = model.factors(np.append(omegas, omegas[-1] / 30))
    with np.errstate(all="ignore"):
        inverse = a / b
    fits = abs(distance) / 2 * np.abs(inverse[:-1] - inverse[-1]) <= _SHARE * headroom
    return float(seconds[fits.argmax() if fits.any() else -1])
