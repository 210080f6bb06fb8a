"""The decoupler between coupled joints and their loops, which gives each loop one output."""

from dataclasses import dataclass

import numpy as np

from ddor_ros.control.models.arrays import Array, finite_array, spectral_radius
from ddor_ros.control.models.filter_bank import System
from ddor_ros.deprecated import with_old_names
from ddor_ros.errors import GainError


@with_old_names
@dataclass(frozen=True, eq=False)
class Decoupler:
    """Each loop's command wᵢ drives a copy xᵢ of the model along a path that moves only output i.
    A mild feedback keeps the plant on the sum of those paths:

        u = Σ(Fᵢxᵢ + dᵢwᵢ) + Kx̂,    x̂⁺ = (A + BK)x̂ + L(y - CΣxᵢ - Cx̂).

    Attributes:
        plant: The model with its delay, in the record's units.
        steering: Each Fᵢ: [loop, input, state].
        directions: Each dᵢ, as a column.
        feedback: K.
        correction: L.
        units: For each input, the most that a w of 1 moves it.
    """

    plant: System
    steering: Array
    directions: Array
    feedback: Array
    correction: Array
    units: Array

    def __len__(self) -> int:
        return len(self.units)

    def path(self, loop: int) -> System:
        """Return the system from one loop's command to [y; u], without the direct part dᵢ."""
        plant, steering = self.plant, self.steering[loop]
        drive = plant.b @ self.directions[:, [loop]]
        return System(plant.a + plant.b @ steering, drive, np.vstack([plant.c, steering]))

    def controller(self) -> System:
        """Return the mild feedback, from y to u."""
        plant = self.plant
        closed = plant.a + plant.b @ self.feedback - self.correction @ plant.c
        return System(closed, self.correction, self.feedback)

    def check(self) -> None:
        """Raise a DdorError unless the shapes fit, and every loop in it is stable."""
        plant, m, n = self.plant, len(self), len(self.plant.a)
        for name, value, shape in (
            ("A", plant.a, (n, n)),
            ("B", plant.b, (n, m)),
            ("C", plant.c, (m, n)),
            ("steering", self.steering, (m, m, n)),
            ("directions", self.directions, (m, m)),
            ("feedback", self.feedback, (m, n)),
            ("correction", self.correction, (n, m)),
            ("units", self.units, (m,)),
        ):
            finite_array(name, value, shape)
        loops = [plant.a + plant.b @ gain for gain in (*self.steering, self.feedback)]
        radius = max(map(spectral_radius, [*loops, plant.a - self.correction @ plant.c]))
        if not (radius < 1 and self.units.min() > 0):
            raise GainError(
                f"The decoupling would be unstable, with a pole at radius {radius:.6g}."
            )


@dataclass(frozen=True, eq=False)
class Coupling:
    """One joint's place in a group.

    Attributes:
        decoupler: The group's, which is the same object for all its joints.
        index: That of this joint's input, output and loop.
        u_limits: The lowest and the highest command of the joint itself.
        u_rate: Its greatest change per second.
    """

    decoupler: Decoupler
    index: int
    u_limits: tuple[float, float] | None = None
    u_rate: float | None = None
