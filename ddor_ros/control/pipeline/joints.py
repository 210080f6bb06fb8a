"""From any records to a design: of one joint or several, and of one plant or several."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ddor_ros.control.identification.coupled.fit import CoupledFit
from ddor_ros.control.identification.coupled.same_plant import by_plant, joined
from ddor_ros.control.identification.coupled.screening import screen_joints
from ddor_ros.control.identification.fit import Fit, Progress, fit_plant, silent
from ddor_ros.control.identification.nonlinear.separation import Separation, separate
from ddor_ros.control.identification.screening import screen_fit, screen_signals
from ddor_ros.control.models.coupled.joint_designs import JointDesigns
from ddor_ros.control.models.design import Design
from ddor_ros.control.models.record import Record
from ddor_ros.control.models.specification import Specification
from ddor_ros.control.paper.design import PaperOptions
from ddor_ros.control.pipeline.designer import learning, make_design, tuned
from ddor_ros.control.pipeline.group_designer import GroupRequest, design_group
from ddor_ros.control.pipeline.loads import (
    central_first,
    model_first,
    spread_of,
    spread_of_groups,
    too_far_apart,
)
from ddor_ros.errors import GainError, ParameterError, RecordError


def check_alike(records: Sequence[object]) -> list[Record]:
    """Return the records, or raise RecordError unless they can serve one design."""
    found = [record for record in records if isinstance(record, Record)]
    if len(found) < max(len(records), 1):
        odd = next((type(r).__name__ for r in records if not isinstance(r, Record)), "empty list")
        raise RecordError(f"The record must be an Experiment or a list of them, not a {odd}.")
    steps, joints = [record.dt for record in found], {record.joints for record in found}
    if max(steps) > 1.01 * min(steps):
        raise RecordError(f"The records have different sample times: {steps}. They need the same.")
    if len(joints) > 1:
        raise RecordError(f"The records have different numbers of joints: {sorted(joints)}.")
    return found


def design_joint(
    records: Sequence[Record],
    specification: Specification,
    paper: PaperOptions | None = None,
    progress: Progress = silent,
) -> tuple[Design, Fit | None, Record]:
    """Return one joint's design, with the fit and the record of its model.

    Raises:
        DdorError: The records cannot support the specification.
    """
    if len(records) > 1:
        if specification.per_turn:
            raise ParameterError("A ripple is fitted to one record. Give only one with per_turn.")
        records = _one_for_each_plant(records, specification)
    if len(records) == 1:
        return *make_design(records[0], specification, paper, progress), records[0]
    _check_learns(specification)
    band, warnings, parts = specification.band(records[0].dt), [], list[Separation]()
    for number, record in enumerate(records, 1):
        try:
            doubts = screen_signals(record, specification)
            parts.append(separate(record, specification, progress))
            doubts += screen_fit(parts[-1].record, specification, parts[-1].fit)
        except RecordError as error:
            raise RecordError(f"Plant {number} of {len(records)}: {error}") from None
        warnings += [f"Plant {number}: {doubt}" for doubt in doubts]
    for index in model_first([part.fit for part in parts], band):
        part, record = parts[index], records[index]
        spread = spread_of([part.fit, *(other.fit for other in parts if other is not part)], band)
        is_opposed, refusal = too_far_apart(spread, specification, record.dt)
        if is_opposed:
            break
        # Friction changes with the load, and too much feedforward is worse than too little.
        frictions = [other.friction for other in parts if other.friction]
        least = min(frictions, key=lambda f: f.size) if len(frictions) == len(parts) else None
        load_drift = (2 * max((f.size for f in frictions), default=0)) ** 2 * band[0] / (2 * np.pi)
        try:
            design = tuned(part.fit, specification, PaperOptions(), list(warnings), progress)
            design = learning(design, part.fit, float(record.u.std()), load_drift, spread)
        except GainError:
            continue
        report = replace(design.report, friction=least.size if least else None, plants=len(parts))
        return replace(design, report=report, friction=least), part.fit, record
    raise refusal


def _one_for_each_plant(records: Sequence[Record], specification: Specification) -> list[Record]:
    band, whole = specification.band(records[0].dt), []
    for number, record in enumerate(records, 1):
        try:
            screen_signals(record, specification)
        except RecordError as error:
            raise RecordError(f"Record {number}: {error}") from None
    for pieces in by_plant(records, band):
        one = joined(pieces, fit_plant(max(pieces, key=len), band).model) if pieces[1:] else None
        whole += [one] if one else pieces
    return whole


def _check_learns(specification: Specification) -> None:
    if not specification.learn:
        raise ParameterError(
            "The records show different plants. Only a design that learns keeps its margins on "
            "several, so use the default method."
        )


def design_joints(
    records: Sequence[Record],
    specifications: Sequence[Specification],
    names: Sequence[str] = (),
    paper: PaperOptions | None = None,
    progress: Progress = silent,
) -> JointDesigns:
    """Return the design of coupled joints, or raise a DdorError.

    Args:
        records: Each has a column for every joint.
        specifications: Each joint's. They differ only in their limits.
        names: What to call the joints in a message.
        paper: The choices for the paper's method.
        progress: Told what is being done.
    """
    asked, dt = specifications[0], records[0].dt
    names = names or [f"joint {index + 1}" for index in range(len(specifications))]
    paper = paper or PaperOptions()
    if asked.per_turn:
        raise ParameterError("per_turn is for one joint at a time, and not for coupled ones.")
    if len(paper.filter_rates) or (asked.method != "paper" and paper != PaperOptions()):
        raise ParameterError(
            "The paper's options need its method, and its filter_rates are for one joint only."
        )
    screen_joints(records, asked, names)
    plants = by_plant(records, asked.band(dt)) if len(records) > 1 else [list(records)]
    fits, warnings = fit_plants(plants, asked, names, progress)
    return design_fitted(fits, specifications, names, dt, warnings, paper, progress)


def fit_plants(
    plants: Sequence[Sequence[Record]],
    asked: Specification,
    names: Sequence[str],
    progress: Progress,
) -> tuple[list[CoupledFit], list[str]]:
    """Return a fit for each list of records, the most central first, and doubts about them."""
    band = asked.band(plants[0][0].dt)
    warnings = [doubt for pieces in plants for doubt in screen_joints(pieces, asked, names)]
    fits = [CoupledFit.of(pieces, band, asked.order, progress) for pieces in plants]
    omegas = np.geomspace(*band, 9)
    sizes = [np.abs(np.linalg.det(fit.plant.response(omegas))) ** (1 / len(names)) for fit in fits]
    order = central_first(np.median(sizes, axis=1) + 1e-300)
    return [fits[index] for index in order], list(dict.fromkeys(warnings))


def design_fitted(
    fits: Sequence[CoupledFit],
    specifications: Sequence[Specification],
    names: Sequence[str],
    dt: float,
    warnings: list[str],
    paper: PaperOptions | None = None,
    progress: Progress = silent,
) -> JointDesigns:
    """Return the design that is safe on all these fits, or raise a DdorError."""
    request = GroupRequest(specifications, names, dt, paper or PaperOptions())
    if len(fits) == 1:
        return JointDesigns(tuple(design_group(fits, request, warnings, progress)))
    _check_learns(specifications[0])
    is_opposed, refusal = too_far_apart(spread_of_groups(fits), specifications[0], dt)
    if not is_opposed:
        with suppress(GainError):
            return JointDesigns(tuple(design_group(fits, request, warnings, progress)))
    raise refusal
