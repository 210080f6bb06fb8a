"""The filter bank ζ⁺ = Fζ + L·signal, which stands in for the plant's unknown state."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from ddor_ros.control.arrays import Array, spectral_radius
from ddor_ros.errors import ParameterError


@dataclass(frozen=True, eq=False)
class FilterBank:
    """A stable, controllable pair (F, L) in sampled form."""

    transition: Array
    input: Array

    @classmethod
    def diagonal(cls, rates: Array, gains: Array, dt: float) -> "FilterBank":
        """Sample the paper's bank F = -diag(rates), L = gains, with its input held for dt."""
        if len(gains) != len(rates) or not np.all(gains):
            raise ParameterError("filter_gains needs one non-zero value for each of filter_rates.")
        if np.any(rates <= 0) or len(set(rates)) != len(rates):
            raise ParameterError(f"filter_rates must be positive and distinct, not {rates}.")
        return cls(np.diag(np.exp(-rates * dt)), -np.expm1(-rates * dt) / rates * gains)

    @property
    def order(self) -> int:
        """The number of states."""
        return len(self.input)

    @cached_property
    def radius(self) -> float:
        """The largest modulus among the poles."""
        return spectral_radius(self.transition)

    @cached_property
    def _triangular(self) -> tuple[Array, Array]:
        upper, basis = linalg.schur(self.transition, output="complex")
        return upper, basis

    def run(self, signal: Array) -> Array:
        """Return the states from rest, with a column for each sample of a signal."""
        from scipy.signal import lfilter  # slow to import, and the regulator node needs none

        upper, basis = self._triangular
        drive = basis.conj().T @ self.input
        states = np.empty((self.order, len(signal)), dtype=complex)
        for i in reversed(range(self.order)):
            pushed = drive[i] * signal + upper[i, i + 1 :] @ states[i + 1 :]
            states[i] = lfilter([0.0, 1.0], [1.0, -upper[i, i]], pushed)
        return np.asarray((basis @ states).real)

    def response(self, z: Array) -> Array:
        """Return (zI - F)⁻¹L with a column for each z."""
        upper, basis = self._triangular
        drive = basis.conj().T @ self.input
        states = np.empty((self.order, len(z)), dtype=complex)
        for i in reversed(range(self.order)):
            states[i] = (drive[i] + upper[i, i + 1 :] @ states[i + 1 :]) / (z - upper[i, i])
        return np.asarray(basis @ states)
