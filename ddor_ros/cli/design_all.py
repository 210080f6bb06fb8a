"""ddor design --params: a design for every joint of a parameter file, from its experiment."""

import argparse
import json
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ddor_ros.cli.design_arm import arm_outcome
from ddor_ros.cli.design_groups import Outcomes, coupled_where_needed
from ddor_ros.cli.design_job import Outcome, check_outputs, design_outcome, given_options
from ddor_ros.cli.experiment_bag import ExperimentBag
from ddor_ros.control.models.design import JointDesigns
from ddor_ros.control.models.specification import Specification
from ddor_ros.control.pipeline.arm import arm_band
from ddor_ros.control.pipeline.band import first_band
from ddor_ros.errors import DdorError, ParameterError, RecordError
from ddor_ros.parameters.declaration import build
from ddor_ros.parameters.robot import Description, Designs, Excitation, Limits, Wiring
from ddor_ros.records.design_file import save_design
from ddor_ros.sim.scenario import merged_values
from ddor_ros.sim.self_design import specification_of

#: A robot's joints disturb each other and have weight, so these differ from the other defaults.
_DEFAULTS = {"design.tones": 3, "design.constant": True}
_SINGLE = (
    "record",
    "input",
    "output",
    "file",
    "dt",
    "time",
    "forecast",
    "limits",
    "angle",
    "joints",
    "reference",
    "start",
    "end",
    "forecast_input",
    "forecast_output",
    "forecast_reference",
)


def execute(options: argparse.Namespace) -> int:
    """Design each joint or group that can be, and name those that cannot."""
    if stray := [name for name in _SINGLE if getattr(options, name) not in (None, [])]:
        name = {"record": "a record", "file": "-o"}.get(stray[0], f"--{stray[0]}".replace("_", "-"))
        raise ParameterError(f"With --params the file names all that is needed. Leave out {name}.")
    values = merged_values(options.params)
    wiring, urdf = build(Wiring, values), options.urdf or build(Description, values).urdf
    # A stand-in for the band lets all else be checked before the bag is read.
    asked = _specifications(values, options, (1, 2))
    outputs = _outputs(values, options, any(own.per_turn for own in asked.values()))
    bags = [
        ExperimentBag(Path(path), wiring) for path in (build(Excitation, values).bag, *options.also)
    ]
    refusals: dict[str, DdorError] = {}
    recorded = bags[0].binding(wiring.joints[0])
    is_torque = recorded.command_interface in ("", "effort") and recorded.interface == "position"
    if options.urdf or bags[0].urdf or (urdf and is_torque):
        records = [bag.whole() for bag in bags]
        each = list(
            _specifications(
                values, options, arm_band(records[0].dt), {"design.constant": True}
            ).values()
        )
        arm = arm_outcome(records, each, urdf or bags[0].urdf, values, options, bags[0].name)
        outcomes, reasons = {wiring.joints: arm}, list[str]()
    elif options.payload is not None:
        raise ParameterError("--payload applies only to a whole arm.")
    else:
        left_open = frozenset(() if _band(values, options) else ["band_hz"])
        if left_open:
            if any(own.cycle for own in asked.values()):
                raise ParameterError("A cycle needs design.band_hz: the rates at which it repeats.")
            asked = _specifications(values, options, first_band([bags[0].first_turn()]))
        alone = _alone(bags, asked, refusals, left_open)
        outcomes, reasons = coupled_where_needed(bags, asked, alone, refusals)
    failed = [joint for joint in refusals if not any(joint in group for group in outcomes)]
    for joint in failed:
        print(f"ddor: {joint}: {refusals[joint]}", file=sys.stderr)
    if len({file for file, _ in outputs.values()}) < len(asked):
        outcomes = {} if failed else outcomes
        _save_in_one_file(outcomes, wiring, outputs[wiring.joints[0]][0])
    else:
        for group, outcome in outcomes.items():
            for joint in group:
                save_design(outcome.design, outputs[joint][0])
    _tell(outcomes, reasons, failed, outputs, options.json)
    if failed:
        left = failed if outcomes else wiring.joints
        raise RecordError(f"No design was written for {', '.join(left)}.")
    return 0


