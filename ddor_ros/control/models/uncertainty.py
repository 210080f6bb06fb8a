"""How far the true plant may lie from the fitted one, over frequency."""

from dataclasses import dataclass

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.plant_model import PlantModel
from ddor_ros.deprecated import with_old_names

#: Bounds lie this many standard deviations out.
SIGMAS = 3.0


@with_old_names
@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Bounds on the errors (δa, δb) in the factors of a model b/a, as squares.

    Errors in the factors stay finite also where an integrator or a resonance makes b/a large.

    Attributes:
        omegas: The frequencies in radians per sample, ascending.
        denominator: The bound on |δa|².
        numerator: The bound on |δb|².
        coupling_real: The real part of the bound on δa·conj(δb).
        coupling_imag: Its imaginary part.
    """

    omegas: Array
    denominator: Array
    numerator: Array
    coupling_real: Array
    coupling_imag: Array

    def moved(self, old: PlantModel, new: PlantModel) -> "Uncertainty":
        """Return the same bounds for the same plant, written in other filters."""
        gain = old.typical_gain(self.omegas[0], self.omegas[-1])
        sizes = [
            np.abs(a) ** 2 + np.abs(b / gain) ** 2
            for a, b in (old.factors(self.omegas), new.factors(self.omegas))
        ]
        ratio = sizes[1] / sizes[0]
        return Uncertainty(self.omegas, *(ratio * part for part in self._parts()))

    def reach(self, omegas: Array, per_a: Array, per_b: Array) -> Array:
        """Return the bound on |δa·per_a - δb·per_b|. Frequency runs along the last axis."""
        aa, bb, real, imag = (np.interp(omegas, self.omegas, part) for part in self._parts())
        cross = ((real + 1j * imag) * per_a * per_b.conj()).real
        square = aa * np.abs(per_a) ** 2 + bb * np.abs(per_b) ** 2 - 2 * cross
        return np.asarray(np.sqrt(np.maximum(square, 0.0)))

    def split(self, omegas: Array, per_a: Array, per_b: Array) -> Array:
        """Return two values, linear in the arguments, whose squares sum to that of `reach`."""
        aa, bb, real, imag = (np.interp(omegas, self.omegas, part) for part in self._parts())
        shared = (real + 1j * imag) / np.sqrt(np.maximum(bb, 1e-300))
        rest = np.sqrt(np.maximum(aa - np.abs(shared) ** 2, 0.0))
        return np.array([shared * per_a - np.sqrt(bb) * per_b, rest * per_a])

    def relative(self, model: PlantModel, omegas: Array) -> Array:
        """Return the bound on the error of the frequency response, as a share of it."""
        a, b = model.factors(omegas)
        return np.asarray(self.reach(omegas, b, a) / np.maximum(np.abs(a * b), 1e-300))

    def of_gain(self, model: PlantModel, omegas: Array) -> Array:
        """Return the bound on the numerator's error, as a share of it. From 1 up, not even the sign
        of the command's effect is known."""
        bound = np.sqrt(np.interp(omegas, self.omegas, self.numerator))
        return np.asarray(bound / np.maximum(np.abs(model.factors(omegas)[1]), 1e-300))

    def _parts(self) -> tuple[Array, Array, Array, Array]:
        return self.denominator, self.numerator, self.coupling_real, self.coupling_imag
