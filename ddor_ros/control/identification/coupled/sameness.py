"""Which of several records show the same plant, and one record made of such pieces."""

import math
from collections.abc import Sequence

import numpy as np

from ddor_ros.control.identification.coupled.fit import pieces_of, units_of
from ddor_ros.control.identification.coupled.moments import (
    filtered,
    gram,
    nuisance,
    solve,
    spread_over,
)
from ddor_ros.control.identification.validation import reshape
from ddor_ros.control.models.plant_model import PlantModel
from ddor_ros.control.models.record import Record

#: The filters in which two records are compared: this many past samples, and then slow poles.
_LAGS, _SLOW = 12, 5
#: The most samples of a record that are compared, and the longest stretch of them.
_COMPARED = 30_000, 10_000
#: Two plants differ if one fit for both leaves this share more, beyond twice what chance leaves.
#: Then their difference is at least a quarter of the noise.
_DIFFERENT = 0.06
#: The factor by which an unstable model may grow over a record that is joined with it.
_GROWTH = 1e3


def by_plant(records: Sequence[Record], low: float) -> list[list[Record]]:
    """Sort records by the plant that they show. `low` is the band's lower edge per sample."""
    m, units = records[0].joints, units_of(records)
    poles = np.append(np.zeros(_LAGS), np.exp(-np.geomspace(0.3, min(low, 0.03), _SLOW)))
    sums = []
    for whole in pieces_of(records, units):
        pieces = spread_over([whole], *_COMPARED)
        products = (
            gram([filtered(poles, np.vstack([p.y, p.u])), p.y], nuisance(poles, len(p)))
            for p in pieces
        )
        sums.append((sum(products), sum(map(len, pieces))))

    def left(products: np.ndarray) -> np.ndarray:
        return products[-m:, -m:] - products[-m:, :-m] @ solve(products[:-m, :-m], products[:-m, -m:])

    def is_same(one: int, other: int) -> bool:
        (first, count), (second, more) = sums[one], sums[other]
        floor = 1e-10 * (count + more) * np.eye(m)
        both, each = left(first + second) + floor, left(first) + left(second) + floor
        excess = math.log(max(np.linalg.eigvals(np.linalg.solve(each, both)).real))
        return excess < _DIFFERENT + 2 * len(first) / (count + more)

    groups: list[list[int]] = []
    for index in range(len(records)):
        own = next((group for group in groups if all(is_same(index, k) for k in group)), None)
        groups += [own := []] if own is None else []
        own.append(index)
    return [[records[index] for index in group] for group in groups]


def joined(records: Sequence[Record], model: PlantModel) -> Record | None:
    """Return pieces of one joint as one record, or None if the plant is too unstable for that.

    Each output gets the free response that makes it go on from the piece before. The model serves
    only for that, since all that it misses is kept.
    """
    poles, filters = model.poles(), np.linalg.eigvals(model.bank.transition).astype(complex)
    if sum(map(len, records)) * math.log(np.abs(poles).max()) > math.log(_GROWTH):
        return None
    inputs, residuals = [record.u - record.u.mean() for record in records], []
    for record, u in zip(records, inputs, strict=True):
        y, free = record.y - record.y.mean(), nuisance(filters, len(record))
        miss = y - model.output_weights @ model.bank.run(y) - model.input_weights @ model.bank.run(u)
        residuals.append(miss - (free @ miss) @ free)
    u = np.concatenate(inputs)
    pushed = np.concatenate(residuals) + model.input_weights @ model.bank.run(u)
    return Record(u, reshape(pushed, filters, poles), model.dt)
