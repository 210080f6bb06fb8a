"""A linear system with several inputs and outputs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from ddor_ros.control.arrays import Array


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
