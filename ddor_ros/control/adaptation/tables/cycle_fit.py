"""The period of a repeating signal, its drift, and the harmonics that repeat."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from scipy import fft, ndimage, signal

from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.nonlinear.cycle import over_a_cycle

#: Two periods count as alike if their difference has under this share of their power.
_ALIKE = 0.3
#: A shorter period is the true one if it leaves at most this many times what its multiple does.
_AS_GOOD, _SLIGHT = 2.0, 0.01
#: The search listens up to this multiple of the highest rate, and down to this share of the lowest.
_HEARD = (0.3, 8.0)
#: A harmonic repeats if it has this many times the power that chance would give it, or if the
#: harmonics around it have the second figure on average.
_ALONE, _TOGETHER, _NEIGHBOURS = 12.0, 2.5, 17
#: More cycles are averaged while their miss is within this of the least, as a logarithm.
_ALSO = 0.15
#: A further term of the drift must stand this many variances out of the noise.
_EVIDENT = 16.0
#: The share of a cycle over which their differences are averaged. Up to this many times what the
#: calmest third has, a phase counts in full.
_SPREAD, _USUAL = 0.015, 3.0
#: The fit has settled when a step moves no sample by more than this share of one.
_SETTLED, _MOST_STEPS = 0.02, 8


def find_period(values: Array, shortest: float, longest: float) -> float | None:
    """Return the samples after which the end of a signal repeats, or None."""
    edges = 2 * _HEARD[0] / longest, min(2 * _HEARD[1] / shortest, 0.8)
    values = values[-math.ceil(3 * longest) :]
    # The differences are free of a ramp, which the filter would ring with.
    x = signal.sosfilt(signal.butter(2, edges[1], output="sos"), np.diff(values))
    x = signal.lfilter([1], [1, -math.exp(-math.pi * edges[0])], x - x.mean())[::-1]
    energy, best = np.append(0.0, np.cumsum(x * x)), []
    # Each half octave of lags is judged over a window of its own longest one.
    while shortest < min(longest, len(x) / 2):
        top = int(min(1.4 * shortest + 2, longest + 1, len(x) / 2))
        lags = np.arange(max(int(shortest) - 1, 1), top + 1)
        shared = signal.correlate(x[: 2 * top], x[:top], "valid", "fft")[lags]
        power = energy[top] + energy[lags + top] - energy[lags]
        left = 1 - 2 * shared / (power + 1e-300)
        dips = np.flatnonzero((left[1:-1] <= left[:-2]) & (left[1:-1] < left[2:])) + 1
        for dip in dips.tolist():
            before, low, after = left[dip - 1 : dip + 2]
            shift = (before - after) / (2 * (before - 2 * low + after))
            best.append((float(lags[dip] + shift), max(low - shift * (before - after) / 4, 0.0)))
        shortest = max(top, shortest + 1)
    least = min((left for _, left in best), default=1.0)
    allowed = min(_AS_GOOD * least + _SLIGHT, _ALIKE)
    return min((lag for lag, left in best if left <= allowed), default=None)


@dataclass(frozen=True, eq=False)
class CycleFit:
    """The last few cycles of a signal, laid over each other.

    Attributes:
        clock: The samples after the signal's last one, at a phase that counts cycles.
        cycles: The harmonics of each cycle, oldest first, as in `CycleTable`.
    """

    clock: Polynomial
    cycles: Array

    @property
    def period(self) -> float:
        """The samples in a cycle, at the signal's end."""
        return float(self.clock.coef[1])

    def disagreement(self, count: int, tried: int = 1) -> Array:
        """Return how far the last `tried` cycles have missed the mean of so many before each."""
        totals = np.cumsum(np.vstack([0 * self.cycles[0], self.cycles]), axis=0)
        means = (totals[-1 - tried : -1] - totals[-1 - tried - count : -1 - count]) / count
        missed = (np.abs(self.cycles[-tried:] - means) ** 2).mean(axis=0)
        return np.asarray(ndimage.uniform_filter1d(missed, 5, mode="mirror").clip(1e-300))

    def expected(self) -> Array:
        """Return the harmonics of the next cycle, from all of these unless fewer do better."""
        tried = max(len(self.cycles) // 4, 1)
        most, repeats = len(self.cycles) - tried, _repeating(self.cycles)[1] + 1e-9
        misses = {
            count: np.average(np.log(self.disagreement(count, tried)), weights=repeats)
            for count in {most, *(2**power for power in range(most.bit_length()))}
        }
        best = max(count for count, miss in misses.items() if miss <= min(misses.values()) + _ALSO)
        recent = self.cycles if best == most else self.cycles[-max(best, 2) :]
        return np.asarray(_repeating(recent)[1] * recent.mean(axis=0))


def fit_cycles(steps: Array, clock: Polynomial, count: int) -> CycleFit | None:
    """Improve a clock by Gauss-Newton steps, until `count` cycles of a signal's differences agree.

    Returns None if the signal is too short for that.
    """
    points = fft.next_fast_len(math.ceil(1.1 * clock.coef[1]) + 2)
    phases = np.arange(-count * points, 0).reshape(count, points) / points
    spline = ndimage.spline_filter1d(steps, mode="nearest")
    numbers, fit = np.arange(1, max(int(0.45 * clock.coef[1]), 1) + 1), None
    for _ in range(_MOST_STEPS):
        times = clock(phases)
        if not (1 - len(steps) <= times[0, 0] and np.all(clock.deriv()(phases[:, 0]) > 2)):
            return None
        places = [times.ravel() + len(steps) - 1]
        laid = ndimage.map_coordinates(spline, places, prefilter=False, mode="nearest")
        fit = CycleFit(clock, fft.rfft(laid.reshape(count, points))[:, numbers] * (2 / points))
        scatter, shares = _repeating(fit.cycles)
        slope = over_a_cycle(1j * math.tau * numbers * shares * fit.cycles.mean(axis=0), points)
        slopes = slope / fit.period * phases ** np.arange(1, 4)[:, None, None]
        rows = np.array([*slopes, over_a_cycle(fit.cycles, points)])
        rows -= rows.mean(axis=1, keepdims=True)
        steadiness = _steadiness(fit.cycles, shares / scatter, points)
        change = _change(clock, fft.rfft(rows * steadiness)[:, :, numbers], shares)
        clock += change
        if np.abs(change(phases[:, 0])).max() < _SETTLED:
            break
    return fit


def _scatter(cycles: Array, floor: float) -> Array:
    """Two or three cycles say little of one harmonic's variance, so its neighbours have a say."""
    own = cycles.var(axis=0, ddof=1) + floor + 1e-200
    return np.asarray(np.maximum(own, ndimage.median_filter(own, 7, mode="mirror") / math.log(2)))


def _repeating(cycles: Array) -> tuple[Array, Array]:
    """Return each harmonic's variance, and the share of its mean that is no chance."""
    power = np.abs(cycles.mean(axis=0)) ** 2
    scatter = _scatter(cycles, 1e-16 * power.max())
    ratios = len(cycles) * power / scatter
    around = ndimage.uniform_filter1d(np.minimum(ratios, _ALONE), _NEIGHBOURS, mode="mirror")
    repeats = (ratios > _ALONE) | (around > _TOGETHER)
    return scatter, repeats * np.maximum(1 - 1 / (ratios + 1e-300), 0)


def _steadiness(cycles: Array, weights: Array, points: int) -> Array:
    """Return a weight for each phase, which is low where the cycles differ most.

    While friction holds a joint still, the load is whatever the command was, and tells no time.
    """
    apart = over_a_cycle((cycles - cycles.mean(axis=0)) * np.sqrt(weights), points)
    power = ndimage.gaussian_filter1d((apart**2).mean(axis=0), _SPREAD * points, mode="wrap")
    usual = _USUAL * float(np.quantile(power, 0.3)) + 1e-300
    return np.asarray(usual / np.maximum(power, usual))


def _change(clock: Polynomial, rows: Array, shares: Array) -> Polynomial:
    """Return the change to the clock, with as many terms as the cycles show.

    `rows` holds what each term does to each cycle's harmonics, and last how those differ now.
    """
    weights = np.sqrt(2 * shares / _scatter(rows[-1], 1e-16 * np.abs(rows[0]).max() ** 2))
    flat = (rows * weights).reshape(len(rows), -1)
    gram = (flat @ flat.conj().T).real
    now, best = np.pad(clock.coef[1:], (0, 3))[:3], (math.inf, np.zeros(3))
    for terms in range(1, min(rows.shape[1], 3) + 1):
        change = np.concatenate([np.zeros(terms), -now[terms:], [1.0]])
        change[:terms] = -np.linalg.lstsq(gram[:terms, :terms], gram[:terms] @ change, rcond=None)[
            0
        ]
        cost = change @ gram @ change + _EVIDENT * terms
        best = min(best, (cost, change[:3]), key=lambda pair: pair[0])
    return Polynomial(np.append(0.0, best[1]))
