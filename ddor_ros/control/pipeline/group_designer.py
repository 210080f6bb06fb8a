"""From records of coupled joints to a decoupler, and a design for each loop behind it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ddor_ros.control.arrays import Array
from ddor_ros.control.identification.coupled.fit import CoupledFit
from ddor_ros.control.identification.coupled.response_fit import fit_response
from ddor_ros.control.identification.fit import Fit, Progress
from ddor_ros.control.identification.model_error import ModelError, grid_for
from ddor_ros.control.identification.validation import FreeRun
from ddor_ros.control.models.coupled.decoupler import Coupling
from ddor_ros.control.models.coupled.spread import PlantSpread, reach_of
from ddor_ros.control.models.design import Design
from ddor_ros.control.models.realisation import with_delay
from ddor_ros.control.models.specification import Specification
from ddor_ros.control.models.uncertainty import Uncertainty
from ddor_ros.control.paper.design import PaperOptions
from ddor_ros.control.pipeline.designer import learning, tuned
from ddor_ros.control.pipeline.group_screening import screen_fit, screen_loops
from ddor_ros.control.synthesis.decoupling import decouplers
from ddor_ros.control.synthesis.interaction import Interaction, InteractionGauge
from ddor_ros.errors import DdorError, GainError

#: A bound under this costs a loop nothing, so it does not count in the choice of a decoupler.
_HARMLESS = 0.1
#: A loop's model may miss by this share of its gain, and by the second share of its bound.
_MATCHED = 0.02, 0.3
#: A stiffer decoupler must lower the score by this much.
_CLEARLY = 0.03
#: The most samples from which a loop is told the noise.
_HEARD = 8192


@dataclass(frozen=True)
class GroupRequest:
    """What is asked of a group. The specifications differ only in their limits.

    Attributes:
        specifications: Each joint's.
        names: What to call each joint in a message.
        dt: The sample time in seconds.
        paper: The choices for the paper's method.
    """

    specifications: Sequence[Specification]
    names: Sequence[str]
    dt: float
    paper: PaperOptions


def design_group(
    fits: Sequence[CoupledFit], request: GroupRequest, warnings: list[str], progress: Progress
) -> list[Design]:
    """Return a design for each joint that is safe on all fits, or raise a DdorError.

    The first fit is the model.
    """
    fit, asked = fits[0], replace(request.specifications[0], u_limits=None, u_rate=None, order=None)
    scores = fit.validation()
    warnings = warnings + screen_fit(scores, request.names)
    progress("decoupling the joints")
    omegas, seen = _best_decoupler(fits, asked, request.dt)
    warnings += screen_loops(fit, seen, omegas, asked, request.dt)
    designs = []
    for index, (name, own) in enumerate(zip(request.names, request.specifications, strict=True)):
        progress(f"shaping the loops, {name}")
        try:
            design = _loop(fits, seen, omegas, index, asked, request)
        except DdorError as error:
            raise type(error)(f"{name}: {error}") from None
        report = replace(
            design.report,
            validation_fit=float(scores[index]),
            validation_fit_in_band=None,
            plants=len(fits),
            warnings=(*warnings * (not index), *(f"{name}: {w}" for w in design.report.warnings)),
        )
        coupling = Coupling(seen.decoupler, index, own.u_limits, own.u_rate)
        designs.append(replace(design, report=report, coupling=coupling))
    return designs


def _best_decoupler(
    fits: Sequence[CoupledFit], asked: Specification, dt: float
) -> tuple[Array, Interaction]:
    """Return the mildest decoupler that leaves the loops as much freedom as any, on a grid."""
    fit, (low, high) = fits[0], fits[0].band
    poles = np.concatenate([each.plant.poles() for each in fits])
    omegas, late = grid_for(fit.band, poles), asked.lateness(dt)
    gauge, best = InteractionGauge(fits, omegas, late), None
    weights = np.gradient(np.log(omegas)) * ((omegas < 5 * high) & (omegas > low / 30))
    for decoupler in decouplers(fit.plant, fit.units[0], fit.band):
        seen = gauge.of(decoupler)
        doubts = (
            seen.bounds.max(axis=(0, 1)) + np.abs(np.log(seen.ratios)).max((0, 1), initial=0) / 4
        )
        peak = math.log(seen.amplification.max() / asked.max_sensitivity)
        score = np.average(np.log(np.maximum(doubts, _HARMLESS)), weights=weights)
        # Above the band the loops need all of the sensitivity. Under it they have some to spare.
        score += 4 * math.log(seen.amplification[omegas > high].max()) + 6 * max(peak + 0.2, 0)
        if seen.is_safe and (best is None or score < best[0] - _CLEARLY):
            best = score, decoupler
    if best is None:
        raise GainError(
            "No loop around these joints is stable for every plant that the records allow. Record "
            "for longer, with a stronger excitation of each over the band and somewhat beyond it."
        )
    paths = [best[1].path(loop).poles() for loop in range(len(best[1]))]
    omegas = grid_for(fit.band, np.concatenate([poles, *paths]))
    # Each copy of the model has nearly the same poles, which need not all have points of their own.
    omegas = omegas[np.unique(np.rint(np.log(omegas) * 500), return_index=True)[1]]
    return omegas, InteractionGauge(fits, omegas, late).of(best[1])


def _loop(
    fits: Sequence[CoupledFit],
    seen: Interaction,
    omegas: Array,
    index: int,
    asked: Specification,
    request: GroupRequest,
) -> Design:
    fit, gain, bounds = fits[0], seen.gains[index], seen.bounds[:, index]
    tolerance = np.abs(gain) * (_MATCHED[0] + _MATCHED[1] * bounds[0])
    # Far above the band a loop hardly acts, so a rough match will do there.
    tolerance *= 1 + omegas / (5 * fit.band[1])
    bare, poles, delay = fit_response(omegas, gain, tolerance, fit.predictor.delay, request.dt)
    model = with_delay(bare, poles, delay)
    a, b = model.factors(omegas)
    zero, missed = 0 * omegas, np.abs(gain * a - b)
    error, scatter = (
        Uncertainty(omegas, zero, size**2, zero, zero)
        for size in (missed + bounds[0] * np.abs(gain * a), seen.noise[index] * np.abs(b))
    )
    run = _run(fit, index)
    errors, scale = ModelError(error, scatter, seen.noise[index]), float(fit.units[1][index])
    own = Fit(model, len(poles), delay, errors, run, run, len(run.measured), scale, poles)
    peak = float(seen.amplification.max())
    if not asked.learn:
        bound = max(asked.max_sensitivity / peak, (1 + asked.max_sensitivity) / 2 - 0.2, 1.05)
        design = tuned(own, replace(asked, max_sensitivity=bound), request.paper, [])
        whole = design.report.peak_sensitivity and design.report.peak_sensitivity * peak
        return replace(design, report=replace(design.report, peak_sensitivity=whole))
    doubts = []
    if peak > 0.9 * asked.max_sensitivity:
        doubts.append(
            "These joints allow no useful loop with a peak sensitivity of "
            f"{asked.max_sensitivity:g}. The design reaches {1.3 * peak:.2f}, so it tolerates less "
            "change in the plant."
        )
        asked = replace(asked, max_sensitivity=1.3 * peak)
    ratios = seen.ratios[:, index] * gain * a / b
    reach = reach_of(
        np.concatenate([each.plant.poles() for each in fits]),
        [each.predictor.delay for each in fits],
    )
    spread = PlantSpread(
        omegas, ratios, 1 + 0 * ratios, bounds[1:], seen.amplification.clip(1), reach
    )
    return learning(tuned(own, asked, request.paper, doubts), own, 1.0, 0.0, spread)


def _run(fit: CoupledFit, index: int) -> FreeRun:
    """Return an output beside the model's, in the piece where it moves most."""
    most = int(np.argmax([piece.y[index].std() for piece in fit.pieces]))
    piece = fit.pieces[most].aligned(fit.predictor.delay)
    miss = fit.predictor.residuals[most][:, :_HEARD]
    omegas = 2 * np.pi * np.fft.rfftfreq(miss.shape[1])
    undone = np.linalg.inv(fit.predictor.denominator(np.maximum(omegas, fit.band[0])))
    left = np.fft.irfft(np.einsum("fj,jf->f", undone[:, index], np.fft.rfft(miss)), miss.shape[1])
    return FreeRun(piece.y[index, :_HEARD], piece.y[index, :_HEARD] - left)
