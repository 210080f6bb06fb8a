"""The samples that the slow half is given, what it sends back, and what its work costs."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.gain import Retune
from ddor_ros.control.models.nonlinear.cycle import CycleTable
from ddor_ros.control.models.nonlinear.ripple import RippleTable


@dataclass(frozen=True, eq=False)
class Batch:
    """What the identifier needs of the samples since the last batch.

    Attributes:
        end: The number of samples so far.
        residuals: r = e - H₁ζ_e - H₂ζ_u for each sample.
        error: The last sample's e.
        theta: The θ in force.
        state: η before the last sample.
        driven: H₂ζ_u for each sample, or what else `Design.watched` gives. It is empty unless the
            design learns.
        headroom: How far the last command lay above its lower limit, and below its upper one.
            Behind a decoupler, both are the least room of the group, in the loop's units.
        swings: How often the command has gone from one limit to the other without settling.
        retreats: How often the loop has been sent to its fallback gain.
        slew: How far the command may move in one sample.
        clipped_at: The number of samples when a limit last changed the command.
        played: For a design with tables, three rows: the unwrapped angle at each sample, the
            ripple's command and the cycle's.
    """

    end: int
    residuals: Array
    error: float
    theta: Array
    state: Array
    driven: Array = field(default_factory=lambda: np.zeros(0))
    headroom: tuple[float, float] = (math.inf, math.inf)
    swings: int = 0
    retreats: int = 0
    slew: float = math.inf
    clipped_at: int = 0
    played: Array = field(default_factory=lambda: np.zeros((3, 0)))

    def after(self, last: "Batch", most: int) -> "Batch":
        """Return this batch behind up to `most` samples of the last, if it follows on from them."""
        if last.end + len(self.residuals) != self.end:
            return self
        return replace(
            self,
            residuals=np.concatenate([last.residuals[-most:], self.residuals]),
            driven=np.concatenate([last.driven[-most:], self.driven]),
            played=np.hstack([last.played[:, -most:], self.played]),
        )


Update = Retune | RippleTable | CycleTable


@dataclass
class Effort:
    """Processor time as reckoned from the work done. Unlike a clock, it keeps runs repeatable.

    Attributes:
        seconds: The time that the work so far takes on a desktop's core.
    """

    seconds: float = 0.0
