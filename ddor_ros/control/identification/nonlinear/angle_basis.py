"""From a table's phasors to the load along a path of angles, and back."""

import math

import numpy as np

from ddor_ros.control.arrays import Array
from ddor_ros.control.models.nonlinear.ripple import GAUSS, RippleTable

#: Grid points to a period of the highest order. Interpolation is then right to 0.3%.
_OVERSAMPLING = 32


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
