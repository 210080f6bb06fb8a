"""ddor design for a whole arm: from a URDF and its experiment's bag, or any other log."""

import argparse
import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ddor_ros.cli.design_job import (
    Outcome,
    check_outputs,
    each_joints,
    given_options,
    load_records,
    notes_of,
    with_warnings,
    working_on,
)
from ddor_ros.cli.experiment_bag import ExperimentBag
from ddor_ros.control.models.design import JointDesigns
from ddor_ros.control.models.specification import Specification
from ddor_ros.control.pipeline.arm import arm_band, design_arm
from ddor_ros.control.pipeline.request import Request, check_alike
from ddor_ros.control.regulation.arm_model import described_arm
from ddor_ros.errors import ParameterError, RecordError
from ddor_ros.parameters.declaration import build
from ddor_ros.parameters.robot import ArmOptions
from ddor_ros.records.bags.storage import is_bag
from ddor_ros.records.design_file import save_design
from ddor_ros.records.experiment import Experiment


def execute(options: argparse.Namespace) -> int:
    """Design the arm of --urdf from the records that are named."""
    if not (options.record and options.file):
        raise ParameterError("With --urdf, name a record and the design file, -o.")
    if options.forecast or options.angle:
        raise ParameterError("--forecast and --angle are for one joint, and not for --urdf.")
    check_outputs(options.file, options.report)
    sources, values = [options.record, *([own] for own in options.also)], dict[str, Any]()
    if options.input and options.output:
        records = load_records(options)
    elif options.start is not None or options.end is not None:
        raise ParameterError("--start and --end need the signals' names, --input and --output.")
    elif all(len(own) == 1 and is_bag(Path(own[0])) for own in sources):
        bags = [ExperimentBag(Path(own[0])) for own in sources]
        records, values = [bag.whole() for bag in bags], bags[0].parameters
    else:
        raise ParameterError(
            "Name each joint's command with --input, and its position with --output."
        )
    asked = {"band_hz": arm_band(records[0].dt), "constant": True, **given_options(options)}
    each = each_joints(options, asked, records[0].joints)
    source = Path(options.record[0]).resolve().name
    outcome = arm_outcome(records, each, options.urdf, values, options, source)
    save_design(outcome.design, options.file)
    facts, text = outcome.tell(options.file, options.report)
    print(json.dumps(facts) if options.json else text)
    return 0


def arm_outcome(
    records: Sequence[Experiment],
    each: Sequence[Specification],
    urdf: str,
    values: Mapping[str, Any],
    options: argparse.Namespace,
    source: str,
) -> Outcome:
    """Design an arm with the arm.* parameters among `values`, or raise a DdorError."""
    for own in records[0].bindings:
        if own.interface != "position" or own.command_interface not in ("", "effort"):
            raise RecordError(
                f"{source} has the {own.interface} of {own.joint} under "
                f"{own.command_interface or 'unknown'} commands. An arm's model is for positions "
                "under efforts."
            )
    stated, rate = (given := build(ArmOptions, values)).stated(), given.u_rate or None
    each = [replace(own, u_rate=own.u_rate or rate) for own in each]
    stated |= {} if options.payload is None else {"payload": options.payload}
    joints = options.joints or [own.joint for own in records[0].bindings] or None
    prior = described_arm(urdf, joints, len(each), **stated)
    with working_on(records) as progress:
        request = Request(each, prior.joints, records[0].dt, progress=progress)
        first, *others = design_arm(check_alike(records), prior, request, list(stated))
    first = with_warnings(first, notes_of(records))
    design = JointDesigns((first, *others)) if others else first
    return Outcome(design, source, prior.joints, sum(map(len, records))).checked()
