"""From a record to a design: screen, fit, screen again, tune."""

import math
from dataclasses import replace

import numpy as np

from ddor_ros.control.identification.fit import Fit, Progress, fit_plant, silent
from ddor_ros.control.identification.nonlinear.separation import Separation, screen_angle, separate
from ddor_ros.control.identification.screening import screen_fit, screen_signals
from ddor_ros.control.models.coupled.spread import PlantSpread
from ddor_ros.control.models.design import Design, DesignReport
from ddor_ros.control.models.plans import TuningPlan
from ddor_ros.control.models.record import Record
from ddor_ros.control.models.specification import Specification
from ddor_ros.control.paper.design import PaperOptions, design_from_fit, design_in_fixed_filters
from ddor_ros.control.synthesis.filter_selection import FilterChoice, select_filters
from ddor_ros.control.synthesis.learning_plan import first_gain, for_spread, plan_learning
from ddor_ros.errors import GainError, ParameterError

#: The periods that the identifier takes to be sure of a tone and to fade its gain in.
_SIGHTING_PERIODS = 1.3
#: The loop stays ready for a step in the load of this share of a table.
_DOUBTED = 0.2


def make_design(
    record: Record,
    specification: Specification,
    paper: PaperOptions | None = None,
    progress: Progress = silent,
) -> tuple[Design, Fit | None]:
    """Return the design, and the fit behind it unless that was the paper's own.

    Raises:
        DdorError: The record cannot support the specification.
    """
    paper = paper or PaperOptions()
    if specification.method != "paper" and paper != PaperOptions():
        raise ParameterError("The paper's options apply only to the method called paper.")
    specification.band(record.dt)
    if len(paper.filter_rates):
        return design_in_fixed_filters(record, specification, paper), None
    if specification.per_turn:
        screen_angle(record, specification.per_turn)
    warnings = screen_signals(record, specification)
    parts = separate(record, specification, progress)
    design, fit = _for_tones(parts.record, parts.fit, specification, paper, warnings, progress)
    if specification.learn:
        progress("shaping the first loop")
        design = learning(
            design, fit, float(record.u.std()), _load_drift(record, parts, specification)
        )
    friction = parts.friction.size if parts.friction else None
    report = replace(
        design.report, friction=friction, warnings=(*design.report.warnings, *parts.doubts)
    )
    return replace(design, report=report, ripple=parts.ripple, friction=parts.friction), fit


def _for_tones(
    record: Record,
    fit: Fit,
    specification: Specification,
    paper: PaperOptions,
    warnings: list[str],
    progress: Progress,
) -> tuple[Design, Fit]:
    band, order = specification.band(record.dt), specification.order

    def build(fit: Fit) -> Design:
        return _from_fit(record, fit, specification, paper, warnings, progress)

    try:
        return build(fit), fit
    except GainError:
        if order is None or order == 1:
            raise
        # Poles that the record does not need settle on its drift, where no command moves them.
        smaller = fit_plant(record, band, None, progress, max_order=order)
        if smaller.order == order:
            raise
    warnings.append(
        f"The record does not pin down {order} poles well enough for a safe loop, so the design "
        f"uses {smaller.order}."
    )
    return build(smaller), smaller


def _from_fit(
    record: Record,
    fit: Fit,
    specification: Specification,
    paper: PaperOptions,
    warnings: list[str],
    progress: Progress,
) -> Design:
    progress("checking the fit")
    return tuned(
        fit, specification, paper, warnings + screen_fit(record, specification, fit), progress
    )


def tuned(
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


def _load_drift(record: Record, parts: Separation, specification: Specification) -> float:
    """Return the variance per sample of one step in each period of the band's lower edge."""
    steps = [
        2 * parts.friction.size if parts.friction else 0.0,
        _DOUBTED * float(np.linalg.norm(parts.ripple.table.phasors)) if parts.ripple else 0.0,
        _DOUBTED * float(record.u.std()) * specification.cycle,
    ]
    return max(steps) ** 2 * specification.band_hz[0] * record.dt


def learning(
    design: Design,
    fit: Fit,
    excitation: float,
    load_drift: float,
    spread: PlantSpread | None = None,
) -> Design:
    """Turn a design for tones into one that learns, with the allowance that the plant admits."""
    specification, tuning, report = design.specification, design.plan, design.report
    assert isinstance(tuning, TuningPlan)
    asked = plan_learning(fit, design.model, tuning, specification, excitation)
    asked = (
        for_spread(design.model, asked, spread, specification.band(design.dt)) if spread else asked
    )
    for late in range(asked.late, -1, -1):
        plan, doubts = replace(asked, late=late, load_drift=load_drift), report.warnings
        try:
            first = first_gain(design.model, plan, specification)
        except GainError:
            if specification.late_samples:
                raise GainError(
                    f"No loop on this plant tolerates commands that are {late} sample(s) late. "
                    "Allow fewer, or record with more excitation."
                ) from None
            continue
        if late < asked.late:
            doubts += ("No loop on this plant tolerates a late command. Keep the computer idle.",)
        report = replace(report, robustness=1 / max(first.risk, 1e-6), warnings=doubts)
        return Design(specification, design.model, first.gain, plan, report)
    if spread:  # a design for tones alone would not heed it
        raise GainError(
            "No loop keeps its margins on every plant that the records allow. Record for longer, "
            "with a stronger excitation over the band and somewhat beyond it."
        )
    doubt = (
        "The model is too uncertain to learn more than tones, so this design does not. Record for "
        "longer, with more excitation above the band."
    )
    return replace(
        design,
        specification=replace(specification, learn=False, late_samples=None),
        report=replace(report, warnings=(*report.warnings, doubt)),
    )


def _report(
    fit: Fit, tuning: FilterChoice, specification: Specification, warnings: list[str]
) -> DesignReport:
    gains = [tuning.start, *(rated for _, rated in tuning.probes if rated)]
    peak = max(rated.sensitivity for rated in gains)
    peak = tuning.plan.max_sensitivity if specification.learn else peak
    if tuning.plan.max_sensitivity > specification.max_sensitivity:
        warnings.append(
            f"This plant allows no useful loop with a peak sensitivity of "
            f"{specification.max_sensitivity:g}. The design reaches {peak:.2f}, so it tolerates "
            "less change in the plant."
        )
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
        doubt = tuning.plan.uncertainty.relative(tuning.model, internal.omegas).max(initial=0) / 3
        unseeded = math.log(max(min(doubt, 1.0) / 0.02, 1.0) if specification.tones else 50)
        samples = max(rated.settling, unseeded / rated.decay)
        periods.append(_SIGHTING_PERIODS + samples * fit.model.dt * slowest)
    return DesignReport(
        order=fit.order,
        delay=fit.delay,
        validation_fit=fit.validation_score,
        peak_sensitivity=float(peak),
        robustness=float(1 / max(*(rated.risk for rated in gains), 1e-6)),
        lock_periods=(float(np.median(periods)), float(max(periods))),
        warnings=tuple(warnings),
        validation_fit_in_band=fit.validation_score_above(specification.band(fit.model.dt)[0]),
    )
