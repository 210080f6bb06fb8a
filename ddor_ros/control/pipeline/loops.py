"""From the model of one loop to its design and its report."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ddor_ros.control.identification.fit import Fit, Progress, silent
from ddor_ros.control.models.decoupler import Coupling
from ddor_ros.control.models.design import Design, DesignReport
from ddor_ros.control.models.nonlinear.friction import Friction
from ddor_ros.control.models.nonlinear.ripple import Ripple
from ddor_ros.control.models.plans import GainDisc, TuningPlan
from ddor_ros.control.models.specification import Specification
from ddor_ros.control.models.spread import PlantSpread
from ddor_ros.control.models.uncertainty import SIGMAS
from ddor_ros.control.paper.design import PaperOptions, design_from_fit
from ddor_ros.control.synthesis.filter_selection import FilterChoice, select_filters, too_uncertain
from ddor_ros.control.synthesis.gain_selection import SETTLED, loop_paths
from ddor_ros.control.synthesis.learning_plan import first_gain, for_spread, plan_learning
from ddor_ros.deprecated import with_old_names
from ddor_ros.errors import GainError

#: The periods that the identifier takes to be sure of a tone and to fade its gain in.
_DETECTION_PERIODS = 1.3
#: Keeps the reported robustness finite, as a design file needs it.
_LEAST_RISK = 1e-6


@dataclass(frozen=True, eq=False)
class LoopProblem:
    """What one loop is designed on: a single joint, or a joint behind a decoupler.

    Attributes:
        fit: The model from the loop's command to its output.
        specification: What is asked of this loop.
        spread: The further plants that it must keep its margins on.
        excitation: The RMS of the record's command, which is 1 in a decoupled loop's units.
        load_drift: See `LearningPlan`.
        ripple: For the `Design`, like `friction` and `coupling`.
        warnings: Those that concern this loop alone.
        deadband: The one that the record calls for.
        payload: See `LearningPlan`.
        recovery: A bandwidth in radians per sample that the limits are known to allow, or 0.
    """

    fit: Fit
    specification: Specification
    spread: PlantSpread | None
    excitation: float = 1.0
    load_drift: float = 0.0
    ripple: Ripple | None = None
    friction: Friction | None = None
    coupling: Coupling | None = None
    warnings: tuple[str, ...] = ()
    deadband: float = 0.0
    payload: GainDisc | None = None
    recovery: float = 0.0


def shape_loop(loop: LoopProblem, paper: PaperOptions, progress: Progress) -> Design:
    """Return the loop's design, or raise a DdorError."""
    design = design_for_tones(loop.fit, loop.specification, paper, [*loop.warnings], progress)
    if loop.specification.learn:
        progress("shaping the first loop")
        design = _recovering_at(design, loop.recovery) if loop.recovery else design
        design = with_learning(
            design, loop.fit, loop.excitation, loop.load_drift, loop.spread, loop.payload
        )
    peak = design.report.peak_sensitivity
    if peak and loop.spread and not loop.specification.learn:
        peak *= float(loop.spread.amplification.max())  # only learning heeds the decoupler's share
    friction = loop.friction.size if loop.friction else None
    report = replace(design.report, peak_sensitivity=peak, friction=friction)
    asked = design.specification
    # A cycle's table plays on through its rests, and a design for tones alone is asked for tones.
    usual = loop.deadband if asked.learn and not asked.cycle else 0.0
    return replace(
        design,
        report=report,
        ripple=loop.ripple,
        friction=loop.friction,
        coupling=loop.coupling,
        deadband=usual if asked.deadband is None else asked.deadband,
    )


def _recovering_at(design: Design, bandwidth: float) -> Design:
    """Let the stiffest feedback within this bandwidth bring the plant back from its limits."""
    assert isinstance(design.plan, TuningPlan)
    feedbacks = design.plan.feedbacks
    sensitivities = np.abs(loop_paths(design.model, np.array([bandwidth]), feedbacks)[3][:, 0])
    row = np.flatnonzero(sensitivities > math.sqrt(0.5)).max(initial=0)
    return replace(design, plan=replace(design.plan, recovery=feedbacks[row]))