def _alone(
    bags: list[ExperimentBag],
    asked: dict[str, Specification],
    refusals: dict[str, DdorError],
    left_open: frozenset[str],
) -> dict[str, Outcome]:
    """Return each joint's own design, and add to the refusals where there is none."""
    alone = {}
    for joint, own in asked.items():
        print(f"designing {joint} ...", file=sys.stderr, flush=True)
        try:
            records = [bag.record_of(joint, bool(own.per_turn)) for bag in bags]
            alone[joint] = design_outcome(
                records, [own], bags[0].name, records[0].bindings, left_open
            )
        except DdorError as error:
            refusals[joint] = error
    return alone


def _save_in_one_file(outcomes: Outcomes, wiring: Wiring, file: str) -> None:
    designs = {
        j: d for group, own in outcomes.items() for j, d in zip(group, own.joints, strict=True)
    }
    if designs:
        save_design(JointDesigns(tuple(designs[joint] for joint in wiring.joints)), file)


def _tell(
    outcomes: Outcomes,
    reasons: list[str],
    failed: list[str],
    outputs: dict[str, tuple[str, str | None]],
    as_json: bool,
) -> None:
    results: dict[str, Any] = {}
    lines = [*reasons, ""] if reasons else []
    for group, outcome in outcomes.items():
        files = " and ".join(dict.fromkeys(outputs[joint][0] for joint in group))
        facts, text = outcome.tell(files, outputs[group[0]][1])
        results |= {joint: {**facts, "file": outputs[joint][0]} for joint in group}
        lines.append(f"{', '.join(group)}\n{text}\n")
    results = {joint: results[joint] for joint in outputs if joint in results}
    summary = {"joints": results, "failed": failed, "groups": list(outcomes), "coupling": reasons}
    print(json.dumps(summary) if as_json else "\n".join(lines))


def _band(values: dict[str, Any], options: argparse.Namespace) -> Sequence[float]:
    return options.band or values.get("design.band_hz") or build(Excitation, values).band_hz


def _specifications(
    values: dict[str, Any],
    options: argparse.Namespace,
    usual: tuple[float, float],
    defaults: Mapping[str, Any] = _DEFAULTS,
) -> dict[str, Specification]:
    """Return each joint's, with the `usual` band unless one is named."""
    common = specification_of(
        {**defaults, **values, "design.band_hz": _band(values, options) or usual}
    )
    common, limits = replace(common, **given_options(options)), build(Limits, values)
    wiring, is_limited = build(Wiring, values), limits.command_min or limits.command_max
    lows = wiring.per_joint("limits.command_min", limits.command_min, -float("inf"))
    highs = wiring.per_joint("limits.command_max", limits.command_max, float("inf"))
    return {
        joint: replace(common, u_limits=(low, high)) if is_limited else common
        for joint, low, high in zip(wiring.joints, lows, highs, strict=True)
    }


def _outputs(
    values: dict[str, Any], options: argparse.Namespace, has_ripple: bool
) -> dict[str, tuple[str, str | None]]:
    """Return each joint's design file and page, which may all be written."""
    joints, files = build(Wiring, values).joints, build(Designs, values).designs
    is_shared = len(files) == 1 < len(joints) and not has_ripple
    if not is_shared and (len(files) != len(joints) or len(set(files)) != len(files)):
        either = ", or one file for all" * (not has_ripple)
        raise ParameterError(
            f"designs must name a file of its own for each of {list(joints)}{either}."
        )
    outputs = {}
    for number, (joint, file) in enumerate(zip(joints, files * len(joints), strict=False), 1):
        report = Path(options.report) if options.report else None
        if report and len(joints) > 1:
            report = report.with_stem(f"{report.stem}_{number if is_shared else Path(file).stem}")
        outputs[joint] = file, str(report) if report else None
        check_outputs(*outputs[joint])
    return outputs
