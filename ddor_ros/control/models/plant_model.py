"""The fitted plant y = H₁ζ_y + H₂ζ_u, its other forms, and how a plant comes to differ from it."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg

from ddor_ros.control.models.arrays import Array, spectral_radius
from ddor_ros.control.models.filter_bank import FilterBank, System
from ddor_ros.deprecated import with_old_names

#: A servo's steady gain is 1 within this share, of which its play and friction take a part.
_SERVO = 0.2


@with_old_names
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
        a, b, c = self.minimal()
        return System(a, b[:, None], c[None]).state_space(self.dt)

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


@with_old_names
@dataclass(frozen=True)
class PlantChange:
    """The plant answers as the model would to gain·u[k - delay]."""

    gain: float
    delay: int

    def of(self, model: PlantModel) -> PlantModel:
        """Return this plant but for its further delay, in the model's filters."""
        return replace(model, input_weights=self.gain * model.input_weights)

    def response(self, omegas: Array) -> Array:
        """Return the plant over the model, at frequencies."""
        return np.asarray(self.gain * np.exp(-1j * omegas * self.delay))

    def corrected(self, residuals: Array, driven: Array) -> Array:
        """Return the residuals that a model of this plant would have. `driven` is H₂ζ_u.

        With less delay than the model, the newest ones are not known yet. All are then that late.
        """
        early, late = max(-self.delay, 0), max(self.delay, 0)
        return np.asarray(_delayed(residuals + driven, early) - self.gain * _delayed(driven, late))

    def __str__(self) -> str:
        delay = f"{abs(self.delay)} {'more' if self.delay > 0 else 'fewer'} sample(s) of delay"
        parts = f"{self.gain:.2g} times the recorded gain", delay
        return " and ".join(parts[self.gain == 1 : 1 + bool(self.delay)]) or "no change"


UNCHANGED = PlantChange(1.0, 0)


def _delayed(signal: Array, samples: int) -> Array:
    return np.concatenate([signal[:1].repeat(samples), signal])[: len(signal)]


@with_old_names
@dataclass(frozen=True)
class RollOff:
    """The model is not to be trusted from `omega` up, so |T| stays under `level` there."""

    omega: float
    level: float


def steady_gain(a: Array, b: Array, c: Array) -> float:
    """Return the output at which a command of 1 holds a plant, or infinity if none does."""
    return float(c @ np.linalg.solve(np.eye(len(b)) - a, b)) if spectral_radius(a) < 1 else math.inf


def is_servo(a: Array, b: Array, c: Array) -> bool:
    """Say whether a plant takes its command for a set point."""
    return abs(steady_gain(a, b, c) - 1) < _SERVO
