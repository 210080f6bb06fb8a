"""From any records to a design: of one joint or several, and of one plant or several."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ddor_ros.control.identification.coupled.fit import CoupledFit
from ddor_ros.control.identification.coupled.same_plant import by_plant, joined
from ddor_ros.control.identification.fit import Progress, fit_plant, silent
from ddor_ros.control.identification.mending import dead_stretch, from_rest, without_wrong_readings
from ddor_ros.control.identification.nonlinear.separation import Separation, separate
from ddor_ros.control.identification.screening import named, numbered, screen_records
from ddor_ros.control.models.design import Design
from ddor_ros.control.models.record import Record
from ddor_ros.control.models.specification import Specification
from ddor_ros.control.models.spread import PlantSpread
from ddor_ros.control.paper.design import PaperOptions, design_in_fixed_filters
from ddor_ros.control.pipeline.band import advice_on, shown_band
from ddor_ros.control.pipeline.decoupled import decoupled_loops
from ddor_ros.control.pipeline.fit_screening import lacks_gain_at_zero, screen_fit, screen_scores
from ddor_ros.control.pipeline.loads import PlantFit, choices_of_model, joint_loop, too_far_apart
from ddor_ros.control.pipeline.loops import shape_loop
from ddor_ros.control.pipeline.request import Request, check_alike
from ddor_ros.control.synthesis.filter_selection import too_uncertain
from ddor_ros.errors import DdorError, GainError

#: A fit's error bounds go by the band's lower edge. It is made again if that moves by this factor.
_MOVED = 2.0
#: The most stretches in which the motor may have been off, and the radians of the band's lower edge
#: that are left out on either side of one.
_MOST_DEAD, _DEAD_MARGIN = 3, 1.0


def design_from_records(
    records: Sequence[Record],
    specifications: Sequence[Specification],
    names: Sequence[str] = (),
    paper: PaperOptions | None = None,
    progress: Progress = silent,
    open: frozenset[str] = frozenset(),
) -> tuple[tuple[Design, ...], PlantFit | None]:
    """Return each joint's design, and the fit of the model unless that was the paper's own.

    The records have a column for each joint. `Request` describes the other arguments.

    Raises:
        DdorError: The records cannot support what is asked; the message says why.
    """
    records, joints = check_alike(records), range(1, len(specifications) + 1)
    names = (names or [f"joint {number}" for number in joints]) if joints[1:] else [""]
    request = Request(specifications, names, records[0].dt, paper or PaperOptions(), progress, open)
    request.check(records=sum(1 + len(record.breaks) for record in records))
    plants = _sort_by_plant(records, request) if records[1:] else [records]
    request.check(plants=len(plants))
    if len(request.paper.filter_rates):
        return (design_in_fixed_filters(plants[0][0], request.asked, request.paper),), None
    fits, warnings = fit_each_plant(plants, request)
    if "band_hz" in open:
        low = request.band[0]
        request = request.changed(band_hz=shown_band(fits, request.asked.band_hz, request.dt))
        if not 1 / _MOVED < request.band[0] / low < _MOVED:
            fits, warnings = fit_each_plant(plants, request)
    singles = [fit.fit for fit in fits if isinstance(fit, Separation)]
    if "constant" in open and any(lacks_gain_at_zero(fit, request.band) for fit in singles):
        request = request.changed(constant=False)
        warnings.append("The plant has no gain at 0 Hz, so a constant error is left as it is.")
    try:
        return design_from_fits(fits, request, warnings)
    except GainError:
        # Poles that the record does not need settle on its drift, where no command moves them.
        order, parts = request.asked.order or 1, fits[0]
        if order == 1 or fits[1:] or not isinstance(parts, Separation):
            raise
        smaller = fit_plant(parts.record, request.band, None, progress, max_order=order)
        if smaller.order == order:
            raise
    warnings.append(
        f"The record does not pin down {order} poles well enough for a safe loop, so the design "
        f"uses {smaller.order}."
    )
    return design_from_fits([replace(parts, fit=smaller)], request, warnings)


def _sort_by_plant(records: Sequence[Record], request: Request) -> list[list[Record]]:
    """Return the records of each plant. A single joint's are joined, unless it is unstable."""
    screen_records(records, request.asked, request.names)
    plants = []
    for pieces in by_plant(records, request.band):
        if len(pieces) == 1 or pieces[0].joints > 1:
            plants.append(pieces)
        elif whole := joined(pieces, fit_plant(max(pieces, key=len), request.band).model):
            plants.append([whole])
        else:
            plants += [[piece] for piece in pieces]
    return plants


