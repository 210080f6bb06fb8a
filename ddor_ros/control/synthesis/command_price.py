"""The weight on the command's power, beside the error's. That power is in units of the room."""

import numpy as np
from scipy import special

from ddor_ros.control.models.plans import LearningPlan
from ddor_ros.control.models.plant_model import PlantModel
from ddor_ros.control.synthesis.gain_selection import loop_paths
from ddor_ros.control.synthesis.loop_bounds import Bounds

#: 1% more command must buy this many percent less error.
_PRICE = 0.08
#: Share of its room under which a command's RMS is as good as none.
_FREE = 0.003
#: The samples for which a command stays at a limit once it is there.
_CLIPPED_FOR = 10.0
#: The command's power falls with about this power of its weight, where saving it is cheap.
_ELASTICITY = 0.3
#: The weights that one revision tries, as factors on the last one.
_STEPS = np.geomspace(1e-6, 1e6, 121)
#: The factor by which the weight may start above its last value. A loop that does nothing has no
#: command to weigh, and would otherwise never start.
_DEARER = 30.0


class CommandPrice:
    """Charges for the command itself, and for the error that its clipped peaks cause.

    What a limit cuts off acts as a load, which only the recovery gain is sure to fight. Its power
    grows with the command's by the share of the time at the limits.
    """

    def __init__(self, model: PlantModel, plan: LearningPlan) -> None:
        omegas = plan.uncertainty.omegas
        left = np.abs(loop_paths(model, omegas, plan.recovery[None])[1, 0]) ** 2
        self._harm = _CLIPPED_FOR * float(left @ np.gradient(omegas)) / np.pi

    def first_weight(
        self, error: float, command: float, bounds: Bounds, last: float | None
    ) -> float:
        """Return the weight to start from, given the powers that the last Q would leave."""
        plain = _PRICE * error / (command + _FREE**2)
        if last is None:
            return plain
        return min(self.next_weight(error, command, bounds, last), _DEARER * last)

    def next_weight(self, error: float, command: float, bounds: Bounds, used: float) -> float:
        """Return the weight that will match its own price, from the powers that `used` gave."""
        plain = _PRICE * error / (command + _FREE**2)
        clipped = special.erfc((2 * command * _STEPS**-_ELASTICITY + 1e-12) ** -0.5)
        # A move has lower peaks than noise. A command that has fitted so far need not shrink.
        clipped *= bounds.has_clipped | (_STEPS < 0.99)
        is_enough = used * _STEPS >= plain + self._harm * bounds.room**2 * clipped
        return float(used * _STEPS[is_enough.argmax() if is_enough.any() else -1])
