"""Tells the loop's own oscillation from a load, whatever has happened to the plant.

A load stays in the residual under any gain. So the loop is softened at the suspect frequency for a
while: if the oscillation then dies away, it may have been the loop's own. A load can also end
by chance, so that is believed the second time, unless it had grown as no load does.
"""

import math
from dataclasses import dataclass

import numpy as np

from ddor_ros.control.adaptation.history import ResidualHistory
from ddor_ros.control.models.arrays import Array
from ddor_ros.deprecated import with_old_names

#: The shortest stretch that is judged, in samples: four parts of a few swings each.
_SHORTEST = 64
#: A suspect has this many times the power that came before it: five standard deviations.
_LOUD = 25.0
#: Growth is exponential if each quarter of a stretch has this many times the last one's power, and
#: the last rate is this share of the fastest. A load that fades in grows ever more slowly.
_GROWING, _STEADY = 2.5, 0.7
#: Power that has grown steadily by this factor is no swell of a random load: 30 times in size.
_RUNAWAY = 1e3
#: The periods that a stretch must hold, and the share of its power that lies near their frequency.
_PERIODS, _NARROW = 4, 0.5
#: A command is in a limit cycle if it goes from limit to limit this often, once in each half period
#: within this share.
_CYCLING, _REGULAR = 12, 0.25
#: The periods for which a suspect is tried.
_TRIAL = 12


@with_old_names
@dataclass(frozen=True)
class Oscillation:
    """A suspect.

    Attributes:
        omega: Its frequency in radians per sample.
        power: That of the residual's differences near this frequency, at the end.
        is_runaway: Whether it has grown as no load does.
    """

    omega: float
    power: float
    is_runaway: bool = False

    @property
    def trial(self) -> int:
        """The samples for which the loop is softened before the verdict."""
        return max(math.ceil(_TRIAL * math.tau / self.omega), 2 * _SHORTEST)

    def power_in(self, load: Array) -> float:
        """Return what other samples have of it."""
        return _power_near(np.diff(load), self.omega)


def find_oscillation(history: ResidualHistory, is_diverging: bool) -> Oscillation | None:
    """Return an oscillation at the end of the history that behaves as an unstable loop's does.

    `is_diverging` says that the runtime or the supervisor has already taken the fallback gain.
    """
    steps, swings, count = np.diff(history.load(len(history))), history.swings, _SHORTEST
    while count <= len(steps):
        stretch, past = steps[-count:], steps[: -count * 3 // 4]
        powers = np.var(stretch.reshape(4, -1), axis=1) + 1e-300
        rates, swung = np.diff(np.log(powers)), swings[-1] - swings[-count]
        is_growing = rates.min() > math.log(_GROWING) and rates[-1] > _STEADY * rates.max()
        if is_diverging or is_growing or swung >= _CYCLING:
            # Fast growth would smear the line, so it is taken out.
            level = stretch * np.exp(np.linspace(2, 0, count) * max(rates.mean(), 0))
            periods = int(np.abs(np.fft.rfft(level * np.hanning(count))).argmax())
            omega, recent = math.tau * periods / count, level[count // 2 :]
            is_cycling = swung >= _CYCLING and abs(2 * periods - swung) < _REGULAR * swung
            power = _power_near(recent, omega)
            is_narrow = periods >= _PERIODS and power > _NARROW * recent.var()
            is_loud = powers[-1] > _LOUD * np.var(past)
            if is_narrow and (is_diverging or is_cycling or (is_growing and is_loud)):
                return Oscillation(omega, power, is_growing and powers[-1] > _RUNAWAY * powers[0])
        count *= 2
    return None


def _power_near(signal: Array, omega: float) -> float:
    """Return the mean square within a quarter of this frequency, or within the resolution."""
    window, centre = np.hanning(len(signal)), omega * len(signal) / math.tau
    density = np.abs(np.fft.rfft((signal - signal.mean()) * window)) ** 2
    near = np.abs(np.arange(len(density)) - centre) <= max(centre / 4, 1.5)
    return float(2 * density[near].sum() / (len(signal) * (window @ window)))
