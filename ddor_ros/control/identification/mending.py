"""Mends a record for the fit: wrong readings, a motor that was off, and tests without a start."""

import numpy as np
from scipy import ndimage
from scipy.signal import detrend

from ddor_ros.control.identification.validation import FreeRun
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.record import Record
from ddor_ros.control.models.specification import MAX_DELAY

#: The samples whose median a reading is compared with, of which three in a row may be wrong.
_WINDOW = 7
#: A reading is wrong if it is this many times as far from that as all but this share of them are.
#: For white noise that is 13 standard deviations, so a peak of the plant's own is far inside.
_FAR, _RARE = 5.0, 0.01
#: A spike is the plant's answer if the command's changes explain this share of it.
_ANSWERED = 0.5
#: A motor is off while the output answers with under this share of the usual gain, to a command of
#: at least the second share of its usual size. A weaker one may just not clear the friction.
_DEAD, _PUSHED = 0.2, 0.3
#: That must explain this share of what the model misses, and leave at most the second share of the
#: other samples unexplained, both in power.
_EXPLAINED, _LEFT = 0.25, 0.5
#: The fewest samples that must remain.
_REMAINING = 200
#: A piece is a step or a ramp if its command is on a line to this share. It starts at rest if its
#: output, or that one's speed, starts under the second share of its largest.
_STRAIGHT, _AT_REST = 0.05, 0.15


def without_wrong_readings(record: Record) -> tuple[Record, list[str]]:
    """Return the record with lone readings that no plant makes filled in, and a warning if any."""
    u, y = (signal.reshape(len(record), -1) for signal in (record.u, record.y))
    mended, found = y.copy(), list[int]()
    for column in mended.T:
        wrong = _wrong_readings(u, column, record.breaks)
        right = np.setdiff1d(np.arange(len(column)), wrong)
        column[wrong] = _bridged(wrong, right, column)
        found += wrong.tolist()
    if not found:
        return record, []
    warning = (
        f"{len(found)} wrong reading(s) of the output are left out, the first at "
        f"{min(found) * record.dt:.4g} s. They jump away and back, as no plant does."
    )
    return record.changed(y=mended), [warning]


def _wrong_readings(u: Array, y: Array, breaks: tuple[int, ...]) -> Array:
    pieces = np.split(y, breaks)
    middle = np.concatenate([ndimage.median_filter(own, _WINDOW, mode="mirror") for own in pieces])
    apart = y - middle
    # On a smooth signal nearly every reading is its own median, and its changes give the scale.
    changes = np.abs(np.diff(y))
    moves = changes[changes > 0] if np.mean(changes > 0) > 5 * _RARE else np.zeros(1)
    scale = max(
        *(np.quantile(own, 1 - _RARE) for own in (np.abs(apart), changes)), np.median(moves)
    )
    # An overshoot after a rare step is far from its median too, but so is all that is around it.
    around = ndimage.maximum_filter1d(np.abs(np.diff(middle, prepend=middle[0])), 2 * _WINDOW)
    spikes = np.flatnonzero((np.abs(apart) > _FAR * np.maximum(scale, around)) & (scale > 0))
    if not len(spikes):
        return spikes
    # A plant that differentiates has a spike after every step of its command.
    steps = np.diff(u, axis=0, prepend=u[:1]).T
    answers = [
        step[spikes - lag] * (step[:-lag] @ apart[lag:]) / (step @ step or 1.0) * (spikes >= lag)
        for step in steps
        for lag in range(1, min(MAX_DELAY, len(y) // 4))
    ]
    is_answer = np.max(np.array(answers) / apart[spikes], axis=0, initial=0) > _ANSWERED
    return np.asarray(spikes[~is_answer])


def _bridged(wrong: Array, right: Array, y: Array) -> Array:
    """Return the cubic through the two right readings on either side of each wrong one."""
    found = []
    for sample, at in zip(wrong, np.searchsorted(right, wrong), strict=True):
        near = right[max(at - 2, 0) : at + 2]
        found.append(np.polyfit(near - sample, y[near], len(near) - 1)[-1])
    return np.array(found)


def from_rest(record: Record) -> Record:
    """Put a rest at no command before each piece that is one step or ramp from a standstill.

    A tuning tool logs its tests so. Without the rest, the step itself would not be in the record,
    and nothing would show the delay.
    """
    if not record.breaks or record.angle is not None or record.reference is not None:
        return record
    inputs, outputs = [], []
    for piece in record.pieces():
        u, y, speeds = piece.u, piece.y, np.abs(np.diff(piece.y, append=piece.y[-1]))
        is_test = len(u) > _WINDOW and detrend(u[2:]).std() < _STRAIGHT * np.abs(u).max()
        is_still = abs(y[0]) < _AT_REST * np.abs(y).max() or speeds[0] < _AT_REST * speeds.max()
        rest = (MAX_DELAY + _WINDOW) * bool(is_test and is_still)
        inputs.append(np.pad(u, (rest, 0)))
        is_zero = rest and abs(y[0]) < _FAR * np.median(np.abs(np.diff(y, 2))) / 1.65
        outputs.append(np.append(np.full(rest, 0.0 if is_zero else y[0]), y))
    breaks = np.cumsum([*map(len, inputs)])[:-1].tolist()
    return Record(np.concatenate(inputs), np.concatenate(outputs), record.dt, breaks=breaks)


def dead_stretch(whole: FreeRun, delay: int, low: float) -> tuple[int, int] | None:
    """Return the first sample of a stretch in which the output did not answer, and the next.

    It lasts half a period or more of the band's lower edge, `low` in radians per sample.
    """
    run = whole.above(low)
    measured, simulated = run.measured, run.simulated
    is_alive = np.ones(len(measured), dtype=bool)
    for _ in range(4):
        gain = _gain(measured[is_alive], simulated[is_alive])
        missed = (measured - gain * simulated) ** 2
        # The stretch in which "no answer" beats the model by most.
        total = np.append(0.0, np.cumsum(missed - measured**2))
        last = int((total - np.minimum.accumulate(total)).argmax())
        first = int(total[: last + 1].argmin())
        is_alive[:], is_alive[first:last] = True, False
        if last - first < np.pi / low or is_alive.sum() < _REMAINING:
            return None
    dead = slice(first, last)
    is_dead = (
        abs(_gain(measured[dead], simulated[dead])) < _DEAD * gain
        and simulated[dead].std() > _PUSHED * simulated[is_alive].std()
        and total[last] - total[first] > _EXPLAINED * missed.sum()
        and missed[is_alive].sum() < _LEFT * np.sum(measured[is_alive] ** 2)
    )
    return (first and first + delay, last + delay) if is_dead else None


def _gain(measured: Array, simulated: Array) -> float:
    return float(measured @ simulated) / (float(simulated @ simulated) or 1.0)
