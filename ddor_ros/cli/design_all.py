"""ddor design --params: a design for every joint of a parameter file, from its experiment."""

import argparse
import json
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from ddor_ros.cli.design_job import DesignJob, given_options
from ddor_ros.control.models.design import Binding
from ddor_ros.errors import DdorError, ParameterError, RecordError
from ddor_ros.parameters.declaration import build
from ddor_ros.parameters.robot import Designs, Excitation, Limits, Wiring
from ddor_ros.records.bags.reader import Bag, read_bag
from ddor_ros.records.bags.signals import excited_series, experiment_parameters
from ddor_ros.records.experiment import Experiment
from ddor_ros.records.signals.resampling import with_angle
from ddor_ros.sim.scenario import merged_values
from ddor_ros.sim.self_design import specification_of

#: A robot's joints disturb each other and have weight, so these differ from the other defaults.
_DEFAULTS = {"design.tones": 3, "design.constant": True}
_SINGLE = ("record", "input", "output", "file", "dt", "forecast", "limits", "angle")


def execute(options: argparse.Namespace) -> int:
    """Design each joint that can be, and name those that cannot."""
    if stray := [name for name in _SINGLE if getattr(options, name)]:
        name = {"record": "a record", "file": "-o"}.get(stray[0], f"--{stray[0]}")
        raise ParameterError(f"With --params the file names all that is needed. Leave out {name}.")
    values = merged_values(options.params)
    jobs = _jobs(values, options)
    source = Path(build(Excitation, values).bag)
    if not source.exists():
        raise RecordError(f"{source} does not exist. Run the experiment, or set experiment.bag.")
    bag, wiring = read_bag([source]), build(Wiring, values)
    recorded = _recorded_wiring(bag, wiring, source)
    results, failed = {}, []
    for joint, job in jobs.items():
        print(f"designing {joint} ...", file=sys.stderr, flush=True)
        try:
            names = _signals(bag, recorded, joint, source)
            notes = list(bag.notes)
            shaft = wiring.shafts[wiring.joints.index(joint)] if job.specification.per_turn else ""
            wanted = (
                names[0],
                *[_ending(bag, f"/joint_states/{shaft}/position")] * bool(shaft),
                names[1],
            )
            command, *angles, measurement = excited_series(bag, wanted, str(source))
            record = Experiment(
                *with_angle(command, measurement, next(iter(angles), None), None, notes)
            )
            record.notes = tuple(notes)
            binding = Binding(joint, wiring.interface, recorded.command_interface, True, shaft)
            results[joint], text = job.run(record, (source.name, *names), binding)
        except DdorError as error:
            failed.append(joint)
            print(f"ddor: {joint}: {error}", file=sys.stderr)
        else:
            if not options.json:
                print(f"{joint}\n{text}\n", flush=True)
    if options.json:
        print(json.dumps({"joints": results, "failed": failed}))
    if failed:
        raise RecordError(f"No design was written for {', '.join(failed)}.")
    return 0


def _jobs(values: dict[str, Any], options: argparse.Namespace) -> dict[str, DesignJob]:
    wiring, files = build(Wiring, values), build(Designs, values).designs
    if len(files) != len(wiring.joints) or len(set(files)) != len(files):
        raise ParameterError(
            f"designs must name a file of its own for each of {list(wiring.joints)}."
        )
    band = options.band or values.get("design.band_hz") or build(Excitation, values).band_hz
    if not band:
        raise ParameterError("Set experiment.band_hz: the band that the regulator is to cover.")
    common = specification_of({**_DEFAULTS, **values, "design.band_hz": band})
    common, limits = replace(common, **given_options(options)), build(Limits, values)
    lows = wiring.per_joint("limits.command_min", limits.command_min, -float("inf"))
    highs = wiring.per_joint("limits.command_max", limits.command_max, float("inf"))
    jobs = {}
    for joint, file, ends in zip(wiring.joints, files, zip(lows, highs, strict=True), strict=True):
        own = replace(common, u_limits=ends) if limits.command_min or limits.command_max else common
        report = Path(options.report) if options.report else None
        if report and len(files) > 1:
            report = report.with_stem(f"{report.stem}_{Path(file).stem}")
        jobs[joint] = DesignJob(own, file, str(report) if report else None)
    return jobs


def _recorded_wiring(bag: Bag, wiring: Wiring, source: Path) -> Wiring:
    """Return the wiring of the experiment, whose order of joints is that of its commands."""
    recorded = build(Wiring, {**vars(wiring), **experiment_parameters(bag)})
    ours, theirs = wiring.command_interface, recorded.command_interface
    if ours and theirs and ours != theirs:
        raise RecordError(f"{source} was recorded with {theirs} commands, and not with {ours}.")
    return replace(recorded, interface=wiring.interface, command_interface=theirs or ours)


def _signals(bag: Bag, wiring: Wiring, joint: str, source: Path) -> tuple[str, str]:
    if joint not in wiring.joints:
        raise RecordError(f"{source} was recorded for the joints {list(wiring.joints)}.")
    command = f"/{wiring.commands_topic.lstrip('/')}/data[{wiring.joints.index(joint)}]"
    return _ending(bag, command), _ending(bag, f"/joint_states/{joint}/{wiring.interface}")


def _ending(bag: Bag, end: str) -> str:
    return next((name for name in bag.series if name.endswith(end)), end)
