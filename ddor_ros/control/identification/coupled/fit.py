"""From records of several joints to a model with a validation score and its errors."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ddor_ros.control.identification.coupled.predictor import Predictor, Regressors
from ddor_ros.control.identification.coupled.structure_search import StructureSearch
from ddor_ros.control.identification.fit import Progress
from ddor_ros.control.identification.model_error import covering_poles, spectrum
from ddor_ros.control.identification.moments import (
    filtered,
    gram,
    nuisance,
    pieces_of,
    solve,
    units_of,
)
from ddor_ros.control.identification.regression import Signals
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.filter_bank import System
from ddor_ros.control.models.orthonormal import orthonormal_bank
from ddor_ros.control.models.record import Record
from ddor_ros.deprecated import with_old_names

#: No record counts as cleaner than this, so that round-off is not taken for information.
_NOISE_FLOOR = 1e-6


@with_old_names
@dataclass(frozen=True, eq=False)
class CoupledFit:
    """A plant fitted to all pieces. Its methods are in the units of those.

    Attributes:
        predictor: The fit.
        pieces: What it was fitted to.
        units: Those of the pieces' inputs and outputs, in the record's.
        band: The frequencies of interest in radians per sample.
    """

    predictor: Predictor
    pieces: list[Signals]
    units: tuple[Array, Array]
    band: tuple[float, float]

    @classmethod
    def of(
        cls,
        records: Sequence[Record],
        band: tuple[float, float],
        order: int | None,
        progress: Progress,
    ) -> "CoupledFit":
        """Fit records of one plant, choosing the delay, and the order unless it is given."""
        units = units_of(records)
        search = StructureSearch(pieces_of(records, units), band[0], progress)
        return cls(search.best(order), search.pieces, units, band)

    @cached_property
    def plant(self) -> System:
        """The plant with its delay, in the record's units."""
        inputs, outputs = self.units
        return self.predictor.plant.delayed(self.predictor.delay).scaled(1 / inputs, 1 / outputs)

    @cached_property
    def _missed(self) -> tuple[Array, Array, Array]:
        """Regress the residuals on the past inputs alone, so that feedback is no misfit.

        Unlike `ModelError`, this gives matrices. A loop's bound follows from them only once the
        decoupler is known, so `InteractionGauge` takes that step.
        """
        m, fit = len(self.units[0]), self.predictor
        poles = covering_poles(self.band, sum(map(len, self.pieces)) // m)
        parts = zip(self.pieces, fit.residuals, strict=True)
        products = np.asarray(
            sum(
                gram(
                    [filtered(poles, piece.aligned(fit.delay).u), miss],
                    nuisance(poles, miss.shape[1]),
                )
                for piece, miss in parts
            )
        )
        inverse = solve(products[:-m, :-m], np.eye(len(products) - m))
        shape = m, len(poles)
        return poles, (products[-m:, :-m] @ inverse).reshape(m, *shape), inverse.reshape(shape * 2)

    def errors(self, omegas: Array) -> tuple[Array, Array, Array]:
        """Return, with the frequency first: each residual's power density; the dynamics from the
        inputs that are left in the residuals; and the covariance of a row of those, per density."""
        poles, weights, inverse = self._missed
        states = orthonormal_bank(poles).response(np.exp(1j * omegas))
        parts = [[spectrum(row, omegas) for row in miss] for miss in self.predictor.residuals]
        noise = np.average(parts, 0, list(map(len, self.pieces))).T + _NOISE_FLOOR**2
        spread = np.einsum("ikjf,kf->fij", inverse @ states.conj(), states)
        return noise, (weights @ states).transpose(2, 0, 1), spread

    def shown(self, omegas: Array) -> Array:
        """Return the response in the record's units, without couplings that are not shown."""
        noise, _, spread = self.errors(omegas)
        of_outputs = np.einsum(
            "fij,fj->fi", np.abs(np.linalg.inv(self.predictor.denominator(omegas))) ** 2, noise
        )
        of_inputs = np.einsum("fjj->fj", spread).real
        inputs, outputs = self.units
        variances = (of_outputs * outputs**2)[:, :, None] * (of_inputs / inputs**2)[:, None]
        response, between = self.plant.response(omegas), 1 - np.eye(len(self.units[0]))
        return np.asarray(response / (1 + between * variances / (np.abs(response) ** 2 + 1e-300)))

    @cached_property
    def scores(self) -> Array:
        """What `validation` returns."""
        return self.validation()

    def validation(self) -> Array:
        """Return each output's free-run score from the band's lower edge up, where 100 is exact.

        It is taken on every fourth block, which the weights are fitted without. The blocks are
        short enough for each joint to have one, should they have been excited in turn. That
        rules out `FreeRun`, which holds out the end of one record and runs through all of it.
        """
        fit, fours = self.predictor, -(-len(self.units[0]) // len(self.pieces))
        sizes = [max(miss.shape[1] // (4 * fours), 4) for miss in fit.residuals]
        pairs = zip(fit.residuals, sizes, strict=True)
        used = [np.arange(miss.shape[1]) // size % 4 != 2 for miss, size in pairs]
        regressors = Regressors(self.pieces, fit.filters.a, fit.filters.c, fit.delay)
        partial, powers = regressors.fit(fit.covariance, used), np.zeros((2, len(self.units[0])))
        for piece, miss, size in zip(self.pieces, partial.residuals, sizes, strict=True):
            omegas, window = 2 * np.pi * np.fft.rfftfreq(size - 1), np.hanning(size - 1)
            kept = omegas >= min(max(self.band[0], 3 * omegas[1]), omegas[-1])
            undone = np.linalg.inv(partial.denominator(omegas[kept]))
            for start in range(2 * size, miss.shape[1] - size + 1, 4 * size):
                # The differences are free of a drift, which would leak into the band.
                block = slice(start, start + size)
                steps = np.diff([miss[:, block], piece.aligned(fit.delay).y[:, block]])
                left, whole = np.fft.rfft(steps * window)[..., kept] / np.sin(omegas[kept] / 2)
                powers += (np.abs([np.einsum("fij,jf->if", undone, left), whole]) ** 2).sum(axis=2)
        return np.asarray(100 * (1 - np.sqrt(powers[0] / (powers[1] + 1e-300))))
