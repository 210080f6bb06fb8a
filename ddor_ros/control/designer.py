"""From a record to a design: screen, fit, screen again, tune."""

import math

import numpy as np

from ddor_ros.control.design import Design, DesignReport
from ddor_ros.control.fit import Fit, Progress, fit_plant, silent
from ddor_ros.control.paper_design import PaperOptions, design_from_fit, design_in_fixed_filters
from ddor_ros.control.record import Record
from ddor_ros.control.screening import screen_fit, screen_signals
from ddor_ros.control.specification import Specification
from ddor_ros.control.tuning_search import Tuning, search_tuning
from ddor_ros.errors import GainError, ParameterError

#: The periods that the identifier takes to be sure of a tone and to fade its gain in.
_SIGHTING_PERIODS = 1.3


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
    band = specification.band(record.dt)
    if len(paper.filter_rates):
        return design_in_fixed_filters(record, specification, paper), None
    warnings = screen_signals(record, specification)
    order = specification.order
    fit = fit_plant(record, band, order, progress)
    try:
        return _from_fit(record, fit, specification, paper, warnings, progress), fit
    except GainError:
        if order is None or order == 1:
            raise
        # Poles that the record does not need settle on its drift, where no command moves them.
        fit = fit_plant(record, band, None, progress, max_order=order)
        if fit.order == order:
            raise
    warnings.append(
        f"The record does not pin down {order} poles well enough for a safe loop, so the design "
        f"uses {fit.order}."
    )
    return _from_fit(record, fit, specification, paper, warnings, progress), fit


def _from_fit(
    record: Record,
    fit: Fit,
    specification: Specification,
    paper: PaperOptions,
    warnings: list[str],
    progress: Progress,
) -> Design:
    progress("checking the fit")
    warnings = warnings + screen_fit(record, specification, fit)
    if specification.method == "paper":
        return design_from_fit(fit, specification, paper, warnings)
    tuning = search_tuning(fit, specification, progress)
    report = _report(fit, tuning, specification, warnings)
    return Design(specification, tuning.model, tuning.start.gain, tuning.plan, report)


def _report(
    fit: Fit, tuning: Tuning, specification: Specification, warnings: list[str]
) -> DesignReport:
    gains = [tuning.start, *(tuned for _, tuned in tuning.probes if tuned)]
    peak = max(tuned.sensitivity for tuned in gains)
    if tuning.plan.max_sensitivity > specification.max_sensitivity:
        warnings.append(
            f"This plant allows no useful loop with a peak sensitivity of "
            f"{specification.max_sensitivity:g}. The design reaches {peak:.2f}, so it tolerates "
            "less change in the plant."
        )
    periods = []
    for internal, tuned in tuning.probes:
        slowest = min(internal.frequencies_hz, default=specification.band_hz[0])
        if tuned is None:
            tones = ", ".join(f"{tone:.3g}" for tone in internal.frequencies_hz)
            warnings.append(
                f"No gain is safe for tones at {tones} Hz, so the regulator will leave them alone. "
                "Record with more excitation there."
            )
            continue
        # What the model's error leaves after the seed, the internal model has to remove.
        doubt = tuning.plan.uncertainty.relative(tuning.model, internal.angles).max(initial=0) / 3
        unseeded = math.log(max(min(doubt, 1.0) / 0.02, 1.0) if specification.tones else 50)
        samples = max(tuned.settling, unseeded / tuned.decay)
        periods.append(_SIGHTING_PERIODS + samples * fit.model.dt * slowest)
    return DesignReport(
        order=fit.order,
        delay=fit.delay,
        validation_fit=fit.validation_score,
        peak_sensitivity=float(peak),
        robustness=float(1 / max(*(tuned.risk for tuned in gains), 1e-6)),
        lock_periods=(float(np.median(periods)), float(max(periods))),
        warnings=tuple(warnings),
        validation_fit_in_band=fit.validation_score_above(specification.band(fit.model.dt)[0]),
    )
