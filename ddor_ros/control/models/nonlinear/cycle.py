"""The command that cancels a repeating load, over the phase of its cycle."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ddor_ros.control.models.arrays import Array, finite_array
from ddor_ros.control.models.specification import LONGEST_CYCLE
from ddor_ros.errors import GainError

#: The most harmonics, which bounds the size of an update.
MOST_HARMONICS = 2048
#: Points to a period of the highest harmonic, which is then right to 2%, and the fewest in all.
_POINTS, _FEWEST_POINTS = 12, 4096
#: The period is taken to go on growing for this many cycles, should no newer table come.
_PREDICTED = 2.0
#: With this share, errors from 0.5 to 9 times the effect count against a command.
_OTHER = 0.2
#: The most that a period may grow in a cycle, as a share. At a half, the predicted phase would
#: stop.
MOST_GROWTH = 0.4


@dataclass(frozen=True, eq=False)
class CycleTable:
    """Harmonic n is Re c[n - 1]·exp(2πi·n·phase), where the phase counts cycles.

    Attributes:
        sample: The one at which the phase is zero.
        period: The samples in a cycle there.
        growth: The share by which that grows in each cycle.
        commands: c for the command.
        effects: c for what that command does to the error, under the gain in force.
        tolerance: The sum of squares that it may add to the error before it is stopped.
    """

    sample: int
    period: float
    growth: float
    commands: Array
    effects: Array
    tolerance: float

    def phase(self, sample: int) -> float:
        """Return the cycles that have passed at a sample."""
        cycles = (sample - self.sample) / self.period
        bent = min(cycles, _PREDICTED)
        return cycles - self.growth * bent * (cycles - bent / 2)

    def effect_at(self, samples: Array) -> Array:
        """Return what the command does to the error at these samples."""
        wave = over_a_cycle(self.effects, self.points)
        places = np.array([*map(self.phase, samples.tolist())]) % 1 * self.points
        return np.asarray(np.interp(places, np.arange(self.points + 1), np.append(wave, wave[0])))

    @property
    def points(self) -> int:
        """The length of a table that can be interpolated along lines."""
        return int(2 ** math.ceil(math.log2(max(_POINTS * len(self.commands), _FEWEST_POINTS))))

    def check(self) -> None:
        """Raise a DdorError unless this can be played."""
        finite_array("The cycle's commands", np.abs(self.commands) ** 2, (len(self.effects),))
        finite_array("Their effects", np.append(np.abs(self.effects) ** 2, self.tolerance))
        is_in_range = 2 <= self.period <= 2 * LONGEST_CYCLE and abs(self.growth) < MOST_GROWTH
        if not (is_in_range and len(self.commands) <= MOST_HARMONICS and self.tolerance >= 0):
            raise GainError("The cycle's period, growth, harmonics or tolerance are out of range.")


def harm_of(error: Any, effect: Any) -> Any:
    """Return the evidence that a command with this effect has caused an error.

    It is what the command adds to the error's square, less a share of that square. So an error far
    beyond the effect, which has some other cause, counts in the command's favour.
    """
    return effect * (2 * error - effect) - _OTHER * error * error


def over_a_cycle(harmonics: Array, points: int) -> Array:
    """Return the values at evenly spaced phases. The harmonics run along the last axis."""
    padded = np.concatenate([0 * harmonics[..., :1], harmonics], axis=-1)
    return np.asarray(np.fft.irfft(padded, points) * (points / 2))
