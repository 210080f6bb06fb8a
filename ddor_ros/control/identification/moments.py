"""Records of several joints, run through a filter bank, and the sums of their products.

Several joints have hundreds of regressors, and records in pieces. So only these sums are kept, with
each piece's offset and initial state projected out, and a ridge stands in for `regression`'s QR.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import linalg

from ddor_ros.control.identification.regression import Signals, transients
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.orthonormal import run_bank
from ddor_ros.control.models.record import Record

#: The share of each signal's power that is added as noise, which is just above round-off.
_RIDGE = 1e-13


def pieces_of(records: Sequence[Record], units: tuple[Array, Array]) -> list[Signals]:
    """Return the records without their means, in these units for the inputs and the outputs."""

    def rows(signal: Array, unit: Array) -> Array:
        columns = signal.reshape(len(signal), -1)
        return np.ascontiguousarray(((columns - columns.mean(axis=0)) / unit).T)

    return [Signals(rows(record.u, units[0]), rows(record.y, units[1])) for record in records]


def units_of(records: Sequence[Record]) -> tuple[Array, Array]:
    """Return the standard deviation of each input, and of each output."""
    sizes = [[np.atleast_1d(part.var(axis=0)) for part in (r.u, r.y)] for r in records]
    inputs, outputs = np.sqrt(np.mean(sizes, axis=0))
    return inputs, outputs


def spread_over(pieces: Sequence[Signals], most: int, length: int) -> list[Signals]:
    """Return stretches of up to `length` samples from all over the pieces, about `most` in all."""
    share = min(most / sum(map(len, pieces)), 1.0)

    def stretches(piece: Signals) -> Iterator[Signals]:
        count = -(-round(share * len(piece)) // length)
        size = round(share * len(piece)) // count
        for start in np.linspace(0, len(piece) - size, count).astype(int).tolist():
            yield piece.cut(slice(start, start + size))

    return [stretch for piece in pieces for stretch in stretches(piece)]


def filtered(poles: Array, signals: Array) -> Array:
    """Return the bank's states for each signal in turn."""
    n = len(poles)
    rows = np.empty((len(signals) * n, signals.shape[1]))
    for index, signal in enumerate(signals):
        run_bank(poles, signal, rows[index * n : (index + 1) * n])
    return rows


def nuisance(poles: Array, count: int) -> Array:
    """Return orthonormal rows that span an offset and the response to any initial state."""
    free = np.vstack([transients(poles, count), np.full(count, count**-0.5)])
    values, vectors = np.linalg.eigh(free @ free.T)
    kept = values > 1e-9
    return np.asarray((vectors[:, kept] / np.sqrt(values[kept])).T @ free)


def gram(blocks: Sequence[Array], free: Array) -> Array:
    """Return the products of all rows of the blocks, without their parts along `free`."""
    upper = {(i, j): a @ b.T for i, a in enumerate(blocks) for j, b in enumerate(blocks) if i <= j}
    span = range(len(blocks))
    whole = np.block([[upper[i, j] if i <= j else upper[j, i].T for j in span] for i in span])
    along = np.vstack([block @ free.T for block in blocks])
    return np.asarray(whole - along @ along.T + _RIDGE * np.diag(np.diag(whole)))


def solve(normal: Array, moments: Array) -> Array:
    """Solve normal equations, leaving at zero whatever they do not determine."""
    size = np.sqrt(np.maximum(np.diag(normal), 1e-300))
    scaled = normal / np.outer(size, size) + 10 * _RIDGE * np.eye(len(size))
    wanted = (moments.T / size).T
    try:
        found = linalg.cho_solve(linalg.cho_factor(scaled), wanted)
    except linalg.LinAlgError:
        found = linalg.pinvh(scaled, rtol=1e-11) @ wanted
    return np.asarray((found.T / size).T)
