"""The gains by which the model follows a reference to give the feedforward, and its moves."""

import math
from dataclasses import dataclass

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.plant_model import PlantModel

#: The most coming samples that are used: two seconds at 500 Hz, longer than a tracker's lag.
HORIZON = 1024
#: A minimum-jerk move's peak speed over its mean.
PEAK_SPEED = 1.875
#: The share of the command's headroom that the move may take, beyond what holds its goal.
_SHARE = 0.5
#: The factors on the shortest time that are tried.
_SLOWER = np.geomspace(1, 30, 16)


@dataclass(frozen=True, eq=False)
class Tracker:
    """With x = [the model's state; the last command], u changes by K·x + Σ f_j·y_r[k + j].

    Attributes:
        feedback: K.
        preview: f, for this sample's reference and the coming ones.
        tails: The sum of f from each sample on. The last known reference is taken to stay.
        noise: The RMS of the command, and of its change, for a white reference of RMS 1.
        changes: Rows that give the command's coming changes from x, while the reference is zero.
        commands: Rows that give the coming commands likewise.
        lag: The samples by which the output trails a slow reference without preview.
    """

    feedback: Array
    preview: Array
    tails: Array
    noise: tuple[float, float]
    changes: Array
    commands: Array
    lag: float

    def weights(self, count: int) -> Array:
        """Return f for this many references, of which the last is taken to stay."""
        return np.append(self.preview[: count - 1], self.tails[count - 1])

    def change(self, state: Array, references: Array) -> float:
        """Return the command's change."""
        last = len(references) - 1
        ahead = self.preview[:last].dot(references[:last]) if last else 0.0
        held: float = self.tails.item(last) * references.item(last)
        return float(self.feedback.dot(state) + ahead) + held


@dataclass(frozen=True, eq=False)
class TrackerLadder:
    """x⁺ = Ax + B·(the command's change) and y = Cx, with trackers from stiff to soft.

    Attributes:
        transition: A.
        input: B.
        output: C.
        rest: The x in which every tracker ends for a reference of 1.
        trackers: The trackers.
    """

    transition: Array
    input: Array
    output: Array
    rest: Array
    trackers: list[Tracker]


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
    seconds = max(shortest, PEAK_SPEED * abs(distance) / speed) * _SLOWER
    # The move is close to half a period of a sine with half its size, and a little steeper.
    omegas = np.minimum(1.2 * math.pi * model.dt / seconds, 1.0)
    a, b = model.factors(np.append(omegas, omegas[-1] / 30))
    with np.errstate(all="ignore"):
        inverse = a / b
    fits = abs(distance) / 2 * np.abs(inverse[:-1] - inverse[-1]) <= _SHARE * headroom
    return float(seconds[fits.argmax() if fits.any() else -1])
