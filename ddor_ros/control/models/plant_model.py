"""The fitted plant, y = H₁ζ_y + H₂ζ_u, and its other forms."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from ddor_ros.control.arrays import Array
from ddor_ros.control.models.filter_bank import FilterBank


@dataclass(frozen=True, eq=False)
class PlantModel:
    """A plant written in the states of a filter bank.

    Attributes:
        bank: The filters (F, L), which run once on the output and once on the input.
        output_weights: H₁.
        input_weights: H₂.
        dt: The sample time in seconds.
    """

    bank: FilterBank
    output_weights: Array
    input_weights: Array
    dt: float

    @property
    def order(self) -> int:
        """The number of states n, delays included."""
        return self.bank.order

    @property
    def weights(self) -> Array:
        """H = [H₁ H₂]."""
        return np.concatenate([self.output_weights, self.input_weights])

    def minimal(self) -> tuple[Array, Array, Array]:
        """Return (A, B, C) with n states, B and C as vectors."""
        drive = self.bank.input
        a = self.bank.transition.T + np.outer(self.output_weights, drive)
        return a, self.input_weights, drive

    def under_feedback(self, feedback: Array) -> Array:
        """Return the matrix that advances [ζ_y; ζ_u] when u = feedback·[ζ_y; ζ_u]."""
        n, drive = self.order, self.bank.input
        matrix = np.vstack([np.outer(drive, self.weights), np.outer(drive, feedback)])
        matrix[:n, :n] += self.bank.transition
        matrix[n:, n:] += self.bank.transition
        return matrix

    def state_space(self) -> Any:
        """Return the plant as a discrete scipy.signal.StateSpace."""
        from scipy.signal import StateSpace  # slow to import, and the regulator node needs none

        a, b, c = self.minimal()
        return StateSpace(a, b[:, None].copy(), c[None].copy(), np.zeros((1, 1)), dt=self.dt)

    def poles(self) -> Array:
        """Return the poles in the z-plane."""
        return np.linalg.eigvals(self.minimal()[0])

    def zeros(self) -> Array:
        """Return the finite zeros in the z-plane."""
        a, b, c = self.minimal()
        b, c = b / (np.linalg.norm(b) or 1.0), c / np.linalg.norm(c)
        pencil = np.block([[a, b[:, None]], [c, np.zeros(1)]])
        top, bottom = linalg.eigvals(
            pencil, np.diag([1.0] * self.order + [0.0]), homogeneous_eigvals=True
        )
        finite = np.abs(bottom) > 1e-9 * np.abs(top)
        return np.asarray(top[finite] / bottom[finite])

    def factors(self, omegas: Array) -> tuple[Array, Array]:
        """Return the stable factors (a, b) of the plant b/a, at frequencies in rad/sample."""
        states = self.bank.response(np.exp(1j * omegas))
        return 1 - self.output_weights @ states, self.input_weights @ states

    def typical_gain(self, low: float, high: float) -> float:
        """Return the median gain between two frequencies, on a log axis."""
        a, b = self.factors(np.geomspace(low, high, 33))
        return float(np.median(np.abs(b) / np.maximum(np.abs(a), 1e-300)))
