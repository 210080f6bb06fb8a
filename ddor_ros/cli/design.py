"""ddor design: from a record to a design file."""

import argparse
import json
from dataclasses import replace
from pathlib import Path

from ddor_ros.cli import design_all
from ddor_ros.cli.design_job import DesignJob, given_options
from ddor_ros.cli.forecast import load_log
from ddor_ros.control.identification.nonlinear.separation import band_for
from ddor_ros.control.models.specification import Specification
from ddor_ros.errors import ParameterError
from ddor_ros.records.experiment import Experiment

_NEEDED = {
    "record": "a record",
    "input": "--input",
    "output": "--output",
    "band": "--band",
    "file": "-o",
}


def execute(options: argparse.Namespace) -> int:
    """Design, save, and say how good the design is."""
    if options.params:
        return design_all.execute(options)
    needed = {
        name: words for name, words in _NEEDED.items() if name != "band" or not options.per_turn
    }
    if missing := [words for name, words in needed.items() if not getattr(options, name)]:
        raise ParameterError(f"Without --params, these are required: {', '.join(missing)}.")
    if (options.angle is None) != (options.per_turn is None):
        raise ParameterError("--angle and --per-turn go together: the shaft, and its orders.")
    asked = given_options(options)
    # A stand-in for the band lets all else be checked before a long record is read.
    job = DesignJob(Specification(**{"band_hz": (1, 2), **asked}), options.file, options.report)
    record = Experiment.load(
        options.record, options.input, options.output, options.dt, angle=options.angle
    )
    if not options.band:
        band = band_for(record, options.per_turn, options.cycle)
        job = replace(job, specification=replace(job.specification, band_hz=band))
    names = Path(options.record[0]).resolve().name, options.input, options.output
    facts, text = job.run(record, names, record.binding, load_log(options))
    print(json.dumps(facts) if options.json else text)
    return 0
