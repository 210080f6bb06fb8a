"""The orders that stand out in a signal, whole or not."""

import math

import numpy as np
from scipy import fft, ndimage

from ddor_ros.control.arrays import Array

#: Points of the spectrum to each width of a line, and of the grid to a period of the highest order.
_FINE, _OVERSAMPLING = 4, 8
#: The widths of a line over which the noise is judged.
_NEIGHBOURS = 40
#: Noise passes for a line in one record of about this many.
_RARELY = 1000.0
#: Within this many widths of a line, only the highest peak counts. Further off, its side lobes are
#: under this share of its power, and fall with the sixth power of the distance.
_WIDTHS, _SIDE_LOBE = 2.5, 3e-3


def find_orders(signal: Array, angles: Array, allowed: tuple[float, float]) -> Array:
    """Return the orders of the lines in a signal over unwrapped angles, the clearest first."""
    low, span = angles.min(), float(np.ptp(angles))
    count = math.ceil(_OVERSAMPLING * (allowed[1] * span / math.tau + _NEIGHBOURS))
    positions = (angles - low) * (count / span)
    below, weighted = positions.astype(int), signal * np.sin(np.pi * positions / count) ** 2
    upper = (positions - below) * weighted
    grid = np.bincount(below + 1, upper, count + 2) + np.bincount(
        below, weighted - upper, count + 2
    )
    size = fft.next_fast_len(_FINE * count)
    power = np.abs(fft.rfft(grid, size)[: size // _OVERSAMPLING]) ** 2 + 1e-300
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
