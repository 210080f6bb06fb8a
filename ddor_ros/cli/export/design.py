"""ddor export --c, --pid and --ros2-control: a design for another program to run."""

import argparse
import json
import sys
from pathlib import Path

from ddor_ros.control.identification.screening import named
from ddor_ros.control.models.design import Design
from ddor_ros.control.synthesis.pid import best_pid
from ddor_ros.errors import ParameterError
from ddor_ros.export.c_files import write_c
from ddor_ros.export.package_files import package_name, write_package
from ddor_ros.export.pid_files import describe_pid, pid_facts, pid_yaml
from ddor_ros.files import write_atomically
from ddor_ros.records.design_file import load_design
from ddor_ros.sim.scenario import merged_values


def execute(options: argparse.Namespace) -> int:
    """Write the one that is asked for."""
    others = options.bag[1:] or options.signals or options.orders or options.rows is not None
    if others or (options.c is not None and (options.pid or options.file)):
        raise ParameterError("Give one design file, with either --c DIR or --pid and -o.")
    source = Path(options.bag[0])
    whole = load_design(source)
    designs = [whole] if isinstance(whole, Design) else list(whole.joints)
    if options.pid:
        return _export_pid(options, designs)
    files = write_c(designs, source.stem if options.name is None else options.name, Path(options.c))
    if any(own.specification.cycle for own in designs):
        print("A cycle's table is found in a run, so the C plays none.", file=sys.stderr)
    words = f"Wrote {files[0]} and {len(files) - 1} more files to {options.c}"
    print(json.dumps({"files": files}) if options.json else words)
    return 0


def export_package(options: argparse.Namespace) -> int:
    """Write the designs and the limits of a parameter file as a controller."""
    others = options.bag or options.signals or options.orders or options.file or options.pid
    if (
        others
        or (options.c, options.rows) != (None, None)
        or not (options.params and options.ros2_control)
    ):
        raise ParameterError(
            "Give --params FILE with --ros2-control DIR, and no more: the file names the designs."
        )
    folder = Path(options.ros2_control)
    name = package_name(folder.resolve().name if options.name is None else options.name)
    files, warnings = write_package(merged_values(options.params), name, folder)
    for warning in warnings:
        print(warning, file=sys.stderr)
    words = f"Wrote the package {name} to {folder}. Build it, and load config/controllers.yaml."
    print(json.dumps({"package": name, "files": files}) if options.json else words)
    return 0


def _export_pid(options: argparse.Namespace, designs: list[Design]) -> int:
    usual = [f"joint_{k}" for k in range(1, len(designs) + 1)] if designs[1:] else ["joint"]
    names = [
        own.binding.joint if own.binding else name for own, name in zip(designs, usual, strict=True)
    ]
    if options.name is not None and designs[1:]:
        raise ParameterError("With --pid, --name is for a design of one joint.")
    names, found = [options.name] if options.name else names, []
    for name, design in zip(names, designs, strict=True):
        with named(name * (len(names) > 1), []):
            found.append(best_pid(design))
    facts = json.dumps(pid_facts(names, found))
    if options.file:
        is_json = Path(options.file).suffix.lower() == ".json"
        write_atomically(options.file, facts + "\n" if is_json else pid_yaml(names, designs, found))
    lines = [*map(describe_pid, names, found), *[f"Wrote {options.file}"] * bool(options.file)]
    print(facts if options.json else "\n".join(lines))
    return 0