def design_for_tones(
    fit: Fit,
    specification: Specification,
    paper: PaperOptions,
    warnings: list[str],
    progress: Progress = silent,
) -> Design:
    """Return the design for tones on a fit that has been screened, or raise a DdorError."""
    if specification.method == "paper":
        return design_from_fit(fit, specification, paper, warnings)
    tuning = select_filters(fit, specification, progress)
    report = _report(fit, tuning, specification, warnings)
    return Design(specification, tuning.model, tuning.start.gain, tuning.plan, report)


@with_old_names
def with_learning(
    design: Design,
    fit: Fit,
    excitation: float,
    load_drift: float,
    spread: PlantSpread | None = None,
    payload: GainDisc | None = None,
) -> Design:
    """Turn a design for tones into one that learns, and tolerates late commands if it can."""
    specification, model, report = design.specification, design.model, design.report
    assert isinstance(design.plan, TuningPlan)
    asked = plan_learning(fit, model, design.plan, specification, excitation)
    if spread:
        asked = for_spread(model, asked, spread, specification.band(design.dt))
    for late in range(asked.late, -1, -1):
        plan, warnings = (
            replace(asked, late=late, load_drift=load_drift, payload=payload),
            report.warnings,
        )
        try:
            first = first_gain(model, plan, specification)
        except GainError:
            if specification.late_samples:
                raise GainError(
                    f"No loop on this plant tolerates commands that are {late} sample(s) late. "
                    "Allow fewer, or record with more excitation."
                ) from None
            continue
        if late < asked.late:
            warnings += ("No loop on this plant tolerates a late command. Keep the computer idle.",)
        report = replace(report, robustness=1 / max(first.risk, _LEAST_RISK), warnings=warnings)
        return Design(specification, model, first.gain, plan, report)
    if spread or payload:  # a design for tones alone would not heed those
        raise too_uncertain()
    warning = (
        "The model is too uncertain to learn more than tones, so this design does not. Record for "
        "longer, with more excitation above the band."
    )
    return replace(
        design,
        specification=replace(specification, learn=False, late_samples=None),
        report=replace(report, warnings=(*report.warnings, warning)),
    )


def sensitivity_warning(asked: float, reached: float) -> str:
    """Return the warning that the bound on the sensitivity had to be raised."""
    return (
        f"This plant allows no useful loop with a peak sensitivity of {asked:g}. The design "
        f"reaches {reached:.2f}, so it tolerates less change in the plant."
    )


def _report(
    fit: Fit, tuning: FilterChoice, specification: Specification, warnings: list[str]
) -> DesignReport:
    plan, gains = tuning.plan, [tuning.start, *(rated for _, rated in tuning.probes if rated)]
    peak = max(rated.sensitivity for rated in gains)
    peak = plan.max_sensitivity if specification.learn else peak
    if plan.max_sensitivity > specification.max_sensitivity:
        warnings.append(sensitivity_warning(specification.max_sensitivity, peak))
    periods = []
    for internal, rated in tuning.probes:
        slowest = min(internal.frequencies_hz, default=specification.band_hz[0])
        if rated is None:
            tones = ", ".join(f"{tone:.3g}" for tone in internal.frequencies_hz)
            warnings.append(
                f"No gain is safe for tones at {tones} Hz, so the regulator will leave them alone. "
                "Record with more excitation there."
            )
            continue
        # What the model's error leaves after the seed, the internal model has to remove.
        error = plan.uncertainty.relative(tuning.model, internal.omegas).max(initial=0) / SIGMAS
        left = np.clip(error, SETTLED, 1.0) if specification.tones else 1.0
        samples = max(rated.settling, math.log(left / SETTLED) / rated.decay)
        periods.append(_DETECTION_PERIODS + samples * fit.model.dt * slowest)
    return DesignReport(
        order=fit.order,
        delay=fit.delay,
        validation_fit=fit.validation_score,
        peak_sensitivity=float(peak),
        robustness=float(1 / max(*(rated.risk for rated in gains), _LEAST_RISK)),
        lock_periods=(float(np.median(periods)), float(max(periods))),
        warnings=tuple(warnings),
        validation_fit_in_band=fit.validation_score_above(specification.band(fit.model.dt)[0]),
    )
