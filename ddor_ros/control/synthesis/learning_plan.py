"""What a learning design fixes beforehand: its filters on the residual, and its first loop."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ddor_ros.control.identification.fit import Fit
from ddor_ros.control.identification.model_error import spectrum
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.batch import Effort
from ddor_ros.control.models.internal_model import ToneModel
from ddor_ros.control.models.orthonormal import orthonormal_bank, stable_poles
from ddor_ros.control.models.plans import LearningPlan, Spectrum, TuningPlan
from ddor_ros.control.models.plant_model import PlantModel
from ddor_ros.control.models.specification import Specification
from ddor_ros.control.models.spread import PlantSpread
from ddor_ros.control.synthesis.gain_selection import loop_paths
from ddor_ros.control.synthesis.loop_bounds import Bounds
from ddor_ros.control.synthesis.loop_shaping import LoopShaper, ShapedGain
from ddor_ros.errors import GainError

#: Ratios between the rates of the bank's real poles, and between the frequencies of its pairs.
_REAL_SPACING, _PAIR_SPACING = 2.5, 1.8
#: The pairs' damping, at which neighbours overlap.
_DAMPING = 0.35
#: The most real poles and pairs, which bounds the cost of a step and of a retune.
_MOST_POLES = 12
#: A pole or zero of the plant with less damping is too sharp for the others to stand in for.
_SHARP = 0.25
#: The number of forecasts on offer for lost samples, which are then about an octave apart.
_DRIFTS = 12
#: The load that the first loop is made for, as a share of the record's command.
_FIRST_LOAD = 0.1
#: The first loop must hold until the load is known. It takes this share of the sensitivity
#: above 1, and this many times the allowance for late commands, or the next pair that is possible.
_FIRST_MARGINS = ((0.4, 4), (0.7, 2))
#: A feedback that answers a clipped command keeps this share of its margin on every plant.
_STABLE = 0.15


def plan_learning(
    fit: Fit, model: PlantModel, tuning: TuningPlan, specification: Specification, excitation: float
) -> LearningPlan:
    """Add to a plan for tones what it takes to learn the rest. `excitation` is the record's RMS."""
    band = specification.band(model.dt)
    poles = _bank_poles(model, band)
    omegas = tuning.uncertainty.omegas
    a, b = model.factors(omegas)
    noise = np.median(spectrum(fit.run.miss, omegas)[omegas > np.pi / 2]) * fit.scale**2
    corner = math.exp(-math.sqrt(band[0] * band[1]))
    load = (
        (_FIRST_LOAD * excitation) ** 2
        * (1 - corner**2)
        / np.abs(np.exp(1j * omegas) - corner) ** 2
    )
    prior = _matching(poles, omegas, np.abs(a) ** 2 * noise + np.abs(b) ** 2 * load)
    # The load drifts, and outweighs the noise up to each of these frequencies.
    walk, sensor = np.abs(b / np.sin(omegas / 2)) ** 2, np.abs(a) ** 2
    ratios = np.interp(np.geomspace(band[0] / 30, 2.0, _DRIFTS), omegas, sensor / walk)
    drifts = [_matching(poles, omegas, sensor + ratio * walk).predictor for ratio in ratios]
    return LearningPlan(
        **vars(tuning),
        poles=poles,
        prior=prior,
        drifts=np.array(drifts),
        late=specification.lateness(model.dt),
        excitation=excitation,
    )


def for_spread(
    model: PlantModel, plan: LearningPlan, spread: PlantSpread, band: tuple[float, float]
) -> LearningPlan:
    """Return a plan whose feedbacks are all stable on further plants, or raise GainError."""
    a, b = model.factors(spread.omegas)
    errors, _, commands, *_ = loop_paths(model, spread.omegas, plan.feedbacks)
    axis, spread = spread.axis(model, band), spread.with_those_between()
    pairs = zip(errors, commands, strict=True)
    kept = plan.feedbacks[[spread.is_stable(a * e, -b * u, _STABLE) for e, u in pairs]]
    if not len(kept):
        raise GainError("No feedback is stable on all the plants.")
    is_kept = (kept == plan.recovery).all(axis=1).any()
    return replace(
        plan,
        feedbacks=kept,
        recovery=plan.recovery if is_kept else kept[0],
        spread=spread,
        axis=axis,
    )


def first_gain(model: PlantModel, plan: LearningPlan, specification: Specification) -> ShapedGain:
    """Return a loop with wide margins for the plan's prior, or raise GainError."""
    internal = ToneModel(np.zeros(0), specification.constant, model.dt)
    for share, lateness in _FIRST_MARGINS:
        peak = 1 + share * (plan.max_sensitivity - 1)
        cautious = replace(plan, max_sensitivity=peak, late=lateness * plan.late)
        with suppress(GainError):
            return gain_for(model, cautious, specification, internal)
    return gain_for(model, plan, specification, internal)


def gain_for(
    model: PlantModel,
    plan: LearningPlan,
    specification: Specification,
    internal: ToneModel,
    rounds: int = 1,
) -> ShapedGain:
    """Return the gain for these tones and the plan's prior, or raise GainError.

    For several plants, each of the `rounds` starts from the last and can reach further.
    """
    room, slew = specification.room(plan.unlimited_room), specification.slew(model.dt)
    shaper = LoopShaper(model, plan, specification.band(model.dt), Effort())
    bounds = Bounds(plan.max_sensitivity, plan.late, room, slew)
    shaped = shaper.shape(internal, plan.prior, bounds)
    for _ in range(rounds - 1 if plan.axis else 0):
        shaped = shaper.shape(internal, plan.prior, bounds, shaped)
    return shaped


def _bank_poles(model: PlantModel, band: tuple[float, float]) -> Array:
    """Return poles that cover all frequencies from under the band, the simplest first."""

    def spaced(high: float, low: float, ratio: float) -> Array:
        count = min(
            math.ceil(math.log(high / min(low, high / 2)) / math.log(ratio)) + 1, _MOST_POLES
        )
        return np.geomspace(high, min(low, high / 2), count)

    reals = np.exp(-spaced(1.0, band[0] / 3, _REAL_SPACING))
    pairs = np.exp(spaced(2.0, band[0], _PAIR_SPACING) * complex(-_DAMPING, 1))
    roots = stable_poles(np.concatenate([model.poles(), model.zeros()]).astype(complex), 1e-9)
    roots = roots[roots.imag > 0]
    damping = -np.log(np.abs(roots)) / np.angle(roots)
    sharp = roots[np.argsort(damping)][np.sort(damping) < _SHARP][:_MOST_POLES]
    sharp = np.exp(np.angle(sharp) * (1j - np.maximum(np.sort(damping)[: len(sharp)], 0.02)))
    upper = np.concatenate([pairs, sharp])
    return np.concatenate([np.zeros(2), reals, upper, upper.conj()])


def _matching(poles: Array, omegas: Array, density: Array) -> Spectrum:
    """Return the spectrum in this bank that is closest to a power density."""
    bank = orthonormal_bank(poles)
    fine = np.union1d(omegas, np.linspace(0, np.pi, 400))
    root = np.sqrt(np.interp(fine, omegas, density) * np.gradient(fine) / np.pi)
    states = bank.response(np.exp(1j * fine)) * root
    rows, wanted = np.hstack([states.real, states.imag]).T, np.pad(root, (0, len(root)))
    predictor = np.linalg.lstsq(rows, wanted, rcond=1e-7)[0]
    return Spectrum(bank, predictor, float(np.sum((wanted - rows @ predictor) ** 2)))
