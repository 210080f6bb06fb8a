"""A load that is a function of a shaft's angle, in units of the command."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ddor_ros.control.models.arrays import Array, finite_array
from ddor_ros.deprecated import with_old_names
from ddor_ros.errors import GainError

#: A held command meets the ripple's mean over a sample. That is Gauss's mean of the two points
#: this many samples before and after the middle.
GAUSS = 0.5 / math.sqrt(3)
#: The most orders that are played, which bounds the cost of a step.
MOST_PLAYED = 512
#: The longest lead in samples: the longest delay, and as much again for the drive's lag.
LONGEST_LEAD = 128.0
#: Share of the largest order under which another is not worth playing: 80 dB down.
_NEGLIGIBLE = 1e-4
#: Share of the reach at which an order starts to fade out.
_FADES_FROM = 0.8


@dataclass(frozen=True, eq=False)
class RippleTable:
    """The command Re Σ c·exp(i·order·angle), which cancels the ripple.

    Attributes:
        orders: The periods in one turn, whole or not.
        phasors: c for each.
        lead: The samples after a measurement at which the command that answers it acts.
    """

    orders: Array
    phasors: Array
    lead: float

    @property
    def is_whole(self) -> Array:
        """Which orders repeat with each turn. The phase of the others depends on the turn."""
        return np.asarray(self.orders == np.rint(self.orders))

    def at(self, angles: Array) -> Array:
        """Return the command at angles in radians."""
        total = np.zeros(np.shape(angles))
        for order, phasor in zip(self.orders.tolist(), self.phasors.tolist(), strict=True):
            total += abs(phasor) * np.cos(order * angles + np.angle(phasor)) if phasor else 0.0
        return total

    def only(self, kept: Array) -> "RippleTable":
        """Return the table with some of its orders."""
        return replace(self, orders=self.orders[kept], phasors=self.phasors[kept])

    def played(self) -> "RippleTable":
        """Return the orders that matter, the largest first."""
        sizes = np.abs(self.phasors)
        ranks = np.argsort(-sizes)[:MOST_PLAYED]
        return self.only(ranks[sizes[ranks] > _NEGLIGIBLE * sizes.max(initial=0)])

    def check(self) -> None:
        """Raise a DdorError unless this can be played."""
        finite_array("The orders", self.orders, (len(self.phasors),))
        finite_array("The ripple", np.abs(self.phasors) ** 2)
        if not (0 <= self.lead <= LONGEST_LEAD and np.all(self.orders > 0)):
            raise GainError(f"Orders must be positive, and the lead 0 to {LONGEST_LEAD:g} samples.")


@dataclass(frozen=True, eq=False)
class Ripple:
    """All that is known of a ripple.

    Attributes:
        table: Every order that is allowed, the absent ones with a phasor of zero.
        variances: The mean square error of each phasor.
        lead_variance: That of the lead.
        speed: The radians per sample at which the table was measured. There, an error in the lead
            is made up for by the phases.
        smoothing: The double pole of the filter that predicts the angle. 0 is for a clean one.
        reach: The radians per sample up to which the record shows what a command does.
    """

    table: RippleTable
    variances: Array
    lead_variance: float
    speed: float
    smoothing: float = 0.0
    reach: float = math.pi

    def updated(self, played: RippleTable) -> "Ripple":
        """Return this with a run's table. An order that is not whole stays until it is found."""
        found = dict(zip(played.orders.tolist(), played.phasors.tolist(), strict=True))
        stored = zip(
            self.table.orders.tolist(), self.table.phasors * ~self.table.is_whole, strict=True
        )
        phasors = np.array([found.get(order, phasor) for order, phasor in stored], dtype=complex)
        return replace(self, table=RippleTable(self.table.orders, phasors, played.lead))

    def moved(self, changes: Array, later: float) -> "Ripple":
        """Add to the phasors and to the lead, which changes nothing at `speed`."""
        table = self.table
        lead = min(max(table.lead + later, 0.0), LONGEST_LEAD)
        turned = np.exp(-1j * table.orders * (lead - table.lead) * self.speed)
        return replace(
            self, table=RippleTable(table.orders, (table.phasors + changes) * turned, lead)
        )


@with_old_names
def within(omegas: Array, reach: float) -> Array:
    """Return the share that is cancelled at each of these frequencies."""
    return np.asarray(np.clip((1 - np.abs(omegas) / reach) / (1 - _FADES_FROM), 0.0, 1.0))
