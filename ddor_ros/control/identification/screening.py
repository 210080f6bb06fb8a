"""Refuses records that no fit could use, and warns of poor ones."""

from collections.abc import Iterator, Sequence, Sized
from contextlib import contextmanager

import numpy as np
from scipy.signal.windows import tukey

from ddor_ros.control.identification.closed_loop import is_controllers_law
from ddor_ros.control.identification.fit import SAMPLES_PER_POLE
from ddor_ros.control.identification.moments import pieces_of, units_of
from ddor_ros.control.identification.order_search import correlation_time
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.record import Record
from ddor_ros.control.models.specification import Specification
from ddor_ros.errors import DdorError, RecordError

#: The fewest samples, which carry four poles, and the fewest for each joint of a group.
_MIN_SAMPLES, _SAMPLES_PER_JOINT = 100, 150
#: With fewer periods of the band's lower edge, a window blurs its line with the drift.
_FEW_PERIODS = 3
#: A sensor is stuck if it holds for this share of the record, while the input makes the second
#: share of its travel. Stiction and a coarse encoder hold it for far less.
_STUCK, _TRAVEL = 0.25, 0.2
#: A sensor may be clipping if this share of the samples is at one extreme. Noise gives one sample.
_CLIPPED = 0.03
#: Commands have moved together if some mix of them has under this share of the power of each, in
#: most of this many parts of the band. Multisines on lines of their own stay far above it.
_TOGETHER, _PARTS = 2e-3, 3
#: An output is only noise if it forgets itself within this many samples, or has this few values.
_FORGETFUL, _FEW_VALUES = 4.0, 5


@contextmanager
def named(name: str, warnings: list[str]) -> Iterator[list[str]]:
    """Put a name before a refusal, and before each warning that is added to the yielded list."""
    prefix, own = f"{name}: " if name else "", list[str]()
    try:
        yield own
    except DdorError as error:
        raise type(error)(f"{prefix}{error}") from None
    warnings += [prefix + warning for warning in own]


def numbered(kind: str, index: int, among: Sized) -> str:
    """Return the name of one among several. The only one needs none."""
    return f"{kind} {index + 1} of {len(among)}" if len(among) > 1 else ""


def screen_records(
    records: Sequence[Record], specification: Specification, names: Sequence[str]
) -> list[str]:
    """Check what shows without a fit, for any joints. Return warnings, or raise RecordError."""
    m, dt, warnings = records[0].joints, records[0].dt, list[str]()
    if m == 1:
        for index, record in enumerate(records):
            with named(numbered("Record", index, records), warnings) as own:
                own += screen_signals(record, specification)
        return warnings
    if len(shortest := min(records, key=len)) < _SAMPLES_PER_JOINT * m:
        raise too_short(shortest, specification)
    # A joint may stand still while the others are excited, so all its samples count as one record.
    u, y = np.vstack([record.u for record in records]), np.vstack([r.y for r in records])
    for index, name in enumerate(names):
        with named(name, warnings) as own:
            own += screen_signals(Record(u[:, index], y[:, index], dt), specification, False)
    shares, mix = _weakest_mix(records, specification.band(dt))
    if np.median(shares) < _TOGETHER:
        tied = " and ".join(name for name, part in zip(names, mix, strict=True) if part > 0.1)
        raise RecordError(
            f"The commands of {tied} moved together in the record, so it cannot tell their effects "
            "apart. Excite each with a signal of its own, or one after the other."
        )
    return warnings


