"""The design that a simulation makes from its plant's record."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

from ddor_ros.control.arrays import interval
from ddor_ros.control.design import Design
from ddor_ros.control.designer import make_design
from ddor_ros.control.paper_design import PaperOptions
from ddor_ros.control.record import Record
from ddor_ros.control.specification import Specification
from ddor_ros.records.parameters import build
from ddor_ros.sim.settings import Demands, Paper


def specification_of(values: Mapping[str, Any]) -> Specification:
    """Return what the design.* parameters ask for."""
    demands = build(Demands, values)
    specification = Specification(
        band_hz=interval("design.band_hz", list(demands.band_hz)),
        tones=demands.tones,
        constant=demands.constant,
        order=demands.order or None,
        u_rate=demands.u_rate or None,
        max_sensitivity=demands.max_sensitivity,
        method=demands.method,
        solver=None if demands.solver == "auto" else demands.solver,
    )
    if demands.u_limits:
        return replace(specification, u_limits=interval("design.u_limits", list(demands.u_limits)))
    return specification


def design_from(record: Record, values: Mapping[str, Any]) -> Design:
    """Return the design for a record and the design.* and paper.* parameters."""
    options = PaperOptions(**asdict(build(Paper, values)))
    return make_design(record, specification_of(values), options)[0]
