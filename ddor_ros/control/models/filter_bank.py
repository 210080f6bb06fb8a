"""Linear systems: the filter bank that stands in for a plant's state, and a plant of any joints."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from ddor_ros.control.models.arrays import Array, spectral_radius
from ddor_ros.deprecated import with_old_names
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


@with_old_names
@dataclass(frozen=True, eq=False)
class System:
    """x⁺ = Ax + Bu and y = Cx."""

    a: Array
    b: Array
    c: Array

    @cached_property
    def _triangular(self) -> tuple[Array, Array]:
        upper, basis = linalg.schur(self.a, output="complex")
        return upper, basis

    def poles(self) -> Array:
        """Return the poles in the z-plane."""
        return np.linalg.eigvals(self.a).astype(complex)

    def response(self, omegas: Array) -> Array:
        """Return a matrix for each frequency."""
        (upper, basis), z = self._triangular, np.exp(1j * omegas)[:, None]
        drive, shape = basis.conj().T @ self.b, (len(omegas), self.b.shape[1])
        states = np.empty((len(upper), shape[0] * shape[1]), dtype=complex)
        for i in reversed(range(len(upper))):
            pushed = drive[i] + (upper[i, i + 1 :] @ states[i + 1 :]).reshape(shape)
            states[i] = (pushed / (z - upper[i, i])).ravel()
        return np.asarray((self.c @ basis @ states).reshape(-1, *shape).swapaxes(0, 1))

    def state_space(self, dt: float) -> Any:
        """Return it as a discrete scipy.signal.StateSpace."""
        from scipy.signal import StateSpace  # slow to import, and the regulator node needs none

        return StateSpace(*map(np.array, (self.a, self.b, self.c, 0 * self.c @ self.b)), dt=dt)

    def delayed(self, samples: int) -> "System":
        """Return the system with every input later by whole samples."""
        (n, m), size = self.b.shape, len(self.a) + samples * self.b.shape[1]
        both = np.eye(size, size + m, m)
        both[:n] = 0.0
        both[:n, : n + m] = np.hstack([self.a, self.b])
        return System(both[:, :size], both[:, size:], np.pad(self.c, ((0, 0), (0, size - n))))

    def scaled(self, inputs: Array, outputs: Array) -> "System":
        """Return the system for signals that are counted in these units."""
        return System(self.a, self.b * inputs, self.c / outputs[:, None])


def largest_gains(responses: Array) -> Array:
    """Return the largest singular value of each matrix."""
    return np.asarray(np.linalg.norm(responses, 2, axis=(-2, -1)))