def screen_signals(
    record: Record, specification: Specification, is_alone: bool = True
) -> list[str]:
    """Check one input and its output. Return warnings, or raise RecordError.

    Among coupled joints, an output may rest while the input of its number moves.
    """
    u, y = record.u, record.y
    low, high = specification.band_hz
    advice = f"Record a multisine, chirp or random binary input that covers {low:g} to {high:g} Hz."
    duration = len(record) * record.dt
    if len(record) < max(_MIN_SAMPLES, SAMPLES_PER_POLE * (specification.order or 1) // 2):
        raise too_short(record, specification)
    if _is_constant(u):
        raise RecordError(
            f"The input is constant: it never moved, so it gives no excitation. {advice}"
        )
    first, last = (0, len(y)) if _is_constant(y) else _longest_stuck(u, y) if is_alone else (0, 0)
    if last - first > _STUCK * len(y):
        raise RecordError(
            f"The output stays constant from {first * record.dt:.4g} to {last * record.dt:.4g} s, "
            "while the input moves: the motor was off, the sensor is dead or stuck, or the input "
            "is too weak to move the plant. Check those and the output's name, or leave that "
            "stretch out with start and end (--start, --end)."
        )
    if abs(np.corrcoef(u / u.std(), y / y.std())[0, 1]) > 1 - 1e-9:
        raise RecordError(
            "The input and the output are identical, but for scale and offset. Name the command "
            "as the input and the measurement as the output."
        )
    longest = max(record.pieces(), key=len)
    if (
        not record.is_following
        and len(longest) >= _MIN_SAMPLES
        and is_controllers_law(longest.u, longest.y)
    ):
        raise RecordError(
            "This is a closed loop without excitation: one signal follows from the other "
            "as a controller's command does from its measurement. It shows that "
            "controller and not the plant, whichever way round the signals are named. Add a "
            f"multisine, chirp or random binary signal over {low:g} to {high:g} Hz to the command "
            "or to the set point. If it followed a moving one, name that with reference "
            "(--reference)."
            + " The output is only noise: the motor was off, or nothing disturbed the loop."
            * is_noise(y)
        )
    warnings = []
    if duration * low < _FEW_PERIODS:
        warnings.append(
            f"The record holds only {duration * low:.2g} periods of {low:g} Hz. "
            f"{10 / low:.3g} s would be safer."
        )
    if max(np.mean(y == y.max()), np.mean(y == y.min())) > _CLIPPED:
        warnings.append("The output often sits at its extreme value. The sensor may be clipping.")
    return warnings


def too_short(record: Record, specification: Specification) -> RecordError:
    """Return the refusal of a record with too few samples or periods."""
    low, samples = specification.band_hz[0], max(1000, _SAMPLES_PER_JOINT * record.joints)
    return RecordError(
        f"The record is too short: {len(record)} samples, {len(record) * record.dt:.3g} s. Record "
        f"for {max(10 / low, samples * record.dt):.3g} s, which gives at least a thousand samples "
        f"and ten periods of {low:g} Hz."
    )


def is_noise(output: Array) -> bool:
    """Say whether an output is no more than a sensor at rest gives."""
    is_forgetful = correlation_time(output - output.mean()) < _FORGETFUL
    return is_forgetful or len(np.unique(output)) <= _FEW_VALUES


def _is_constant(signal: Array) -> bool:
    return bool(np.ptp(signal) <= 1e-13 * np.abs(signal).max())


def _longest_stuck(u: Array, y: Array) -> tuple[int, int]:
    """Return the ends of the longest run in which the output holds and the input keeps changing."""
    edges = np.concatenate([[0], np.flatnonzero(np.diff(y)) + 1, [len(y)]])
    travel = np.concatenate([[0.0], np.cumsum(np.abs(np.diff(u)))])
    moved = (travel[edges[1:] - 1] - travel[edges[:-1]]) / travel[-1]
    run = int((np.diff(edges) * (moved > _TRAVEL)).argmax())
    return (int(edges[run]), int(edges[run + 1])) if moved[run] > _TRAVEL else (0, 0)


def _weakest_mix(records: Sequence[Record], band: tuple[float, float]) -> tuple[Array, Array]:
    """Return the least share of power in each part of the band, and who is in that mix."""
    pieces, m = pieces_of(records, units_of(records)), records[0].joints
    edges, sums = np.geomspace(*band, _PARTS + 1), np.zeros((_PARTS, m, m), dtype=complex)
    for piece in pieces:
        lines = np.fft.rfft(piece.u * tukey(len(piece), 0.1))
        bins = (edges * len(piece) / (2 * np.pi)).astype(int)
        for total, first, last in zip(sums, bins, bins[1:], strict=False):
            part = lines[:, first : max(last, first + 4 * m)]
            total += part @ part.conj().T
    sizes = np.sqrt(np.einsum("pii->pi", sums).real + 1e-300)
    values, vectors = np.linalg.eigh(sums / sizes[:, None] / sizes[:, :, None])
    return values[:, 0], np.abs(vectors[values[:, 0].argmin(), :, 0])