def fit_each_plant(
    plants: Sequence[Sequence[Record]], request: Request
) -> tuple[list[PlantFit], list[str]]:
    """Screen and fit each plant's records. Return the fits and warnings, or raise a DdorError."""
    asked, fits, warnings = request.asked, list[PlantFit](), list[str]()
    for index, pieces in enumerate(plants):
        with named(numbered("Plant", index, plants), warnings) as own:
            mended = [without_wrong_readings(piece) for piece in pieces]
            pieces = [piece for piece, _ in mended]
            own += [warning for _, said in mended for warning in said]
            own += screen_records(pieces, asked, request.names)
            if pieces[0].joints > 1:
                pieces = [part for piece in pieces for part in piece.pieces()]
                fits.append(CoupledFit.of(pieces, request.band, asked.order, request.progress))
            else:
                fits.append(parts := _fit_while_driven(from_rest(pieces[0]), request, own))
                own += parts.warnings
    return fits, warnings


def _fit_while_driven(record: Record, request: Request, warnings: list[str]) -> Separation:
    """Fit one joint, without any stretches in which its output did not answer."""
    parts, samples = separate(record, request.asked, request.progress), np.arange(len(record))
    for _ in range(0 if request.asked.per_turn else _MOST_DEAD):
        fit = parts.linear or parts.fit  # to which such a stretch has not passed for friction
        dead = dead_stretch(fit.run, fit.delay, request.band[0])
        if dead is None:
            break
        # Its ends are not sharp, and a short remainder is more likely a part of it.
        margin = round(_DEAD_MARGIN / request.band[0])
        ends = (0, dead[0] - margin), (dead[1] + margin, len(record))
        kept = [(a, b) for a, b in ends if b - a > math.tau * margin] or [
            max(ends, key=lambda own: own[1] - own[0])
        ]
        first, last = (
            (dead[0] if ends[0] in kept else 0),
            (dead[1] if ends[1] in kept else len(record)),
        )
        start, end = record.dt * samples[first], record.dt * (samples[last - 1] + 1)
        warnings.append(
            f"From {start:.3g} to {end:.3g} s the output does not answer the input: the motor was "
            "off, or the joint blocked. That stretch is left out."
        )
        record, samples = record.within(kept), np.concatenate([samples[a:b] for a, b in kept])
        parts = separate(record, request.asked, request.progress)
    return parts


def design_from_fits(
    fits: Sequence[PlantFit], request: Request, warnings: Sequence[str]
) -> tuple[tuple[Design, ...], PlantFit]:
    """Return each joint's design that is safe on all fits, and the fit that is the model.

    Raises:
        DdorError: The fits cannot support what is asked.
    """
    request.check(plants=len(fits))
    request.progress("checking the fit")
    warnings = list(warnings)
    for index, fit in enumerate(fits):
        with named(numbered("Plant", index, fits), warnings) as own:
            if isinstance(fit, CoupledFit):
                own += screen_scores(fit.scores, request.names)
            else:
                is_open = "band_hz" in request.open
                own += screen_fit(fit.record, request.asked, fit.fit, fit.source, is_open)
                if is_open or fit.record.is_following:
                    own += advice_on(fit.fit, request.asked.band_hz)
    refusal: DdorError
    for ordered, spread in choices_of_model(fits, request.band):
        if spread:
            is_opposed, refusal = too_far_apart(spread, request.asked, request.dt)
            if is_opposed:
                break
        try:
            return _design(ordered, spread, request, list(warnings)), ordered[0]
        except GainError:
            if not spread:
                raise
    _design(ordered[:1], None, request, [])  # if even one plant fails, that has another cause
    raise refusal


def _design(
    fits: Sequence[PlantFit], spread: PlantSpread | None, request: Request, warnings: list[str]
) -> tuple[Design, ...]:
    """Decouple the joints, shape each loop and report. The first fit is the model."""
    groups = [fit for fit in fits if isinstance(fit, CoupledFit)]
    if groups:
        loops = decoupled_loops(groups, request, warnings)
    else:
        loops = [joint_loop([fit for fit in fits if isinstance(fit, Separation)], spread, request)]
    designs = []
    for index, (name, loop) in enumerate(zip(request.names, loops, strict=True)):
        if groups:
            request.progress(f"shaping the loops, {name}")
        with named(name, warnings) as own:
            design = shape_loop(loop, request.paper, silent if groups else request.progress)
            own += design.report.warnings
        report = replace(design.report, plants=len(fits), warnings=tuple(warnings))
        if groups and (report.robustness or 1) < 1:
            raise too_uncertain()
        if groups:
            score = float(groups[0].scores[index])
            report = replace(report, validation_fit=score, validation_fit_in_band=None)
        designs.append(replace(design, report=report))
        warnings = []  # what concerns all joints is told once
    return tuple(designs)
