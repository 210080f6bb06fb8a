"""The earlier entry points of the design, as calls of the one pipeline."""

from collections.abc import Sequence
from dataclasses import replace

from ddor_ros.control.identification.coupled.fit import CoupledFit
from ddor_ros.control.identification.fit import Fit, Progress, silent
from ddor_ros.control.identification.nonlinear.separation import Separation
from ddor_ros.control.identification.screening import screen_records
from ddor_ros.control.models.design import Design, JointDesigns
from ddor_ros.control.models.record import Record
from ddor_ros.control.models.specification import Specification
from ddor_ros.control.paper.design import PaperOptions
from ddor_ros.control.pipeline.designer import design_from_fits, design_from_records, fit_each_plant
from ddor_ros.control.pipeline.fit_screening import screen_scores
from ddor_ros.control.pipeline.loads import central_group_first
from ddor_ros.control.pipeline.request import Request

#: The screening of coupled joints, before their fit and after it.
screen_joints, screen_fit = screen_records, screen_scores


def make_design(
    record: Record,
    specification: Specification,
    paper: PaperOptions | None = None,
    progress: Progress = silent,
) -> tuple[Design, Fit | None]:
    """Return the design for one record, and its fit."""
    return design_joint([record], specification, paper, progress)[:2]


def design_joint(
    records: Sequence[Record],
    specification: Specification,
    paper: PaperOptions | None = None,
    progress: Progress = silent,
) -> tuple[Design, Fit | None, Record]:
    """Return one joint's design, with the fit and the record of its model."""
    (design,), parts = design_from_records(records, [specification], (), paper, progress)
    if isinstance(parts, Separation):
        return design, parts.fit, parts.source or parts.record
    return design, None, records[0]


def design_joints(
    records: Sequence[Record],
    specifications: Sequence[Specification],
    names: Sequence[str] = (),
    paper: PaperOptions | None = None,
    progress: Progress = silent,
) -> JointDesigns:
    """Return the design of coupled joints."""
    return JointDesigns(design_from_records(records, specifications, names, paper, progress)[0])


def fit_plants(
    plants: Sequence[Sequence[Record]],
    asked: Specification,
    names: Sequence[str],
    progress: Progress,
) -> tuple[list[CoupledFit], list[str]]:
    """Return a group's fit for each list of records, the most central first, and warnings."""
    request = Request([asked] * len(names), names, plants[0][0].dt, progress=progress)
    fits, warnings = fit_each_plant(plants, request)
    return central_group_first([fit for fit in fits if isinstance(fit, CoupledFit)]), warnings


def design_fitted(
    fits: Sequence[CoupledFit],
    specifications: Sequence[Specification],
    names: Sequence[str],
    dt: float,
    warnings: list[str],
    paper: PaperOptions | None = None,
    progress: Progress = silent,
) -> JointDesigns:
    """Return the design that is safe on all these fits."""
    request = Request(specifications, names, dt, paper or PaperOptions())
    return JointDesigns(tuple(design_group(fits, request, warnings, progress)))


def design_group(
    fits: Sequence[CoupledFit], request: Request, warnings: list[str], progress: Progress
) -> list[Design]:
    """Return the same as a design for each joint."""
    return list(design_from_fits(fits, replace(request, progress=progress), warnings)[0])
