"""The margins that a learned loop keeps, each as a disc at every frequency.

A response is affine in Q, and is held here as two rows: its value at Q = 0, and its slope.
"""

import math
from dataclasses import dataclass

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.plans import GainDisc
from ddor_ros.control.models.plant_model import UNCHANGED, PlantChange, RollOff
from ddor_ros.control.models.spread import IN_PHASE, LoadPosition, PlantSpread
from ddor_ros.control.models.uncertainty import Uncertainty
from ddor_ros.control.synthesis.gain_selection import HEADROOM
from ddor_ros.control.synthesis.youla import Responses
from ddor_ros.deprecated import with_old_names

#: Share of the model's error bound that is added to the sensitivity, in squares: two of its three
#: standard deviations.
_LIKELY = 0.7
#: Factors by which a loop's distance from instability may shrink when commands are late, and on a
#: plant that has changed.
_LATE_EDGE, _CALM_EDGE = 0.12, 0.6
#: The radius of the disc that stands for the half plane beyond such an edge. At this one, the
#: model's error bound still fits between the disc and zero.
_RADIUS = 2.0
#: Sampling gives a plant a zero near the Nyquist frequency, which a fraction of a sample of delay
#: takes away. So above half that frequency, |T| is held to the share of its gain at the half that
#: the plant keeps. An integrator keeps this share with no such zero, and is allowed a |T| of 1.
_UNFOLDED = 0.7
#: Where the record does not show the plant's phase, the plant may have the opposite sign, which is
#: an error of twice its gain. With the error bound added in squares, this keeps |T| under a half.
_UNSIGNED = 0.55
#: On another plant, the tangent touches at this size, at which |S| is usually at its peak, and
#: turns towards that plant's phase with this weight. The last figure bends it into a disc.
_TOUCHED, _TOWARDS, _ROUND = 0.6, 0.6, 0.08
#: On a weaker plant it also turns towards the last loop's phase, by up to this many radians.
#: Under a right angle, the model and so all plants between stay on the same side of zero. That
#: holds only for plants in phase, so the turn ends where any is not.
_TURNED = 1.0


@with_old_names
@dataclass(frozen=True)
class Bounds:
    """What a loop must keep to.

    Attributes:
        sensitivity: The peak of |S|, and of |T|.
        late: The samples by which any command may be late.
        room: How far the command can move from its mean.
        slew: How far it can move in one sample.
        change: Another plant that the loop must be calm on.
        roll_off: A further bound on |T|, or None.
        has_clipped: Whether the command may have been limited under this load.
        position: The plant on which the error is to be least, if that is not the model.
        age: The samples since the load last changed.
        drift: The variance that the load is taken to gain in each sample, beyond the plan's.
        weakest: The share of its gain down to which the plant must leave the loop stable, or 1.
    """

    sensitivity: float
    late: int
    room: float
    slew: float = math.inf
    change: PlantChange = UNCHANGED
    roll_off: RollOff | None = None
    has_clipped: bool = True
    position: LoadPosition | None = None
    age: float = math.inf
    drift: float = 0.0
    weakest: float = 1.0

    @property
    def is_nominal(self) -> bool:
        """Whether the plant is taken to be as it was recorded."""
        return self.change == UNCHANGED and self.roll_off is None

    def discs(
        self,
        omegas: Array,
        loops: Responses,
        risk: Array,
        is_blind: Array,
        spread: PlantSpread | None = None,
        top: float = math.pi,
        near: Array | None = None,
        payload: GainDisc | None = None,
    ) -> Array:
        """Return responses that must each stay within the unit disc: [bound, row, frequency].

        `is_blind` marks the frequencies at which the plant's phase is not known. `spread` is on the
        same grid, and `top` is the band's upper edge. With `near`, the discs for its plants leave
        the most room around that Q.
        """
        peak, one = HEADROOM * self.sensitivity, np.array([[1.0], [0.0]])
        sensitivity, complementary = loops.a * loops.error, -loops.b * loops.command
        gains = np.abs(loops.b / loops.a)
        kept = gains / np.interp(np.pi / 2, omegas, gains)
        allowed = np.minimum(np.maximum(kept, (kept / _UNFOLDED) ** 2), peak)
        ceiling = np.where(omegas > np.pi / 2, allowed, peak)
        ceiling = np.where(is_blind, np.minimum(ceiling, _UNSIGNED), ceiling)
        if self.roll_off is not None:
            level = np.where(omegas >= self.roll_off.omega, self.roll_off.level, peak)
            ceiling = np.minimum(ceiling, level)

        def calm_on(change: PlantChange, edge: float) -> Array:
            """Keep that plant's return difference, over the model's, to the right of an edge."""
            returned = one + (change.response(omegas) - 1) * complementary
            radius, edge = _RADIUS * max(change.gain, 1), edge * min(change.gain, 1)
            return np.array([(returned - (edge + radius) * one) / radius, *risk])

        sensitivity = sensitivity * (spread.amplification if spread else 1.0)
        discs = [
            np.array([sensitivity / peak, *(_LIKELY * risk)]),
            np.array([complementary / ceiling, *risk]),
            *(calm_on(PlantChange(1.0, late + 1), _LATE_EDGE) for late in range(self.late)),
        ]
        if self.weakest < 1:
            discs.append(calm_on(PlantChange(self.weakest, 0), 0.0))
        if payload is not None and payload.radius:
            # |1 - c·T| > r·|T| is a disc for T. For nearly a half plane, a smaller one does.
            c, r = payload.centre, payload.radius
            radius = min(r / max(r * r - c * c, 1e-9), _RADIUS / (r + c))
            discs.append(np.array([(complementary - (1 / (r + c) - radius) * one) / radius, *risk]))
        if self.change != UNCHANGED:
            discs.append(calm_on(self.change, _CALM_EDGE))
        if spread is not None:
            acts = 1 / (1 + (omegas / (1.5 * top)) ** 6)
            discs += _on_other_plants(spread, loops, peak, acts, near)
        return np.array([_within_one(disc) for disc in discs])


