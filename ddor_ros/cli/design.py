"""ddor design: from records to a design file."""

import argparse
import json
import sys
from dataclasses import replace
from pathlib import Path

from ddor_ros.cli import design_all, design_arm
from ddor_ros.cli.design_job import (
    check_outputs,
    design_outcome,
    each_joints,
    given_options,
    load_records,
)
from ddor_ros.cli.forecast import forecast_of, load_log
from ddor_ros.control.pipeline.band import filled_in
from ddor_ros.errors import ParameterError
from ddor_ros.records.design_file import save_design
from ddor_ros.records.sources import list_signals

_NEEDED = {"record": "a record", "input": "--input", "output": "--output", "file": "-o"}


def execute(options: argparse.Namespace) -> int:
    """Design, save, and say how good the design is."""
    if options.params:
        return design_all.execute(options)
    if options.urdf:
        return design_arm.execute(options)
    if options.joints or options.payload is not None:
        raise ParameterError("--joints and --payload apply only together with --urdf.")
    if options.record and not (options.input or options.output):
        _list_signals(options)
        if not options.file:
            return 0
    _check(options)
    # A stand-in for the band lets all else be checked before a long record is read.
    each_joints(
        options, {"band_hz": (1, 2), "constant": True, **given_options(options)}, len(options.input)
    )
    check_outputs(options.file, options.report)
    records = load_records(options)
    asked, left_open = filled_in(given_options(options), records)
    each = each_joints(options, asked, len(options.input))
    source, log = Path(options.record[0]).resolve().name, load_log(options, records[0])
    outcome = design_outcome(records, each, source, records[0].bindings, left_open)
    if log is not None:
        outcome = replace(outcome, forecast=forecast_of(outcome.joints[0], log))
    save_design(outcome.design, options.file)
    facts, text = outcome.tell(options.file, options.report)
    print(json.dumps(facts) if options.json else text)
    return 0


def _list_signals(options: argparse.Namespace) -> None:
    notes: list[str] = []
    rows = list_signals([*map(Path, options.record)], options.dt, options.time, notes)
    if options.json:
        keys = "name", "samples", "rate_hz", "min", "max"
        print(json.dumps({"signals": [dict(zip(keys, row, strict=True)) for row in rows]}))
    else:
        # A name is the user's text, and must not steer the terminal.
        names = [repr(row[0])[1:-1] if not row[0].isprintable() else row[0] for row in rows]
        width = max(map(len, ["signal", *names]))
        print(f"{'signal':<{width}}  {'samples':>9}  {'rate':>12}  range")
        for name, (_, count, rate, low, high) in zip(names, rows, strict=True):
            hertz = f"{rate:.5g} Hz" if rate else "unknown"
            print(f"{name:<{width}}  {count:>9}  {hertz:>12}  {low:.6g} to {high:.6g}")
    for note in [
        *dict.fromkeys(notes),
        "Name the command with --input, and the measurement with --output.",
    ]:
        print(note, file=sys.stderr)


def _check(options: argparse.Namespace) -> None:
    if missing := [flag for name, flag in _NEEDED.items() if not getattr(options, name)]:
        raise ParameterError(f"Without --params, these are required: {', '.join(missing)}.")
    if (options.angle is None) != (options.per_turn is None):
        raise ParameterError("--angle and --per-turn go together: the shaft, and its orders.")
    if options.forecast and len(options.input) > 1:
        raise ParameterError("A forecast is for one joint. Design that joint alone for it.")
