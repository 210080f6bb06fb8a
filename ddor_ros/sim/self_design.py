"""The design that a simulation makes from its plant's record."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

from ddor_ros.control.models.arrays import interval
from ddor_ros.control.models.design import Design
from ddor_ros.control.models.record import Record
from ddor_ros.control.models.specification import Specification
from ddor_ros.control.paper.design import PaperOptions
from ddor_ros.control.pipeline.designer import design_from_records
from ddor_ros.parameters.declaration import build
from ddor_ros.parameters.simulation import DesignOptions, Paper


def specification_of(values: Mapping[str, Any]) -> Specification:
    """Return what the design.* parameters ask for."""
    options = build(DesignOptions, values)
    specification = Specification(
        band_hz=interval("design.band_hz", list(options.band_hz)),
        tones=options.tones,
        constant=options.constant,
        order=options.order or None,
        u_rate=options.u_rate or None,
        max_sensitivity=options.max_sensitivity,
        method=options.method,
        solver=None if options.solver == "auto" else options.solver,
        learn=options.learn,
        late_samples=None if options.late_samples < 0 else options.late_samples,
        per_turn=interval("design.per_turn", list(options.per_turn)) if options.per_turn else None,
        cycle=options.cycle,
        deadband=None if options.deadband == -1 else options.deadband,
    )
    if options.u_limits:
        return replace(specification, u_limits=interval("design.u_limits", list(options.u_limits)))
    return specification


def design_from(record: Record, values: Mapping[str, Any]) -> Design:
    """Return the design for a record and the design.* and paper.* parameters."""
    options = PaperOptions(**asdict(build(Paper, values)))
    return design_from_records([record], [specification_of(values)], paper=options)[0][0]
