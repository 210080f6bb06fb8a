"""Tells the log of a loop at a constant set point from an experiment.

In such a log only noise and loads move the signals, and the command follows from the measurement
by the controller's law. A fit then finds that law or its inverse, and scores well.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ddor_ros.control.models.arrays import Array

#: The past samples in a law, which is enough for a PID with a filter and some delay.
_LAGS, _GLANCED = 6, 20_000
#: A law leaves under this share of what the command's own past does not predict, and explains all
#: but the second share of the command in every octave. A log may have noise that the law never saw.
_LEFT, _EXPLAINED = 0.35, 0.5
#: A law that acts a sample later must be exact to this share, or it could be a plant.
_EXACT = 0.05
#: The most that a law's weights on its own past add up to. An integrator and a filter give 3.
_MEMORY = 4.0
#: The fewest lines of the spectrum that are judged together.
_LINES = 16
#: An excitation is held, ramped or binary. Noise takes this many values, and bends this often.
_VALUES, _CHANGING = 4, 0.3
#: A controller keeps at least this share of its gain in the middle of the spectrum up to the end.
#: A plant's gain falls.
_LEVEL = 0.5
#: An integrator raises the gain at the lowest lines by this factor.
_RISE = 2.0
#: Feedback is there if one signal predicts the other with this F statistic.
_FED_BACK = 4.0


def is_controllers_law(u: Array, y: Array) -> bool:
    """Say whether either signal is a controller's answer to the other, and to nothing else."""
    start = max(len(u) - _GLANCED, 0) // 2
    # An excitation anywhere in the record counts, but a glance settles most cases.
    for part in (slice(start, start + _GLANCED), slice(None))[: 1 + (len(u) > _GLANCED)]:
        first, second = ((s - s.mean()) / (s.std() or 1.0) for s in (u[part], y[part]))
        if not (_is_noisy(first) and _is_noisy(second)):
            return False
        if not (_follows(first, second) or _follows(second, first)):
            return False
    return True


def _is_noisy(signal: Array) -> bool:
    bends = np.abs(np.diff(signal, 2)) > 1e-9 * np.ptp(signal)
    changes = min(np.mean(np.diff(signal) != 0), np.mean(bends))
    return bool(len(np.unique(signal)) >= _VALUES and changes >= _CHANGING)


def _regression(command: Array, measured: Array) -> tuple[Array, float, float, float]:
    """Return the command's regression as a triangle, and what is left of it.

    That is after its own past, after the measurement's past too, and after its present too.
    """
    own, other = (sliding_window_view(part, _LAGS + 1)[:, ::-1] for part in (command, measured))
    rows = np.column_stack([np.ones(len(own)), own[:, 1:], other[:, 1:], other[:, 0], own[:, 0]])
    triangle = np.asarray(np.linalg.qr(rows, mode="r"))
    left = np.sqrt(np.cumsum(triangle[::-1, -1] ** 2))[::-1] + 1e-12 * len(rows) ** 0.5
    return triangle, left[1 + _LAGS], left[-2], left[-1]


def _follows(command: Array, measured: Array) -> bool:
    triangle, alone, delayed, whole = _regression(command, measured)
    if whole > _LEFT * alone:
        return False
    weights = np.linalg.lstsq(triangle[:-1, :-1], triangle[:-1, -1], rcond=1e-9)[0]
    # A smooth excitation is predicted by the command's past too. But that takes more poles near 1
    # than a controller has, or else no law makes it from the output.
    poles = weights[1 : 1 + _LAGS]
    if np.abs(poles).sum() > _MEMORY:
        return False
    window = np.hanning(len(command))
    lines = np.fft.rfft(np.array([command, measured]) * window)[:, 4:]
    back = np.exp(
        -2j * np.pi * np.outer(np.fft.rfftfreq(len(command))[4:], np.arange(1, _LAGS + 1))
    )
    law = (weights[-1] + back @ weights[1 + _LAGS : -1]) / (1 - back @ poles)
    octaves = _LINES * (2 ** np.arange(max(int(np.log2(len(law) / _LINES + 1)), 1)) - 1)
    missed, size = np.add.reduceat(np.abs([lines[0] - law * lines[1], lines[0]]) ** 2, octaves, 1)
    if np.any(missed > _EXPLAINED**2 * size):
        return False
    if whole < _LEFT * delayed and delayed > _EXACT * alone:
        return True
    # A plant also acts a sample later. So the law must have the shape of a PI, and either be exact
    # or have a plant beside it, through which the command comes back.
    gains = np.abs(law)
    middle = gains[len(gains) // 10]
    if gains[len(gains) // 2 :].min() <= _LEVEL * middle:
        return False
    if whole < _EXACT * alone and abs(1 - poles.sum()) < 1e-3 * np.abs(poles).sum():
        return True
    _, before, _, after = _regression(measured, command)
    comes_back = ((before / after) ** 2 - 1) * len(command) / (_LAGS + 1) > _FED_BACK
    return bool(comes_back and gains[0] > _RISE * middle)
