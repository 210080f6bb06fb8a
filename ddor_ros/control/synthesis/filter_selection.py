"""The choice of filters and weights, made once for the whole band."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ddor_ros.control.identification.fit import Fit, Progress
from ddor_ros.control.identification.model_error import spectrum
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.filter_bank import FilterBank
from ddor_ros.control.models.gain import Gain
from ddor_ros.control.models.internal_model import ToneModel
from ddor_ros.control.models.plans import TuningPlan
from ddor_ros.control.models.plant_model import PlantModel
from ddor_ros.control.models.specification import Specification
from ddor_ros.control.synthesis.gain_selection import SETTLED, GainSelector, RatedGain
from ddor_ros.control.synthesis.solvers import make_solver
from ddor_ros.control.synthesis.solvers.riccati import LqProblem, with_kalman_filters
from ddor_ros.errors import GainError

#: With this share of white sensor noise in the output, the loop adds 0.2 dB to the noise floor.
_NOISE_SHARE = 0.05
#: Sensor noise may cause this many times the command that a tone of its size needs.
_EFFORT = 10.0
#: The sensor noise that the effort is meant for, and the disturbance that is not worth fighting,
#: as shares of the record's output.
_USUAL_NOISE, _HARMLESS = 0.01, 0.001
#: The periods that a tone which cannot be regulated counts for.
_NEVER = 1e6
#: In the log of the settling time: stiffer filters must gain 1%, and the search ends 170% behind.
_BETTER, _HOPELESS = 0.01, 1.0
#: A load dominates from this many times the sensor noise's power (13 dB). The loop may then pass
#: on the second share of that noise.
_LOADED, _LOADED_NOISE_SHARE = 20, 0.5
#: The least Re(1 + L) that passes the circle criterion, with room for the grid.
_CIRCLE = 0.05
#: A feedback may use this share of the sensitivity above 1, and leaves the rest to the tones. If
#: none can, the bound is raised to this multiple of the least peak.
_FEEDBACK_SHARE, _RAISED = 0.8, 1.4
#: A feedback may pass on this many times the least noise that any does, which keeps a few rungs.
_NOISIER = 1.5


@dataclass(frozen=True, eq=False)
class FilterChoice:
    """The plant in its chosen filters, and the gains for tones tried across the band.

    Attributes:
        model: The plant in the chosen filters.
        plan: What the identifier needs to compute further gains.
        start: The gain before any tone is known.
        probes: Each set of tones tried, with its gain, or None where none is safe.
        score: The mean logarithm of the settling time in periods.
    """

    model: PlantModel
    plan: TuningPlan
    start: RatedGain
    probes: list[tuple[ToneModel, RatedGain | None]]
    score: float


def select_filters(fit: Fit, specification: Specification, progress: Progress) -> FilterChoice:
    """Return the filters that settle fastest, over tones across the band, within the margins.

    Raises:
        GainError: No loop is stable for all plants within the fit's uncertainty.
    """
    band = specification.band(fit.model.dt)
    levels = _levels(fit.model, band)
    progress("solving for the feedback gains")
    feedbacks = _state_feedbacks(fit.model, levels, str(specification.solver))
    gentle = _safe_under_limits(fit, feedbacks, band)
    tolerances = _tolerances(fit, band)
    candidates = []
    for level in [10 * levels[0], *levels]:
        with suppress(GainError):
            model, state_map = with_kalman_filters(fit.model, level)
            uncertainty = fit.error.uncertainty.moved(fit.model, model)
            gains = feedbacks @ state_map
            plan = TuningPlan(gains, gains[gentle], uncertainty, math.inf, *tolerances)
            candidates.append(
                (model, plan, np.array(GainSelector(model, plan, band).bare_margins()))
            )
    bound, noise_share = _reachable([margins for *_, margins in candidates], specification)

    best: FilterChoice | None = None
    for index, (model, plan, (peak, risk, _)) in enumerate(candidates):
        progress(f"tuning the filters, {index + 1} of {len(candidates)}")
        usable = ((peak < bound) & (risk < 1)).ravel()
        if not usable.any():
            continue
        plan = replace(
            plan,
            feedbacks=plan.feedbacks[usable],
            max_sensitivity=bound,
            noise_share=max(noise_share, plan.noise_share),
        )
        with suppress(GainError):
            tuning = _evaluate(model, plan, specification)
            if best is None or tuning.score < best.score - _BETTER:
                best = tuning
            elif tuning.score > best.score + _HOPELESS:
                break
    if best is None or not any(tuned for _, tuned in best.probes):
        raise too_uncertain()
    return best


def too_uncertain() -> GainError:
    """Return the refusal of a model whose error bounds leave no loop."""
    return GainError(
        "No loop is stable for every plant that the records allow: the model is too uncertain. "
        "Record for longer, with a stronger excitation over the band and somewhat beyond it."
    )


def _tolerances(fit: Fit, band: tuple[float, float]) -> tuple[float, float, Array]:
    """Return the noise share, the effort and the disturbance that the record calls for.

    Where sensor noise dominates, the loop should be quiet. Where friction or other loads
    dominate, as on a robot's joint, it should be as stiff as the margins allow.
    """
    omegas = fit.error.uncertainty.omegas
    density = spectrum(fit.run.miss, omegas) / np.var(fit.run.measured)
    noise = float(np.median(density[omegas > np.pi / 2]))
    excess = np.maximum(density - 2 * noise, 0.0)
    power = float((excess * (omegas > band[0] / 2)) @ np.gradient(omegas)) / np.pi
    if power < max(_LOADED * noise, _HARMLESS**2):
        return _NOISE_SHARE, _EFFORT, np.zeros(len(omegas))
    effort = _EFFORT * np.clip(_USUAL_NOISE / math.sqrt(noise + 1e-20), 1, 100)
    return _LOADED_NOISE_SHARE, effort, excess / _HARMLESS**2


def _levels(model: PlantModel, band: tuple[float, float]) -> Array:
    """Return plant gains, falling. A loop weighted by 1/level² acts where the gain is higher."""
    omegas = np.geomspace(band[0], max(band[1], min(5 * band[1], 2.0)), 100)
    a, b = model.factors(omegas)
    gains = np.abs(b) / np.maximum(np.abs(a), 1e-300)
    top = 3 * np.quantile(gains, 0.97)
    bottom = max(min(np.quantile(gains, 0.03) / 3, top / 50), top * 1e-7)
    return np.geomspace(top, bottom, int(np.clip(math.log(top / bottom) / 0.7, 7, 14)))


def _state_feedbacks(model: PlantModel, levels: Array, solver: str) -> Array:
    a, b, c = model.minimal()
    solve = make_solver(solver)
    rows, failure = [], None
    for level in levels:
        try:
            rows.append(solve(LqProblem(a, b / level, np.outer(c, c), 1.0)) / level)
        except GainError as error:
            failure = error
    if failure and not rows:
        raise failure
    return np.array(rows)


def _safe_under_limits(fit: Fit, feedbacks: Array, band: tuple[float, float]) -> int:
    """Return the stiffest feedback that meets the circle criterion, or else the mildest.

    With Re(1 + L) > 0, no magnitude limit can make a stable plant oscillate. The describing
    function of a rate limit gives the same condition.
    """
    a, b, _ = fit.model.minimal()
    omegas = fit.error.uncertainty.omegas
    z = np.exp(1j * omegas[omegas > band[0] / 30] + 1e-9)
    returned = 1 - feedbacks @ FilterBank(a, b).response(z)
    return int(np.flatnonzero(returned.real.min(axis=1) > _CIRCLE).max(initial=0))


def _reachable(margins: list[Array], specification: Specification) -> tuple[float, float]:
    """Return the sensitivity bound, raised if the plant demands it, and the least noise share."""
    peak, risk, noise = np.hstack([np.zeros((3, 0)), *(part[..., 0] for part in margins)])
    usable = risk < 1
    if not usable.any():
        raise too_uncertain()
    # The lowest peak of an unstable plant takes unbounded gain, and amplifies noise as much.
    usable &= noise <= max(1.0, _NOISIER * noise[usable].min())
    bound, least = specification.max_sensitivity, peak[usable].min()
    if least - 1 > _FEEDBACK_SHARE * (bound - 1):
        bound = max(bound, _RAISED * least)
    usable &= peak - 1 <= _FEEDBACK_SHARE * (bound - 1)
    return bound, _NOISIER * float(noise[usable].min())


def _evaluate(model: PlantModel, plan: TuningPlan, specification: Specification) -> FilterChoice:
    selector = GainSelector(model, plan, specification.band(model.dt))
    probes: list[tuple[ToneModel, RatedGain | None]] = []
    periods = []
    for tones in _tone_sets(specification):
        internal = ToneModel(tones, specification.constant, model.dt)
        period = 1 / (model.dt * (tones[0] if len(tones) else specification.band_hz[0]))
        try:
            tuned = selector.tune(internal)
        except GainError:
            probes.append((internal, None))
            periods.append(_NEVER)
            continue
        probes.append((internal, tuned))
        # The selector's cost leaves out the filters' own transients, which disturbances excite.
        recovery = _recovery(model, tuned.gain, internal.omegas if len(tones) else np.zeros(1))
        periods.append(min((tuned.cost + recovery / 3) / period, _NEVER))
    rows = sorted(tuned.choice[0] for _, tuned in probes if tuned)
    usual = rows[len(rows) // 2] if rows else None
    start = selector.tune(ToneModel(np.zeros(0), specification.constant, model.dt), usual)
    return FilterChoice(model, plan, start, probes, float(np.mean(np.log(periods))))


def _tone_sets(specification: Specification) -> list[Array]:
    low, high = specification.band_hz
    if not specification.tones:
        return [np.zeros(0)]
    sets = [np.array([tone]) for tone in np.geomspace(low, high, 4)]
    if specification.tones > 1:
        sets.append(np.geomspace(low, high, specification.tones + 2)[1:-1])
    return sets


def _recovery(model: PlantModel, gain: Gain, omegas: Array) -> float:
    """Return the samples that the loop needs after tones start at the plant's input or output."""
    closed, by_residual, output = gain.closed_loop(model)
    d, n = len(gain.injection), model.order
    z = np.exp(1j * omegas)
    filters = model.bank.response(z)
    a, b = model.factors(omegas)
    # The residual of a disturbance is its steady part, less the filters' free response χ.
    system = np.zeros((d + 3 * n, d + 3 * n))
    system[:-n, :-n], system[-n:, -n:] = closed, model.bank.transition
    steady = np.array([np.linalg.solve(at * np.eye(d + 2 * n) - closed, by_residual) for at in z]).T
    times = []
    with np.errstate(all="ignore"):
        sources = ((-model.output_weights, a, np.ones(len(z))), (model.input_weights, b, a / b))
        for weights, residual, size in sources:
            system[:-n, -n:] = np.outer(by_residual, weights)
            state = np.vstack([steady * residual, filters]) * size
            row, step, time, stride, last = np.concatenate([output, weights]), system, 0, 1, 0
            while time < max(8 * last, 64) and time < 1e8:
                for _ in range(8):
                    if np.sqrt(np.mean(np.abs(row @ state) ** 2)) > SETTLED:
                        last = time + stride
                    state, time = step @ state, time + stride
                step, stride = step @ step, 2 * stride
            times.append(last)
    return float(np.mean(times))
