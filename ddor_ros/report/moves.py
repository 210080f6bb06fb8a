"""The moves of a run: how each was followed, and how the joint came to rest after it."""

import math
from dataclasses import dataclass

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.records.signals.trace import Trace

#: The reference rests once it has stood for these seconds and samples.
_REST = 0.1, 5
#: As shares of a move: the band that it settles in, the overshoot and the error on the way that are
#: accepted, and the motion at rest.
SETTLED, OVERSHOOT, ON_THE_WAY, AT_REST = 0.02, 0.05, 0.1, 0.005
#: A move with this share of its way in one sample is a step, which no joint can follow.
_STEP = 0.1
#: A rest is judged for its motion from this share of it on, if it lasts these seconds.
_LATE, _LONG_REST = 1 / 3, 0.5


@dataclass(frozen=True)
class Move:
    """One move of the reference, and the rest after it.

    Attributes:
        start_s: When the reference set off.
        end_s: When it arrived.
        size: Its greatest distance from where it arrived.
        largest_error: The largest magnitude of the error, up to the next move.
        settling_s: From `end_s` until the error stayed within 2% of the size, or what the sensor
            resolves. None if it did not before the next move.
        overshoot: How far the output went past the goal, as a share of the size.
        rest_motion: The output's range late in the rest, once it had settled. None for a short one.
        flaws: What is beyond the bounds of this module, in words.
    """

    start_s: float
    end_s: float
    size: float
    largest_error: float
    settling_s: float | None
    overshoot: float
    rest_motion: float | None
    flaws: list[str]


def moves_of(trace: Trace, resolution: float) -> list[Move]:
    """Return the moves from one rest to the next. No error under `resolution` counts."""
    known = np.isfinite(trace.reference)
    times, reference, error = trace.times[known], trace.reference[known], trace.error[known]
    if len(times) < 2 * _REST[1]:
        return []
    is_still = np.abs(np.diff(reference)) <= 1e-9 * np.abs(reference).max()
    edges = np.flatnonzero(np.diff(np.concatenate([[False], is_still, [False]]))).reshape(-1, 2)
    rests = edges[np.diff(edges).ravel() >= max(_REST[0] / trace.dt, _REST[1])].tolist()
    moves = []
    for (_, start), (end, last) in zip(rests, rests[1:], strict=False):
        part = slice(start, last + 1)
        moves.append(_move(times[part], reference[part], error[part], end - start, resolution))
    # The run may have ended before the joint had time to settle.
    is_cut = moves and rests[-1][1] == len(times) - 1 and times[-1] - moves[-1].end_s < _LONG_REST
    return moves[:-1] if is_cut and moves[-1].settling_s is None else moves


def _move(times: Array, reference: Array, error: Array, end: int, resolution: float) -> Move:
    left = reference[end] - reference[: end + 1]
    size, largest = float(np.abs(left).max()), float(np.abs(error).max())
    outside = np.flatnonzero(np.abs(error[end:]) > max(SETTLED * size, resolution))
    settled = end + int(outside.max(initial=-1)) + 1
    settling = float(times[settled] - times[end]) if settled < len(times) else None
    # Only the last approach counts, since a path may have passed its goal before.
    sign = np.sign(left[np.abs(left) > SETTLED * size][-1])
    approach = int(np.flatnonzero(sign * left < -SETTLED * size).max(initial=0))
    approach += int((sign * left[approach:]).argmax())
    past = max(float((sign * (reference + error - reference[end]))[approach:].max()), 0.0)
    late = end + int(_LATE * (len(times) - end))
    late = late if settling is None else max(late, min(2 * settled - end, len(times) - 2))
    motion = float(np.ptp(error[late:])) if times[-1] - times[end] >= _LONG_REST else None
    is_step = np.abs(np.diff(reference)).max() > _STEP * size
    flaws = {
        "does not settle": settling is None,
        f"overshoots by {past / size:.0%}": past > max(OVERSHOOT * size, resolution),
        f"is off by {largest:.3g}": not is_step and largest > max(ON_THE_WAY * size, resolution),
        f"moves by {motion or 0:.3g} at rest": (motion or 0) > max(AT_REST * size, 2 * resolution),
    }
    found = [text for text, is_there in flaws.items() if is_there]
    return Move(
        float(times[0]), float(times[end]), size, largest, settling, past / size, motion, found
    )


def worst_second(trace: Trace) -> tuple[float, float]:
    """Return the largest RMS error over any second, or over a shorter run, and when that begins."""
    count = min(max(round(1 / trace.dt), 1), len(trace.error))
    total = np.append(0.0, np.cumsum(np.fmin(np.abs(trace.error), 1e150) ** 2))
    sums = total[count:] - total[:-count]
    return math.sqrt(sums.max() / count), float(trace.times[sums.argmax()])
