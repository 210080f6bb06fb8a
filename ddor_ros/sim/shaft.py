"""The ripple and the dry friction of a simulated linear plant."""

import numpy as np

from ddor_ros.control.models.arrays import Array, finite_array
from ddor_ros.control.models.nonlinear.friction import Friction
from ddor_ros.control.models.nonlinear.ripple import GAUSS, RippleTable
from ddor_ros.errors import ParameterError
from ddor_ros.parameters.simulation import Plant

#: The shares of a sample's motion at which the ripple is averaged.
_GAUSS_POINTS = 0.5 + np.array([-GAUSS, GAUSS])


def ripple_of(settings: Plant) -> RippleTable:
    """Return the command that balances the plant's ripple."""
    count = len(settings.ripple_orders)
    sizes = finite_array("plant.ripple_amplitudes", settings.ripple_amplitudes, (count,))
    phases = finite_array("plant.ripple_phases", settings.ripple_phases or [0] * count, (count,))
    return RippleTable(np.array(settings.ripple_orders), sizes * np.exp(1j * phases), 0.0)


class Shaft:
    """Turns with a plant's output, and loads its input.

    Args:
        settings: The plant's parameters.
        system: Its sampled (A, B, C).
        dt: The sample time in seconds.
        is_speed: Whether the output is the shaft's speed, and not its angle.

    Attributes:
        angle: In radians.
    """

    def __init__(
        self, settings: Plant, system: tuple[Array, Array, Array], dt: float, is_speed: bool
    ) -> None:
        if len(settings.friction) > 1:
            raise ParameterError("A linear plant has one joint, so give plant.friction one value.")
        self._system, self._dt, self._is_speed = system, dt, is_speed
        self._ripple, self.angle = ripple_of(settings), 0.0
        self._friction = Friction(sum(settings.friction), "speed" if is_speed else "position")
        self._motion = self._friction.motion(*system)

    def advance(self, state: Array, command: float) -> Array:
        """Return the plant's next state."""
        (a, b, c), ripple = self._system, self._ripple
        coasted, before = a @ state, float(c @ state)
        start, after = self.angle if self._is_speed else before, coasted + b * command
        # The path depends on the load and the load on the path, which two rounds settle.
        for _ in range(2 * bool(len(ripple.orders) or self._friction.size)):
            angles = start + self._turned(before, float(c @ after)) * _GAUSS_POINTS
            load = (np.exp(1j * np.outer(angles, ripple.orders)) @ ripple.phasors).real.mean()
            push = command - load
            after = coasted + b * (push - self._braking(coasted + b * push, push))
        self.angle = start + self._turned(before, float(c @ after))
        return np.asarray(after)

    def _turned(self, before: float, after: float) -> float:
        return (before + after) * self._dt / 2 if self._is_speed else after - before

    def _braking(self, state: Array, push: float) -> float:
        (row, held), size = self._motion, self._friction.size
        gain = float(row @ self._system[1]) + held
        return min(max((float(row @ state) + held * push) / gain, -size), size) if gain else 0.0
