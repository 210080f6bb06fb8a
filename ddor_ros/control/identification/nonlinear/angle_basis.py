"""Signals over an angle: from a table's phasors to the load and back, and a signal's orders."""

import math

import numpy as np
from scipy import fft, ndimage

from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.nonlinear.ripple import GAUSS, RippleTable

#: Grid points to a period of the highest order. Interpolation is then right to 0.3%.
_OVERSAMPLING = 32
#: Points of the spectrum to each width of a line, and of the grid to a period of the highest order.
_FINE, _POINTS = 4, 8
#: The widths of a line over which the noise is judged.
_NEIGHBOURS = 40
#: Noise passes for a line in one record of about this many.
_RARELY = 1000.0
#: Within this many widths of a line, only the highest peak counts. Further off, its side lobes are
#: under this share of its power, and fall with the sixth power of the distance.
_WIDTHS, _SIDE_LOBE = 2.5, 3e-3


def ahead(angles: Array, samples: float) -> Array:
    """Return the angles some samples later, on a cubic, and beyond the end at the last speed."""
    whole, x = math.floor(samples), samples % 1
    first, last = max(1 - whole, 0), max(whole + 2, 0)
    padded = np.concatenate(
        [
            angles[0] - (angles[1] - angles[0]) * np.arange(first, 0, -1),
            angles,
            angles[-1] + (angles[-1] - angles[-2]) * np.arange(1, last + 1),
        ]
    )
    weights = [
        -x * (x - 1) * (x - 2) / 6,
        (x + 1) * (x - 1) * (x - 2) / 2,
        -(x + 1) * x * (x - 2) / 2,
        (x + 1) * x * (x - 1) / 6,
    ]
    return np.correlate(padded, weights)[first + whole - 1 :][: len(angles)]


class AngleBasis:
    """The load that each command meets. Whole orders go through one FFT, however many they are.

    Args:
        table: Gives the orders and the lead.
        angles: The unwrapped angle at each sample.

    Attributes:
        middle: The angle at which each command acts.
        speeds: The radians per sample there.
    """

    def __init__(self, table: RippleTable, angles: Array) -> None:
        self.orders, self._whole = table.orders, table.is_whole
        ends = np.array([ahead(angles, table.lead + side) for side in (-GAUSS, GAUSS)])
        self.middle, self.speeds = ends.mean(axis=0), (ends[1] - ends[0]) / (2 * GAUSS)
        self._bins = self.orders[self._whole].astype(int)
        self._size = size = 2 ** math.ceil(math.log2(_OVERSAMPLING * self._bins.max(initial=1)))
        positions = ends * (size / math.tau)
        below = np.floor(positions)
        self._shares, self._below = positions - below, below.astype(int) % size
        self._above = (self._below + 1) % size
        self._sharpening = np.sinc(self._bins / size) ** -2
        self._others = self.rows(self.orders[~self._whole])

    def rows(self, orders: Array) -> Array:
        """Return exp(i·order·angle) as each command meets it, a row for each order."""
        # Single precision is many times as fast, and exact enough once the turns are taken out.
        turns = np.outer(orders, self.middle / math.tau)
        phases = (math.tau * (turns - np.rint(turns))).astype(np.float32)
        held = np.cos(np.outer(orders, GAUSS * self.speeds).astype(np.float32))
        rows = np.empty(turns.shape, dtype=complex)
        rows.real, rows.imag = np.cos(phases) * held, np.sin(phases) * held
        return rows

    def wave(self, phasors: Array) -> Array:
        """Return the load."""
        spectrum = np.zeros(self._size // 2 + 1, dtype=complex)
        spectrum[self._bins] = phasors[self._whole] * self._sharpening * (self._size / 2)
        grid = np.fft.irfft(spectrum)
        low = grid[self._below]
        whole = (low + self._shares * (grid[self._above] - low)).mean(axis=0)
        return np.asarray(whole + (phasors[~self._whole] @ self._others).real)

    def correlate(self, signal: Array) -> Array:
        """Return Σ signal·exp(-i·order·angle) for each order: the adjoint of `wave`."""
        upper = self._shares * signal
        grid = np.bincount(self._above.ravel(), upper.ravel(), self._size)
        grid += np.bincount(self._below.ravel(), (signal - upper).ravel(), self._size)
        sums = np.empty(len(self.orders), dtype=complex)
        sums[self._whole] = np.fft.rfft(grid)[self._bins] * self._sharpening / 2
        sums[~self._whole] = (self._others @ signal).conj()
        return sums


def find_orders(signal: Array, angles: Array, allowed: tuple[float, float]) -> Array:
    """Return the orders of the lines in a signal over unwrapped angles, the clearest first."""
    low, span = angles.min(), float(np.ptp(angles))
    count = math.ceil(_POINTS * (allowed[1] * span / math.tau + _NEIGHBOURS))
    positions = (angles - low) * (count / span)
    below, weighted = positions.astype(int), signal * np.sin(np.pi * positions / count) ** 2
    upper = (positions - below) * weighted
    grid = np.bincount(below + 1, upper, count + 2) + np.bincount(
        below, weighted - upper, count + 2
    )
    size = fft.next_fast_len(_FINE * count)
    power = np.abs(fft.rfft(grid, size)[: size // _POINTS]) ** 2 + 1e-300
    step = math.tau * count / (size * span)

    coarse = ndimage.median_filter(power[::_FINE], _NEIGHBOURS + 1, mode="mirror") / math.log(2)
    noise = np.repeat(coarse, _FINE)[: len(power)]
    is_peak = power == ndimage.maximum_filter1d(power, 2 * round(_WIDTHS * _FINE) + 1)
    is_peak[[0, -1]] = False
    peaks = np.flatnonzero(is_peak & (power > math.log(_RARELY * len(power)) * noise))
    kept: list[int] = []
    for peak in peaks[np.argsort(-power[peaks])].tolist():
        widths = np.abs(np.array(kept) - peak) / (_FINE * _WIDTHS)
        if np.all(power[peak] > _SIDE_LOBE * power[kept] / widths**6):
            kept.append(peak)
    kept.sort(key=lambda peak: -power[peak] / noise[peak])
    before, top, after = (np.log(power[np.array(kept, dtype=int) + side]) for side in (-1, 0, 1))
    orders = step * (kept + (before - after) / (2 * (before - 2 * top + after) - 1e-300))
    margin = _FINE * step / 2
    return np.asarray(orders[(allowed[0] - margin < orders) & (orders < allowed[1] + margin)])
