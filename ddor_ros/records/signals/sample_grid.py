"""The even grid that a measurement's times lie on, or near."""

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.control.supervision.sample_clock import usual_interval

#: A hole of more samples than this is not bridged.
LONGEST_HOLE = 20
#: The fewest intervals whose spread is known.
_FEWEST = 50


def grid_of(times: Array, notes: list[str], are_stamps: bool = True) -> tuple[float, Array]:
    """Return the sample time, and each sample's number on that grid.

    That time is the mean step. Of a message's stamps it leaves out the cycles that overran, as the
    regulator does when it checks their rate.
    """
    steps = np.diff(times)
    # Samples that arrive in bursts leave the median of single steps near zero.
    span = min(8, len(steps))
    typical = max(np.median(steps), np.median(times[span:] - times[:-span]) / span / 1.5)
    lost = steps > 1.75 * typical
    usual = steps[~lost & (steps > typical / 4)]
    step = float(
        usual.mean() if len(usual) > len(steps) / 2 else steps[steps < 20 * typical].mean()
    )
    counts = np.maximum(np.rint(steps / step), 1)
    # A late sample followed by early ones is jitter, and no sample is missing there.
    for index in np.flatnonzero((counts > 1) & (counts <= LONGEST_HOLE)):
        around = slice(max(index - 1, 0), index + 2 + int(counts[index]))
        excess = counts[around].sum() - np.rint(steps[around].sum() / step)
        counts[index] -= np.clip(excess, 0, counts[index] - 1)
    if np.count_nonzero(counts > 1) >= 5:
        line = np.polyfit(np.arange(len(times)), times - times[0], 1)
        if (
            np.abs(np.polyval(line, np.arange(len(times))) - times + times[0]).max()
            < 0.55 * steps.min()
        ):
            notes.append(f"The times look rounded, and are taken as even steps of {line[0]:.6g} s.")
            return float(line[0]), np.arange(len(times))
    short = counts <= LONGEST_HOLE
    step = float(steps[short].sum() / counts[short].sum())
    single = steps[(counts == 1) & (steps > step / 4)]
    if are_stamps and len(single) > max(len(steps) / 2, _FEWEST):
        usual_step, error = usual_interval(single)
        step = usual_step if abs(step - usual_step) > 4 * error + 1e-6 * step else step
    rounded = float(f"{step:.5g}")
    slots = np.concatenate([[0], np.cumsum(np.minimum(counts, 1e9))]).astype(np.int64)
    return rounded if abs(rounded / step - 1) < 1e-6 else step, slots


def is_sampled_unevenly(times: Array, values: Array, slots: Array) -> bool:
    """Say whether the signal moves with the times' jitter. If not, only the times are noisy."""
    even = (slots[2:] - slots[:-2]) == 2
    late = (times[1:-1] - (times[2:] + times[:-2]) / 2)[even]
    span = (times[2:] - times[:-2])[even]
    if len(late) < 20 or np.mean(late**2) < 1e-4 * np.mean(span**2):
        return False
    expected = late * (values[2:] - values[:-2])[even] / span
    found = (values[1:-1] - (values[2:] + values[:-2]) / 2)[even]
    return bool(expected @ found > 0.5 * expected @ expected + 3 * np.linalg.norm(expected * found))


def interpolated(at: Array, known: Array, values: Array) -> Array:
    """Interpolate by a spline if that predicts the known samples better than a line does."""
    from scipy.interpolate import CubicSpline  # slow to import, and most records need none

    x, y = known[:20_000], values[:20_000]
    hidden = np.arange(len(x)) % 4 == 2
    if len(x) >= 20:
        seen = x[~hidden], y[~hidden]
        guesses = CubicSpline(*seen)(x[hidden]), np.interp(x[hidden], *seen)
        spline, line = (np.mean(np.abs(guess - y[hidden])) for guess in guesses)
        if spline < 0.7 * line:
            return np.asarray(CubicSpline(known, values)(at))
    return np.asarray(np.interp(at, known, values))
