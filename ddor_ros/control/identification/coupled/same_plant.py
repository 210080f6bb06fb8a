"""Which of several records show the same plant, and one record made of such pieces."""

import math
from collections.abc import Sequence

import numpy as np

from ddor_ros.control.identification.coupled.predictor import Predictor, Regressors
from ddor_ros.control.identification.coupled.structure_search import StructureSearch
from ddor_ros.control.identification.fit import silent
from ddor_ros.control.identification.moments import (
    nuisance,
    pieces_of,
    spread_over,
    units_of,
)
from ddor_ros.control.identification.regression import Signals, reshape
from ddor_ros.control.models.plant_model import PlantModel
from ddor_ros.control.models.record import Record

#: The most samples of a record that are compared, and the longest stretch of them.
_COMPARED = 30_000, 15_000
#: Two plants differ if their outputs do by this share in one of this many parts of the spectrum,
#: and if one fit for both leaves this many times more than chance would.
_DIFFERENT, _PARTS, _EVIDENT = 0.12, 5, 3.0
#: The factor by which an unstable model may grow over a record that is joined with it.
_GROWTH = 1e3


def by_plant(records: Sequence[Record], band: tuple[float, float]) -> list[list[Record]]:
    """Sort records by the plant that they show. The band is in radians per sample."""
    wholes = pieces_of(records, units_of(records))
    rough = StructureSearch(wholes, band[0], silent).rough()
    pieces = [spread_over([whole], *_COMPARED) for whole in wholes]

    def fitted(some: list[Signals]) -> Predictor:
        return Regressors(some, rough.filters.a, rough.filters.c, rough.delay).fit(rough.covariance)

    fits = [fitted(own) for own in pieces]

    def is_same(one: int, other: int) -> bool:
        both = pieces[one] + pieces[other]
        if _difference(fits[one], fits[other], both, band) < _DIFFERENT:
            return True
        apart = Predictor(rough.filters, 0, fits[one].residuals + fits[other].residuals)
        chance = (2 * rough.order + 3) / sum(map(len, both))
        return fitted(both).loss - apart.loss < _EVIDENT * chance

    groups: list[list[int]] = []
    for index in range(len(records)):
        own = next((group for group in groups if is_same(group[0], index)), [])
        groups += [] if own else [own]
        own.append(index)
    return [[records[index] for index in group] for group in groups]


def _difference(
    one: Predictor, other: Predictor, pieces: list[Signals], band: tuple[float, float]
) -> float:
    """Return the largest share by which an output differs, where all pieces have excitation."""
    omegas = np.geomspace(band[0], min(2 * band[1], 3.0), 40 * _PARTS)
    powers = []
    for piece in pieces:
        lines = np.abs(np.fft.rfft(piece.u * np.hanning(len(piece)))) ** 2
        total = np.cumsum(lines.sum(axis=0)) / len(piece) ** 2
        ends = [
            np.interp(omegas * side, np.linspace(0, np.pi, len(total)), total)
            for side in (0.9, 1.1)
        ]
        powers.append(ends[1] - ends[0])
    weights = np.min(powers, axis=0)[:, None] + 1e-300
    first, second = (fit.plant.response(omegas) for fit in (one, other))
    apart, whole = (
        (weights * (np.abs(part) ** 2).sum(axis=2)).reshape(_PARTS, 40, -1).sum(axis=1)
        for part in (first - second, (first + second) / 2)
    )
    return float(np.sqrt((apart / whole).max()))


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
        miss = (
            y - model.output_weights @ model.bank.run(y) - model.input_weights @ model.bank.run(u)
        )
        residuals.append(miss - (free @ miss) @ free)
    u = np.concatenate(inputs)
    pushed = np.concatenate(residuals) + model.input_weights @ model.bank.run(u)
    return Record(u, reshape(pushed, filters, poles), model.dt)
