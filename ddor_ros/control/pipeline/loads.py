"""How the plants of several loads or poses differ, and whether one design can serve them all."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ddor_ros.control.identification.coupled.fit import CoupledFit
from ddor_ros.control.identification.fit import Fit
from ddor_ros.control.identification.model_error import grid_for
from ddor_ros.control.identification.nonlinear.deadband import deadband_of
from ddor_ros.control.identification.nonlinear.separation import Separation
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.orthonormal import stable_poles
from ddor_ros.control.models.specification import Specification
from ddor_ros.control.models.spread import IN_PHASE, PlantSpread, reach_of, resonances_of
from ddor_ros.control.pipeline.loops import LoopProblem
from ddor_ros.control.pipeline.request import Request
from ddor_ros.errors import RecordError

#: The fit of one plant: of a single joint, or of coupled ones.
PlantFit = Separation | CoupledFit

#: From a right angle on, a command that cancels a tone on one plant feeds it on the other.
_OPPOSED = math.radians(100)
#: The points between the plants' sharp poles, where a resonance slides.
_BETWEEN = 50
#: A notch that is this many times slower still settles within some twelve periods.
_SLOWER = 6.0
#: The loop stays ready for a step in the load of this share of a table, by which that may be off.
_TABLE_ERROR = 0.2


def choices_of_model(
    fits: Sequence[PlantFit], band: tuple[float, float]
) -> Iterator[tuple[Sequence[PlantFit], PlantSpread | None]]:
    """Yield the fits with a model in front, the best model first, and the others' spread about it.

    A group has only its most central plant to try, since each try takes a search for a decoupler.
    """
    if len(fits) == 1:
        yield fits, None
    elif groups := [fit for fit in fits if isinstance(fit, CoupledFit)]:
        groups = central_group_first(groups)
        yield groups, spread_of_groups(groups)
    else:
        parts = [fit for fit in fits if isinstance(fit, Separation)]
        for index in model_first([part.fit for part in parts], band):
            ordered = [parts[index], *parts[:index], *parts[index + 1 :]]
            yield ordered, spread_of([part.fit for part in ordered], band)


def joint_loop(
    parts: Sequence[Separation], spread: PlantSpread | None, request: Request
) -> LoopProblem:
    """Return the loop of a single joint under these loads, of which the first is the model."""
    model, asked = parts[0], request.asked
    excitation = float((model.source or model.record).u.std())
    frictions = sorted((part.friction for part in parts if part.friction), key=lambda f: f.size)
    # Friction changes with the load, and too much feedforward is worse than too little.
    friction = frictions[0] if len(frictions) == len(parts) else None
    step = max(
        2 * frictions[-1].size if frictions else 0.0,
        _TABLE_ERROR * float(np.linalg.norm(model.ripple.table.phasors)) if model.ripple else 0.0,
        _TABLE_ERROR * excitation * asked.cycle,
    )
    # One such step in each period of the band's lower edge.
    load_drift = step**2 * asked.band_hz[0] * request.dt
    loop = LoopProblem(model.fit, asked, spread, excitation, load_drift, model.ripple, friction)
    return replace(loop, deadband=max(map(deadband_of, parts)))


def central_first(gains: Array, stronger: bool = False) -> list[int]:
    """Order plants by their gains: the middle one first, or of two the weaker or stronger."""
    logs, share = np.log(gains), 0.55 if stronger else 0.45
    return list(np.argsort(np.abs(logs - logs.min() - share * np.ptp(logs))).tolist())


def central_group_first(fits: Sequence[CoupledFit]) -> list[CoupledFit]:
    """Order the fits of a group likewise, by the geometric mean of their singular values."""
    omegas, joints = np.geomspace(*fits[0].band, 9), len(fits[0].plant.c)
    sizes = [np.abs(np.linalg.det(fit.plant.response(omegas))) ** (1 / joints) for fit in fits]
    return [fits[index] for index in central_first(np.median(sizes, axis=1) + 1e-300)]


def model_first(fits: Sequence[Fit], band: tuple[float, float]) -> list[int]:
    """Order fits by how well each would serve as the model.

    A notch that is made for a weak plant rings on a stronger one. In the reverse case it is only
    slower, by their ratio, but the loop then has room only if the plants are in phase.
    """
    omegas = np.geomspace(band[1] / 2, min(4 * band[1], np.pi / 2 + band[1] / 2), 40)
    responses = np.array([b / a for a, b in (fit.model.factors(omegas) for fit in fits)])
    gains = np.array([fit.model.typical_gain(*band) for fit in fits])
    is_in_phase = np.abs(np.angle(responses[:, None] / responses)).max() < IN_PHASE
    return central_first(gains, is_in_phase and gains.max() < _SLOWER * gains.min())


def spread_of(fits: Sequence[Fit], band: tuple[float, float]) -> PlantSpread:
    """Return the other fits beside the first."""
    poles = [fit.model.poles().astype(complex) for fit in fits]
    upper = resonances_of(np.concatenate(poles))
    sliding = np.geomspace(upper.min(), upper.max(), _BETWEEN) if len(upper) > 1 else upper
    roots = np.concatenate([*poles, *(fit.model.zeros() for fit in fits)])
    omegas = np.union1d(
        np.union1d(grid_for(band, roots), fits[0].error.uncertainty.omegas), sliding
    )
    z, responses, drifts = np.exp(1j * omegas)[:, None], [], []
    for fit, own in zip(fits, poles, strict=True):
        slow = own[(np.abs(own - 1) < band[0] / 3) | (np.abs(own) >= 1)]
        drifts.append(((z - slow) / (z - stable_poles(slow, band[0] / 3))).prod(axis=1))
        a, b = fit.model.factors(omegas)
        responses.append(b / a * drifts[-1])
    errors = [fit.error.uncertainty.of_gain(fit.model, omegas) for fit in fits[1:]]
    ratios = np.array(responses[1:]) / responses[0]
    reach = reach_of(np.concatenate(poles), [fit.delay for fit in fits])
    return PlantSpread(
        omegas, ratios, np.array(drifts[1:]) / drifts[0], np.array(errors), 1 + 0 * omegas, reach
    )


def spread_of_groups(fits: Sequence[CoupledFit]) -> PlantSpread:
    """Return the other fits beside the first, with a row for each direction of change."""
    omegas = np.geomspace(fits[0].band[0] / 2, fits[0].band[1], 200)
    first, *others = (fit.plant.response(omegas) for fit in fits)
    ratios = np.vstack([np.linalg.eigvals(other @ np.linalg.pinv(first)).T for other in others])
    return PlantSpread(omegas, ratios + 1e-12, 1 + 0 * ratios, 0 * ratios.real, 1 + 0 * omegas)


def too_far_apart(spread: PlantSpread, asked: Specification, dt: float) -> tuple[bool, RecordError]:
    """Say whether the plants are opposed, and return the error for where they differ most."""
    low, high = asked.band(dt)
    omegas = np.append([spread.omegas[0]] * asked.constant, np.geomspace(low, high, 200))
    seen = spread.at(omegas)
    ratios = np.vstack([np.ones(len(omegas)), np.where(seen.errors < 1, seen.ratios, 1)])
    apart = np.log(ratios[:, None] / ratios).reshape(-1, len(omegas))
    turned = np.abs(apart.imag).max(axis=0)
    is_opposed = bool(turned.max() > _OPPOSED)
    worst = int((turned if is_opposed else np.abs(apart).max(axis=0)).argmax())
    hertz = omegas[worst] / (math.tau * dt) * (omegas[worst] >= low)
    return is_opposed, RecordError(
        f"The records are too far apart for one design. They disagree most at {hertz:.3g} Hz, by a "
        f"factor of {math.exp(apart.real[:, worst].max()):.2g} in gain and by "
        f"{math.degrees(turned[worst]):.0f} degrees. Choose a band that leaves that frequency out, "
        "or make a design for each load."
    )
