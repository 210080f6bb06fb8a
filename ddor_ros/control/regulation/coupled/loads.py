"""How the plants of several loads or poses differ, and whether one design can serve them all."""

import math
from collections.abc import Sequence

import numpy as np

from ddor_ros.control.arrays import Array
from ddor_ros.control.identification.coupled.fit import CoupledFit
from ddor_ros.control.identification.fit import Fit
from ddor_ros.control.identification.model_error import grid_for
from ddor_ros.control.models.coupled.spread import PlantSpread
from ddor_ros.control.models.orthonormal import stable_poles
from ddor_ros.control.models.specification import Specification
from ddor_ros.errors import RecordError

#: From a right angle on, a command that cancels a tone on one plant feeds it on the other.
_OPPOSED = math.radians(100)
#: The points between the plants' sharp poles, where a resonance slides.
_BETWEEN = 50


def central_first(gains: Array) -> list[int]:
    """Order plants by their typical gains: the middle one first, or of two the weaker.

    A loop's speed is chosen on the first, and should do for the slowest.
    """
    logs = np.log(gains)
    return list(np.argsort(np.abs(logs - (0.55 * logs.min() + 0.45 * logs.max()))).tolist())


def spread_of(fits: Sequence[Fit], band: tuple[float, float]) -> PlantSpread:
    """Return the other fits beside the first."""
    poles = [fit.model.poles().astype(complex) for fit in fits]
    upper = np.angle([pole for own in poles for pole in own if pole.imag > 0 and abs(pole) > 0.7])
    sliding = np.geomspace(upper.min(), upper.max(), _BETWEEN) if len(upper) > 1 else upper
    roots = np.concatenate([*poles, *(fit.model.zeros() for fit in fits)])
    angles = np.union1d(
        np.union1d(grid_for(band, roots), fits[0].error.uncertainty.angles), sliding
    )
    z, responses, drifts = np.exp(1j * angles)[:, None], [], []
    for fit, own in zip(fits, poles, strict=True):
        slow = own[(np.abs(own - 1) < band[0] / 3) | (np.abs(own) >= 1)]
        drifts.append(((z - slow) / (z - stable_poles(slow, band[0] / 3))).prod(axis=1))
        a, b = fit.model.factors(angles)
        responses.append(b / a * drifts[-1])
    doubts = [fit.error.uncertainty.of_gain(fit.model, angles) for fit in fits[1:]]
    ratios = np.array(responses[1:]) / responses[0]
    return PlantSpread(
        angles, ratios, np.array(drifts[1:]) / drifts[0], np.array(doubts), 1 + 0 * angles
    )


def spread_of_groups(fits: Sequence[CoupledFit]) -> PlantSpread:
    """Return the other fits beside the first, with a row for each direction of change."""
    angles = np.geomspace(fits[0].band[0] / 2, fits[0].band[1], 200)
    first, *others = (fit.plant.response(angles) for fit in fits)
    ratios = np.vstack([np.linalg.eigvals(other @ np.linalg.pinv(first)).T for other in others])
    return PlantSpread(angles, ratios + 1e-12, 1 + 0 * ratios, 0 * ratios.real, 1 + 0 * angles)


def too_far_apart(spread: PlantSpread, asked: Specification, dt: float) -> tuple[bool, RecordError]:
    """Say whether the plants are opposed, and return the error for where they differ most."""
    low, high = asked.band(dt)
    angles = np.append([spread.angles[0]] * asked.constant, np.geomspace(low, high, 200))
    seen = spread.at(angles)
    ratios = np.vstack([np.ones(len(angles)), np.where(seen.doubts < 1, seen.ratios, 1)])
    apart = np.log(ratios[:, None] / ratios).reshape(-1, len(angles))
    turned = np.abs(apart.imag).max(axis=0)
    is_opposed = bool(turned.max() > _OPPOSED)
    worst = int((turned if is_opposed else np.abs(apart).max(axis=0)).argmax())
    hertz = angles[worst] / (math.tau * dt) * (angles[worst] >= low)
    return is_opposed, RecordError(
        f"The records are too far apart for one design. They disagree most at {hertz:.3g} Hz, by a "
        f"factor of {math.exp(apart.real[:, worst].max()):.2g} in gain and by "
        f"{math.degrees(turned[worst]):.0f} degrees. Choose a band that leaves that frequency out, "
        "or make a design for each load."
    )
