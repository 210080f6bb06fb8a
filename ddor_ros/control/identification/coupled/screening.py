"""Refuses records of several joints that cannot tell the joints apart."""

from collections.abc import Sequence

import numpy as np
from scipy.signal.windows import tukey

from ddor_ros.control.arrays import Array
from ddor_ros.control.identification.coupled.fit import pieces_of, units_of
from ddor_ros.control.identification.screening import screen_signals
from ddor_ros.control.models.record import Record
from ddor_ros.control.models.specification import Specification
from ddor_ros.errors import RecordError

#: Commands have moved together if some mix of them has under this share of the power of each, in
#: most of this many parts of the band. Multisines on lines of their own stay far above it.
_TOGETHER, _PARTS = 2e-3, 3
#: The fewest samples for each joint.
_SAMPLES = 150


def screen_joints(
    records: Sequence[Record], specification: Specification, names: Sequence[str]
) -> list[str]:
    """Check what shows without a fit in records of one plant. Return warnings, or raise."""
    m, dt, warnings = records[0].joints, records[0].dt, []
    if min(map(len, records)) < _SAMPLES * m:
        raise RecordError(
            f"The record is too short: {min(map(len, records))} samples. {m} coupled joints need "
            f"at least {_SAMPLES * m}, and ten periods of the band's lower edge are best."
        )
    u, y = np.vstack([record.u for record in records]), np.vstack([r.y for r in records])
    for index, name in enumerate(names):
        try:
            # A joint may stand still while the others are excited, so its own samples count.
            own = Record(u[:, index], y[:, index], dt)
            warnings += [f"{name}: {doubt}" for doubt in screen_signals(own, specification, False)]
        except RecordError as error:
            raise RecordError(f"{name}: {error}") from None
    shares, mix = _weakest_mix(records, specification.band(dt))
    if np.median(shares) < _TOGETHER:
        tied = " and ".join(name for name, part in zip(names, mix, strict=True) if part > 0.1)
        raise RecordError(
            f"The commands of {tied} moved together in the record, so it cannot tell their effects "
            "apart. Excite each with a signal of its own, or one after the other."
        )
    return warnings


def _weakest_mix(records: Sequence[Record], band: tuple[float, float]) -> tuple[Array, Array]:
    """Return the least share of power in each part of the band, and who is in that mix."""
    pieces, m = pieces_of(records, units_of(records)), records[0].joints
    edges, sums = np.geomspace(*band, _PARTS + 1), np.zeros((_PARTS, m, m), dtype=complex)
    for piece in pieces:
        lines = np.fft.rfft(piece.u * tukey(len(piece), 0.1))
        places = (edges * len(piece) / (2 * np.pi)).astype(int)
        for total, first, last in zip(sums, places, places[1:], strict=False):
            part = lines[:, first : max(last, first + 4 * m)]
            total += part @ part.conj().T
    sizes = np.sqrt(np.einsum("pii->pi", sums).real + 1e-300)
    values, vectors = np.linalg.eigh(sums / sizes[:, None] / sizes[:, :, None])
    return values[:, 0], np.abs(vectors[values[:, 0].argmin(), :, 0])