def _on_other_plants(
    spread: PlantSpread, loops: Responses, peak: float, acts: Array, near: Array | None
) -> list[Array]:
    """Keep |S| under the peak on each plant, and its return difference R on one side of zero.

    |R|² is at least its tangent at any R₀. That is chosen between 1, where the loop does nothing,
    and the plant's ratio, as far as it `acts` at a frequency. On a weaker plant R passes close to
    zero, where a fixed R₀ would forbid most good loops. There it moves towards the R of `near`.
    """
    discs, one = [], np.array([[1.0], [0.0]])
    free = np.clip(1 - (np.angle(spread.ratios) ** 2).max(0, initial=0) / IN_PHASE**2, 0, 1)
    for ratio, drift, relative in zip(spread.ratios, spread.drifts, spread.errors, strict=True):
        sensitivity, passed = drift * loops.a * loops.error, -ratio * loops.b * loops.command
        direction = 1 + _TOWARDS * acts * ratio / np.abs(ratio)
        touched = _TOUCHED * np.clip(np.abs(ratio), 0.5, 1) ** acts * direction / np.abs(direction)
        if near is not None:
            returned = sensitivity + passed
            touched = _moved(touched, returned[0] + returned[1] * near, np.abs(ratio), peak, free)
        rounded = math.sqrt(_ROUND) * (sensitivity + passed - touched * (1 + 1 / _ROUND) * one)
        parts = [sensitivity * spread.amplification / peak, _LIKELY * relative * passed, rounded]
        discs.append(np.array(parts) / (np.abs(touched) * math.sqrt(1 + 1 / _ROUND)))
    return discs


def _moved(touched: Array, wanted: Array, gain: Array, peak: float, free: Array) -> Array:
    """Return the point nearest to `wanted` in a sector that widens as the plant's gain falls.

    The nearest gives the most room, so a loop that was within its discs stays so.
    """
    share, size = free * np.clip(1 / gain - 1, 0, 1), np.abs(touched)
    turn = np.clip(np.angle(wanted / touched), -share * _TURNED, share * _TURNED)
    direction = touched / size * np.exp(1j * turn)
    least, most = (size + share * (end - size) for end in (gain / peak, _TOUCHED))
    return np.asarray(direction * np.clip((wanted / direction).real, np.minimum(least, size), most))


@with_old_names
def risk_of(
    uncertainty: Uncertainty, omegas: Array, error: Array, command: Array, last: Array
) -> Array:
    """Return two responses whose squares sum to under 1 if the model's errors do no harm.

    An uncertain pole matters only where the loop acts, so there is a second test, on the command
    alone. At each frequency the one is taken that the last Q passed better.
    """
    on_factors = uncertainty.split(omegas, error, command)
    additive = uncertainty.reach(omegas, error[1] / command[1], np.ones(1)) * command
    is_milder = np.abs(additive[0] + additive[1] * last) < np.linalg.norm(
        on_factors[:, 0] + on_factors[:, 1] * last, axis=0
    )
    return np.where(is_milder, [additive, 0 * additive], on_factors)


def completed_square(responses: Array) -> tuple[Array, Array, Array]:
    """Write the sum of several responses' squares as slope²·|Q - centre|² + floor."""
    fixed, varying = responses[:, 0], responses[:, 1]
    square = (np.abs(varying) ** 2).sum(axis=0) + 1e-300
    centre = -(fixed * varying.conj()).sum(axis=0) / square
    return np.sqrt(square), centre, (np.abs(fixed + varying * centre) ** 2).sum(axis=0)


def _within_one(responses: Array) -> Array:
    """Return one response that is within the unit disc if these have squares that sum to that."""
    slope, centre, floor = completed_square(responses)
    return np.asarray(np.array([-centre, np.ones(len(centre))]) * slope / np.sqrt(1 - floor))
