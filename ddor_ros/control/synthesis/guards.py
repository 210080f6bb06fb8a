"""The sizes by which a joint's guards judge it, from its model and its record."""

import math

import numpy as np
from scipy import linalg

from ddor_ros.control.models.arrays import Array, free_response, spectral_radius
from ddor_ros.control.models.design import Design
from ddor_ros.control.models.plans import LearningPlan, PaperPlan
from ddor_ros.control.models.plant_model import is_servo, steady_gain
from ddor_ros.control.runtime.program import Dip, GuardProgram, Probe

#: The samples beyond its delay in which a loop has answered anything.
_REACTION = 8
#: The most readings in a row that are taken for wrong.
_MOST_WRONG = 8
#: No load is larger than this many times the record's command, nor than the command's range.
_LARGEST_LOAD = 8.0
#: A probe dips by at least this share of the record's command, after this many samples of holding.
_DIP, _LEAD_IN = 0.5, 4
#: It is made deeper, and then up to this many reaction times long, until it gives the gain to this
#: standard error.
_LONGEST, _GAIN_ERROR = 8, 0.06
#: An output stands within this share of what the record's command does in a reaction time, plus
#: this many deviations of the sensor's noise.
_STILL, _SIGMAS = 0.02, 6.0
#: A blocked joint is pushed with the record's command, within this share of its room, and with at
#: least this multiple of its friction, so that it shows when it is free.
_GENTLE, _BREAKAWAY = 0.2, 2.0
#: A tone stays within an eighth of its crest for under this share of its period. A blocked joint is
#: still probed after the second figure, in samples.
_CREST, _LONGEST_CREST = 0.2, 128
#: A pole under this share of the band's lower edge is an integrator.
_COASTS = 0.02
#: A plant that leaves its course by more than this factor in a reaction time is not left to itself.
_DRIFTS = 1.1


def guard_of(design: Design) -> GuardProgram:
    """Return what the guards need. The probe and the catching up are for a design that learns."""
    a, b, c = own_plant(design)
    plan, coupling, delay = design.plan, design.coupling, design.report.delay
    reaction, learns = delay + _REACTION, isinstance(plan, LearningPlan)
    low, high, _ = design.loop_limits
    excitation = plan.excitation if isinstance(plan, LearningPlan) else (high - low) / _LARGEST_LOAD
    excitation *= float(coupling.decoupler.units[coupling.index]) if coupling and learns else 1.0
    with np.errstate(all="ignore"):
        pulse = c @ free_response(a, b, 4 * _LONGEST * reaction)
        sizes = np.maximum.accumulate(np.abs(np.cumsum(pulse)))
    gain = steady_gain(a, b, c)
    is_judged = math.isfinite(excitation) and not isinstance(plan, PaperPlan)
    noise = math.sqrt(plan.prior.variance) if isinstance(plan, LearningPlan) else 0.0
    resolution = _SIGMAS / 2 * noise + design.deadband
    least = _BREAKAWAY * design.friction.size if design.friction else 0.0
    push = max(min(excitation, _GENTLE * (high - low) / 2), least)
    still = _STILL * excitation * sizes.item(reaction - 1) + 2 * resolution
    depths = _DIP * excitation, min((high - low) / 2, _LARGEST_LOAD * excitation)
    lowest = design.specification.band_hz[0]
    slowest = np.abs(np.linalg.eigvals(a) - 1).min()
    coasts = bool(slowest < _COASTS * math.tau * lowest * design.dt)
    crest = min(round(_CREST / (lowest * design.dt)), _LONGEST_CREST)
    is_probed = learns and spectral_radius(a) < _DRIFTS ** (1 / reaction)
    return GuardProgram(
        deadband=design.deadband,
        resolution=resolution,
        reaction=reaction,
        excitation=excitation,
        holding=1 / gain if gain else 0.0,
        coasts=coasts,
        sticks=coasts and design.friction is not None and design.specification.constant,
        is_servo=learns and is_servo(a, b, c) and coupling is None,
        reach=tuple(sizes[delay + 1 :][: _MOST_WRONG * is_judged].tolist()),
        largest_load=min(_LARGEST_LOAD * excitation, high - low),
        probe=_probe(pulse, reaction, depths, noise, (still, push, least, crest))
        if is_probed
        else None,
    )


def own_plant(design: Design) -> tuple[Array, Array, Array]:
    """Return (A, b, c) from the joint's own command to its own output."""
    if design.coupling is None:
        return design.model.minimal()
    plant, index = design.coupling.decoupler.plant, design.coupling.index
    return plant.a, plant.b[:, index], plant.c[index]


def _probe(
    pulse: Array,
    reaction: int,
    depths: tuple[float, float],
    noise: float,
    more: tuple[float, float, float, int],
) -> Probe | None:
    """Return the shortest probe whose answer stands clear of the noise, if there is one."""
    for width in range(reaction, _LONGEST * reaction + 1, reaction // 2):
        dip = _dip(pulse, np.pad(np.ones(width), (_LEAD_IN, width)))
        needed = noise / (_GAIN_ERROR * float(np.linalg.norm(dip.answers @ dip.shape)) or 1e-300)
        if needed < depths[1] and np.isfinite(dip.answers).all():
            # The dip's own answer has reached the output before these samples of holding.
            release = _dip(pulse, np.pad(np.ones(width), (width - reaction + _REACTION, 0)))
            size = max(needed, depths[0])
            travel = size * np.abs(np.convolve(dip.shape, pulse)[: len(dip.shape) - 1]).max()
            return Probe(dip, release, size, float(travel), noise, *more)
    return None


@np.errstate(all="ignore")
def _dip(pulse: Array, shape: Array) -> Dip:
    # For so short a time, a load and the earlier motion are a ramp and a step response's tail.
    tail = np.cumsum(pulse)[len(shape) // 2 :][: len(shape)]
    trend = np.column_stack(
        [np.vander(np.linspace(-1, 1, len(shape)), 2), tail / np.abs(tail).max()]
    )
    detrend = np.eye(len(shape)) - trend @ np.linalg.pinv(np.nan_to_num(trend), 1e-9)
    answers = linalg.toeplitz(np.append(0.0, pulse[: len(shape) - 1]), 0 * shape)
    return Dip(shape, detrend, detrend @ answers)
