"""From the fits of coupled joints to a decoupler, and the loop of each joint behind it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ddor_ros.control.identification.coupled.fit import CoupledFit
from ddor_ros.control.identification.coupled.response_fit import fit_response
from ddor_ros.control.identification.fit import Fit
from ddor_ros.control.identification.model_error import ModelError, grid_for
from ddor_ros.control.identification.nonlinear.deadband import count_deadband
from ddor_ros.control.identification.validation import FreeRun
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.decoupler import Coupling
from ddor_ros.control.models.orthonormal import with_delay
from ddor_ros.control.models.specification import Specification
from ddor_ros.control.models.spread import PlantSpread, reach_of
from ddor_ros.control.models.uncertainty import Uncertainty
from ddor_ros.control.pipeline.fit_screening import screen_loops
from ddor_ros.control.pipeline.loops import LoopProblem, sensitivity_warning
from ddor_ros.control.pipeline.request import Request
from ddor_ros.control.synthesis.decoupling import decouplers
from ddor_ros.control.synthesis.filter_selection import too_uncertain
from ddor_ros.control.synthesis.interaction import Interaction, InteractionGauge

#: A bound under this costs a loop nothing, so it does not count in the choice of a decoupler.
_HARMLESS = 0.1
#: A loop's model may miss by this share of its gain, and by the second share of its bound.
_MATCHED = 0.02, 0.3
#: The weights in a decoupler's score, beside the mean log of the loops' error bounds: on its log
#: sensitivity above the band, and on that of its peak within the last figure (18%) of the bound.
_ABOVE_BAND, _AT_PEAK, _SPARE = 4, 6, 0.2
#: A stiffer decoupler must lower the score by this much.
_CLEARLY = 0.03
#: The most samples from which a loop's noise spectrum is estimated, which resolves any band.
_NOISE_SAMPLES = 8192
#: If the decoupler alone takes this share of the sensitivity bound, the loops have no room. The
#: bound is then raised to this multiple of the decoupler's peak.
_USED_UP, _RAISED = 0.9, 1.3


def decoupled_loops(
    fits: Sequence[CoupledFit], request: Request, warnings: list[str]
) -> list[LoopProblem]:
    """Return each joint's loop, and add to the warnings. The first fit is the model.

    Raises:
        DdorError: The outputs cannot be moved one by one, or no decoupler is safe on all fits.
    """
    request.progress("decoupling the joints")
    omegas, seen = _best_decoupler(fits, request.asked, request.dt)
    warnings += screen_loops(fits[0], seen, omegas, request.asked, request.dt)
    return [_loop(fits, seen, omegas, index, request) for index in range(len(request.names))]


def _best_decoupler(
    fits: Sequence[CoupledFit], asked: Specification, dt: float
) -> tuple[Array, Interaction]:
    """Return the mildest decoupler that leaves the loops as much freedom as any, on a grid."""
    fit, (low, high) = fits[0], fits[0].band
    poles = np.concatenate([each.plant.poles() for each in fits])
    omegas, late = grid_for(fit.band, poles), asked.lateness(dt)
    gauge, best = InteractionGauge(fits, omegas, late), None
    weights = np.gradient(np.log(omegas)) * ((omegas < 5 * high) & (omegas > low / 30))
    offered = list(decouplers(fit.plant, fit.units[0], fit.band))
    # A stable plant needs no feedback. Any would also act on the modes that distortion has put
    # into the fit, where the record has no excitation to pin them down.
    is_stable = np.abs(poles).max() < 1 and np.abs(poles - 1).min() > low / 3
    bare = {id(own.steering): replace(own, feedback=0 * own.feedback) for own in offered}
    for index, decoupler in enumerate([*offered, *(bare.values() if is_stable else ())]):
        if best and index == len(offered):
            break
        seen = gauge.of(decoupler)
        errors = seen.bounds.max(axis=(0, 1))
        errors += np.abs(np.log(seen.ratios)).max((0, 1), initial=0) / 4
        peak = math.log(seen.amplification.max() / asked.max_sensitivity)
        score = np.average(np.log(np.maximum(errors, _HARMLESS)), weights=weights)
        # Above the band the loops need all of the sensitivity. Under it they have some to spare.
        score += _ABOVE_BAND * math.log(seen.amplification[omegas > high].max())
        score += _AT_PEAK * max(peak + _SPARE, 0)
        if seen.is_safe and (best is None or score < best[0] - _CLEARLY):
            best = score, decoupler
    if best is None:
        raise too_uncertain()
    paths = [best[1].path(loop).poles() for loop in range(len(best[1]))]
    omegas = grid_for(fit.band, np.concatenate([poles, *paths]))
    # Each copy of the model has nearly the same poles, which need not all have points of their own.
    omegas = omegas[np.unique(np.rint(np.log(omegas) * 500), return_index=True)[1]]
    return omegas, InteractionGauge(fits, omegas, late).of(best[1])


def _loop(
    fits: Sequence[CoupledFit], seen: Interaction, omegas: Array, index: int, request: Request
) -> LoopProblem:
    """Write what one loop sees as a single joint's fit. The limits belong to the coupling."""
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
    joint, peak = request.specifications[index], float(seen.amplification.max())
    bound, warnings = joint.max_sensitivity, []
    if not joint.learn:
        # Such a loop knows nothing of the decoupler, so it gets what that leaves of the bound.
        bound = max(bound / peak, (1 + bound) / 2 - 0.2, 1.05)
    elif peak > _USED_UP * bound:
        bound = _RAISED * peak
        warnings.append(sensitivity_warning(joint.max_sensitivity, bound))
    asked = replace(joint, u_limits=None, u_rate=None, order=None, max_sensitivity=bound)
    ratios = seen.ratios[:, index] * gain * a / b
    reach = reach_of(
        np.concatenate([each.plant.poles() for each in fits]),
        [each.predictor.delay for each in fits],
    )
    spread = PlantSpread(
        omegas, ratios, 1 + 0 * ratios, bounds[1:], seen.amplification.clip(1), reach
    )
    coupling = Coupling(seen.decoupler, index, joint.u_limits, joint.u_rate)
    loop = LoopProblem(own, asked, spread, coupling=coupling, warnings=tuple(warnings))
    return replace(loop, deadband=scale * count_deadband(fit.pieces[0].y[index], run))


def _run(fit: CoupledFit, index: int) -> FreeRun:
    """Return an output beside the model's, in the piece where it moves most."""
    most = int(np.argmax([piece.y[index].std() for piece in fit.pieces]))
    piece = fit.pieces[most].aligned(fit.predictor.delay)
    miss = fit.predictor.residuals[most][:, :_NOISE_SAMPLES]
    omegas = 2 * np.pi * np.fft.rfftfreq(miss.shape[1])
    undone = np.linalg.inv(fit.predictor.denominator(np.maximum(omegas, fit.band[0])))
    left = np.fft.irfft(np.einsum("fj,jf->f", undone[:, index], np.fft.rfft(miss)), miss.shape[1])
    return FreeRun(piece.y[index, :_NOISE_SAMPLES], piece.y[index, :_NOISE_SAMPLES] - left)
