"""The internal model: a copy of the oscillator that makes the unknown signal."""

from dataclasses import dataclass

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.deprecated import with_old_names


@dataclass(frozen=True, eq=False)
class CompanionModel:
    """The paper's form, η⁺ = η + h(Φ(θ)η + Ge), where the last row of Φ is -θ.

    Attributes:
        theta: The coefficients of the characteristic polynomial, lowest power first.
        dt: The sample time in seconds.
        time_unit: The seconds in one unit of the time of Φ, so h = dt / time_unit.
    """

    theta: Array
    dt: float
    time_unit: float = 1.0

    @classmethod
    def of_tones(
        cls, frequencies_hz: Array, constant: bool, dt: float, time_unit: float = 1.0
    ) -> "CompanionModel":
        """Return the model that generates exactly these tones, and a constant if asked."""
        poles = ToneModel(np.asarray(frequencies_hz), constant, dt).poles
        polynomial = np.poly((poles - 1) * time_unit / dt).real
        return cls(polynomial[:0:-1], dt, time_unit)

    @property
    def transition(self) -> Array:
        """I + hΦ(θ)."""
        size = len(self.theta)
        companion = np.eye(size, k=1)
        companion[-1] = -self.theta
        return np.eye(size) + self.dt / self.time_unit * companion

    @property
    def input(self) -> Array:
        """hG."""
        return np.asarray(np.eye(len(self.theta))[-1] * self.dt / self.time_unit)

    @property
    def poles(self) -> Array:
        """The poles in the z-plane."""
        return np.asarray(1 + self.dt / self.time_unit * np.roots([1.0, *self.theta[::-1]]))

    @property
    def frequencies_hz(self) -> Array:
        """The frequency of each complex pair of poles, ascending."""
        poles = self.poles
        return np.asarray(np.sort(np.angle(poles[poles.imag > 0])) / (2 * np.pi * self.dt))


@with_old_names
@dataclass(frozen=True, eq=False)
class ToneModel:
    """One rotation for each tone, then one state for the constant.

    A tone's two states are the real and imaginary parts of its phasor.

    Attributes:
        theta: The tones' frequencies in Hz, ascending.
        constant: Whether the last state is a constant.
        dt: The sample time in seconds.
    """

    theta: Array
    constant: bool
    dt: float

    @property
    def frequencies_hz(self) -> Array:
        """The tones' frequencies, ascending."""
        return self.theta

    @property
    def omegas(self) -> Array:
        """The tones' frequencies in radians per sample."""
        return np.asarray(2 * np.pi * self.dt * self.theta)

    @property
    def poles(self) -> Array:
        """The poles in the z-plane: the tones, the constant, then the tones' conjugates."""
        upper = np.exp(1j * self.omegas)
        return np.concatenate([upper, np.ones(int(self.constant)), upper.conj()])

    @property
    def transition(self) -> Array:
        """The block diagonal of rotations."""
        matrix = np.eye(2 * len(self.theta) + self.constant)
        real = 2 * np.arange(len(self.theta))
        matrix[real, real] = matrix[real + 1, real + 1] = np.cos(self.omegas)
        matrix[real + 1, real] = np.sin(self.omegas)
        matrix[real, real + 1] = -np.sin(self.omegas)
        return matrix

    def pack(self, phasors: Array) -> Array:
        """Return the state that holds these complex values: the tones', then the constant's."""
        tones = len(self.theta)
        pairs = np.column_stack([phasors[:tones].real, phasors[:tones].imag])
        return np.concatenate([pairs.ravel(), phasors[tones : tones + self.constant].real])

    def unpack(self, state: Array) -> Array:
        """Return the complex values in a state: the inverse of `pack`."""
        end = 2 * len(self.theta)
        return np.concatenate([state[0:end:2] + 1j * state[1:end:2], state[end:]])


InternalModel = CompanionModel | ToneModel
