"""The residual's spectrum without its tones, as the filter that whitens it."""

from dataclasses import dataclass

import numpy as np

from ddor_ros.control.arrays import Array
from ddor_ros.control.models.filter_bank import FilterBank


@dataclass(frozen=True, eq=False)
class Spectrum:
    """A signal x = predictor·ξ + w, where ξ⁺ = Aξ + Bx and w is white.

    This is the exosystem of a load that is not periodic. A pole of it on the unit circle would be
    a tone.

    Attributes:
        bank: The filters (A, B).
        predictor: The weights that predict the next sample best.
        variance: That of w, the part which cannot be predicted.
        resolution: The frequency under which the data said nothing.
    """

    bank: FilterBank
    predictor: Array
    variance: float
    resolution: float = 0.0

    def whitening(self, omegas: Array) -> Array:
        """Return the response from x to w, at frequencies."""
        return np.asarray(1 - self.predictor @ self.bank.response(np.exp(1j * omegas)))

    def density(self, omegas: Array) -> Array:
        """Return the power density. Under the resolution, where the fit is free, it is level."""
        whitening = self.whitening(np.maximum(omegas, self.resolution))
        return np.asarray(self.variance / np.abs(whitening) ** 2)

    def poles(self) -> Array:
        """Return the exosystem's poles in the z-plane."""
        return np.linalg.eigvals(self.bank.transition + np.outer(self.bank.input, self.predictor))
