"""ddor design: from a record to a design file."""

import argparse
import json
import sys
from dataclasses import replace
from pathlib import Path

from ddor_ros.cli.forecast import forecast_of, load_log
from ddor_ros.control.models.specification import Specification
from ddor_ros.control.regulation.designer import make_design
from ddor_ros.errors import DdorError, OutputError
from ddor_ros.records.design_file import check_replaceable, save_design
from ddor_ros.records.experiment import Experiment
from ddor_ros.report import page
from ddor_ros.report.design_summary import describe_design, design_facts


def execute(options: argparse.Namespace) -> int:
    """Design, save, and say how good the design is."""
    specification = Specification(
        band_hz=options.band,
        tones=options.tones,
        constant=options.constant,
        order=options.order,
        u_limits=options.limits,
        u_rate=options.rate_limit,
        max_sensitivity=options.max_sensitivity,
        method=options.method,
        solver=options.solver,
        learn=not options.no_learn,
        late_samples=options.late_samples,
    )
    check_replaceable(Path(options.file))
    if options.report:
        page.check_replaceable(Path(options.report))
        if Path(options.report).resolve() == Path(options.file).resolve():
            raise OutputError("The design and its report need a file each.")
    record = Experiment.load(options.record, options.input, options.output, options.dt)
    log = load_log(options)
    progress = _Progress()
    try:
        design, fit = make_design(record, specification, progress=progress.show)
    except DdorError as error:
        raise type(error)(" ".join([str(error), *record.notes])) from None
    finally:
        progress.clear()
    warnings = (*record.notes, *design.report.warnings)
    design = replace(design, report=replace(design.report, warnings=warnings))
    forecast = None if log is None else forecast_of(design, log)
    save_design(design, options.file)
    if options.report and fit is not None:
        from ddor_ros.report.design_page import design_page  # slow to import

        names = Path(options.record[0]).resolve().name, options.input, options.output
        design_page(design, fit, record, names, forecast).save(options.report)
    if options.json:
        facts = design_facts(design, forecast)
        print(json.dumps({"file": options.file, "samples": len(record), **facts}))
    else:
        written = " and ".join(filter(None, [options.file, options.report]))
        print(f"{describe_design(design, forecast)}\nWrote {written}")
    return 0


class _Progress:
    """One changing line on a terminal, and one line for each stage in a log."""

    def __init__(self) -> None:
        self._stage = ""

    def show(self, message: str) -> None:
        stage = message.partition(",")[0]
        if sys.stderr.isatty():
            print(f"\r\033[K{message}", end="", file=sys.stderr, flush=True)
        elif stage != self._stage:
            print(f"{stage} ...", file=sys.stderr, flush=True)
        self._stage = stage

    def clear(self) -> None:
        if sys.stderr.isatty():
            print("\r\033[K", end="", file=sys.stderr, flush=True)
