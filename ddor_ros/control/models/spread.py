"""The further plants on which a loop must keep its margins."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.plant_model import PlantChange, PlantModel
from ddor_ros.deprecated import with_old_names

#: The line passes a resonance if zero is within this share of its length from its middle.
_PASSED = 0.48
#: The tangents of the phases at which the circle is sampled: every 45° of it, around its far end.
_AROUND = (-2.4, -1.0, -0.4, 0.0, 0.4, 1.0, 2.4)
#: The share of its radius by which those corners lie outside it.
_OUTWARD = 0.09
#: A resonance between two others may keep only this share of the damping that the line gives it.
_DAMPED = 0.5
#: A pole of this size is a resonance, which reaches up to this multiple of its frequency.
_SHARP, _BEYOND = 0.7, 1.25
#: Plants within this many radians of each other differ mainly in their gain.
IN_PHASE = 1.0


@with_old_names
@dataclass(frozen=True, eq=False)
class PlantSpread:
    """With the model's S and T, plant k has the return difference Rₖ = driftₖ·S + ratioₖ·T over the
    model's, and the sensitivity driftₖ·S/Rₖ. Its response is ratioₖ/driftₖ times the model's.

    Attributes:
        omegas: The frequencies in radians per sample, ascending.
        ratios: [plant, frequency].
        drifts: Likewise. They are 1 but for poles at 0 Hz or beyond, whose signs may differ.
        errors: Likewise: the bound on each plant's error, as a share of its gain.
        amplification: The factor by which a decoupler's own feedback raises the sensitivity.
        reach: The frequency up to which a resonance may slide between the plants. See `reach_of`.
    """

    omegas: Array
    ratios: Array
    drifts: Array
    errors: Array
    amplification: Array
    reach: float = np.pi

    def at(self, omegas: Array) -> "PlantSpread":
        """Return the same on another grid."""

        def moved(rows: Array) -> Array:
            values = [np.interp(omegas, self.omegas, row) for row in rows]
            return np.reshape(values, (len(rows), len(omegas)))

        peak = np.interp(omegas, self.omegas, self.amplification)
        return PlantSpread(omegas, moved(self.ratios), moved(self.drifts), moved(self.errors), peak)

    def with_those_between(self) -> "PlantSpread":
        """Add plants between the model and each other one.

        A load is an inertia or a stiffness, which the inverse of the response follows in a line. At
        a frequency that a resonance slides through, the response itself then runs round a circle.
        The corners of a polygon around that stand for all.
        """
        ratios, drifts, errors = [self.ratios], [self.drifts], [self.errors]
        for ratio, drift, relative in zip(self.ratios, self.drifts, self.errors, strict=True):
            change = drift / ratio - 1 + 1e-12
            nearest = -1 / change
            # Where the drifts differ or the plant is unknown, the line says nothing.
            is_known = (np.abs(drift - 1) < 0.5) & (relative < 1) & (self.omegas < self.reach)
            is_passed = is_known & (np.abs(nearest - 0.5) < _PASSED)
            gap = nearest.imag * np.where(is_passed, _DAMPED, 1.0)
            for side in _AROUND if is_passed.any() else ():
                share = np.clip(nearest.real + side * np.abs(gap), 0, 1)
                point = 1 / (change * (share - nearest.real - 1j * gap) + 1e-12)
                point += _OUTWARD * (point - 0.5j / (change * gap + 1e-12)) * (share % 1 > 0)
                ratios.append(np.where(is_known, drift * point, ratio)[None])
                drifts.append(drift[None])
                errors.append(0 * relative[None])
        return replace(
            self, ratios=np.vstack(ratios), drifts=np.vstack(drifts), errors=np.vstack(errors)
        )

    def axis(self, model: PlantModel, band: tuple[float, float]) -> "LoadAxis | None":
        """Return the line through the model and the furthest plant, in the model's filters."""
        if not len(self.ratios):
            return None
        states, (a, b) = model.bank.response(np.exp(1j * self.omegas)), model.factors(self.omegas)
        unit, shifts = model.typical_gain(*band), []
        inside = (self.omegas > band[0] / 2) & (self.omegas < 3 * band[1])
        for ratio, drift, relative in zip(self.ratios, self.drifts, self.errors, strict=True):
            top, bottom = ratio * b, drift * a
            weights = np.sqrt(np.gradient(np.log(self.omegas))) * np.where(inside, 1.0, 0.1)
            weights /= np.hypot(np.abs(top), unit * np.abs(bottom)) * (0.1 + relative)
            rows = np.vstack([states * top, unit * states * bottom]) * weights
            wanted = (a * top - b * bottom) * weights
            found = np.linalg.lstsq(
                np.hstack([rows.real, rows.imag]).T, np.append(wanted.real, wanted.imag), rcond=1e-5
            )[0]
            shifts.append(found * np.repeat([1.0, unit], model.order))
        moves = np.log(self.ratios / self.drifts)[:, inside]
        furthest = int(np.abs(moves).mean(axis=1).argmax())
        effects = (
            np.array(shifts) @ np.vstack([states * b, states * a])[:, inside] / (a * b)[inside]
        )
        along = (effects @ effects[furthest].conj()).real
        return LoadAxis(
            shifts[furthest], float(np.clip(along.min() / (along[furthest] or 1), -1, 0))
        )

    def is_stable(self, sensitivity: Array, complementary: Array, edge: float) -> bool:
        """Say whether a loop that is stable on the model is so on all, with |R| above an edge."""
        returned = self.drifts * sensitivity + self.ratios * complementary
        turns = np.unwrap(np.angle(returned))[:, [0, -1]]
        return bool(np.all(np.abs(returned) > edge) and np.all(np.abs(turns) < np.pi / 2))


def resonances_of(poles: Array) -> Array:
    """Return the frequencies of the sharp poles."""
    return np.asarray(np.angle(poles[(poles.imag > 0) & (np.abs(poles) > _SHARP)]))


def reach_of(poles: Array, delays: Sequence[int]) -> float:
    """Return the frequency up to which opposed phases mean a resonance between these plants.

    Above their sharp poles, and where their delays may differ by a right angle, they do not.
    Two fits of one joint often differ by a sample, and so have opposite signs at half the rate.
    """
    return float(
        max(_BEYOND * resonances_of(poles).max(initial=0), np.pi / 2 / (np.ptp(delays) + 1))
    )


@dataclass(frozen=True, eq=False)
class LoadAxis:
    """The plants H + λ·weights, from λ = `start` through the model to the furthest other at 1."""

    weights: Array
    start: float


@with_old_names
@dataclass(frozen=True)
class LoadPosition(PlantChange):
    """The plant at λ = gain - 1 on an axis. What it corrects by is weights·ζ, in place of H₂ζ_u."""

    model: PlantModel = field(compare=False)
    axis: LoadAxis = field(compare=False)

    def of(self, model: PlantModel) -> PlantModel:
        """Return this plant, in the model's filters."""
        weights = np.split(model.weights + (self.gain - 1) * self.axis.weights, 2)
        return PlantModel(model.bank, weights[0], weights[1], model.dt)

    def factors(self, omegas: Array) -> tuple[Array, Array]:
        """Return its stable factors (a, b)."""
        return self.of(self.model).factors(omegas)

    def response(self, omegas: Array) -> Array:
        """Return the plant's numerator over the model's, at frequencies."""
        return np.asarray(self.factors(omegas)[1] / self.model.factors(omegas)[1])
