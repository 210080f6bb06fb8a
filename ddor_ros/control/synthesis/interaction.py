"""What each loop sees behind a decoupler, and how far the loops can still disturb each other."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ddor_ros.control.identification.coupled.fit import CoupledFit
from ddor_ros.control.identification.model_error import unseen_share
from ddor_ros.control.models.arrays import Array, spectral_radius
from ddor_ros.control.models.decoupler import Decoupler
from ddor_ros.control.models.filter_bank import System, largest_gains
from ddor_ros.control.models.uncertainty import SIGMAS
from ddor_ros.control.synthesis.decoupling import output_units
from ddor_ros.deprecated import with_old_names

#: The loops' scales may differ by this factor. A wider one would excuse a strong one-way coupling.
_RESCALED = 4.0
#: The decoupler's own feedback may use up this share of its distance from instability.
_MOST_RISK = 0.7


@dataclass(frozen=True, eq=False)
class Interaction:
    """All arrays have the frequency last.

    If each loop keeps |T|·bound under 1, the whole is stable: the rows of the scaled error matrix
    then sum to under 1.

    Attributes:
        decoupler: The one in question.
        gains: [loop]: from its command to its own output, in the record's units.
        bounds: [plant, loop]: the fit's errors and the other loops' effects, as a share of that.
        noise: [loop]: the share that is due to the record's noise, as one standard error.
        ratios: [other plant, loop]: its gain there, over the model's.
        amplification: The largest singular value of the decoupler's own sensitivity.
        is_safe: Whether its feedback is stable on every plant, with room to spare.
    """

    decoupler: Decoupler
    gains: Array
    bounds: Array
    noise: Array
    ratios: Array
    amplification: Array
    is_safe: bool


@with_old_names
class InteractionGauge:
    """Judges decouplers on the fits of all plants, of which the first is the model."""

    def __init__(self, fits: Sequence[CoupledFit], omegas: Array, late: int) -> None:
        self._fits, self._omegas, self._late = fits, omegas, late
        self._units = output_units(fits[0].plant, fits[0].units[0], fits[0].band)
        self._responses = [fit.plant.response(omegas) for fit in fits]
        self._errors = [fit.errors(omegas) for fit in fits]
        self._undone = [
            fit.units[1][:, None] * np.linalg.inv(fit.predictor.denominator(omegas)) for fit in fits
        ]
        self._paths: tuple[Array, Array] | None = None

    def of(self, decoupler: Decoupler) -> Interaction:
        """Return what the loops would see."""
        omegas, m = self._omegas, len(decoupler)
        if self._paths is None or not np.array_equal(self._paths[0], decoupler.steering):
            paths = [decoupler.path(loop).response(omegas) for loop in range(m)]
            self._paths = decoupler.steering, np.concatenate(paths, axis=2)
        moved, commands = self._paths[1][:, :m], self._paths[1][:, m:] + decoupler.directions
        gains, controller = np.einsum("fii->fi", moved), decoupler.controller()
        feedback, eye, units = controller.response(omegas), np.eye(m), self._units
        ceiling = unseen_share(omegas, self._fits[0].band)[:, None]
        delayed = 2 * np.abs(np.sin(np.minimum(omegas * self._late, np.pi) / 2))
        bounds, noises, ratios, peaks, is_safe = [], [], [], [], True
        for fit, plant, (noise, missed, spread), undone in zip(
            self._fits, self._responses, self._errors, self._undone, strict=True
        ):
            sensitivity = np.linalg.inv(eye - plant @ feedback)
            seen = moved + sensitivity @ (plant - self._responses[0]) @ commands
            own, shown = np.einsum("fii->fi", seen), sensitivity @ undone
            inputs = commands / fit.units[0][:, None]
            # The variance of the error from loop j to output i is of_outputs[i]·of_inputs[j].
            of_outputs = np.einsum("fij,fj->fi", np.abs(shown) ** 2, noise)
            of_inputs = np.einsum("fij,fik,fkj->fj", inputs, spread, inputs.conj()).real.clip(0)
            deviation = np.sqrt(of_outputs[:, :, None] * of_inputs[:, None])
            misfit = np.maximum(np.abs(shown @ missed @ inputs) - (SIGMAS + 1) * deviation, 0)
            known = (
                (np.abs(seen) * (1 - eye) + misfit) / np.abs(own[:, None]) * units / units[:, None]
            )
            each = np.einsum("fii->fi", deviation) / np.abs(own)
            scatter = np.sqrt(each * each.sum(axis=1, keepdims=True))
            bound = _balanced_rows(known) + np.minimum(SIGMAS / 2 * scatter, ceiling)

            scaled = sensitivity * units / units[:, None]
            passed = largest_gains(eye - scaled)
            acted = feedback / fit.units[0][:, None] @ shown
            risk = np.sqrt(
                np.einsum("fij,fj,fii->f", np.abs(acted) ** 2, noise, spread).real.clip(0)
            )
            risk = np.minimum(SIGMAS / 2 * risk, ceiling[:, 0] * passed) + passed * delayed
            is_safe &= risk.max() < _MOST_RISK and _is_stable(fit.plant, controller)
            bounds.append(
                (bound + (passed * delayed)[:, None]) / (1 - risk.clip(0, _MOST_RISK))[:, None]
            )
            noises.append(scatter)
            ratios.append(own / gains)
            peaks.append(largest_gains(scaled))
        return Interaction(
            decoupler,
            gains.T,
            np.transpose(bounds, (0, 2, 1)),
            noises[0].T,
            np.transpose(ratios, (0, 2, 1))[1:],
            np.max(peaks, axis=0),
            bool(is_safe),
        )


def _balanced_rows(sizes: Array) -> Array:
    """Return the sums of the rows of each matrix, scaled to even rows and columns out."""
    scales, between = np.ones(sizes.shape[:2]), sizes * (1 - np.eye(sizes.shape[1])) + 1e-12
    for _ in range(8):
        scaled = between * scales[:, None] / scales[:, :, None]
        scales *= (scaled.sum(axis=2) / scaled.sum(axis=1)) ** 0.25
        scales = scales.clip(_RESCALED**-0.5, _RESCALED**0.5)
    return np.asarray((sizes * scales[:, None] / scales[:, :, None]).sum(axis=2))


def _is_stable(plant: System, controller: System) -> bool:
    rows = [[plant.a, plant.b @ controller.c], [controller.b @ plant.c, controller.a]]
    return spectral_radius(np.block(rows)) < 1
