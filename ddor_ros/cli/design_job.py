"""One design for the command line: made with a display of progress, saved and described."""

import argparse
import sys
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ddor_ros.cli.forecast import forecast_of
from ddor_ros.control.models.design import Binding
from ddor_ros.control.models.specification import Specification
from ddor_ros.control.regulation.designer import make_design
from ddor_ros.errors import DdorError, OutputError
from ddor_ros.records.design_file import check_replaceable, save_design
from ddor_ros.records.experiment import Experiment
from ddor_ros.report import page
from ddor_ros.report.design_summary import describe_design, design_facts


def given_options(options: argparse.Namespace) -> dict[str, Any]:
    """Return the fields of a Specification that the command line sets."""
    fields = {
        "band_hz": options.band,
        "tones": options.tones,
        "constant": options.constant or None,
        "order": options.order,
        "u_limits": options.limits,
        "u_rate": options.rate_limit,
        "max_sensitivity": options.max_sensitivity,
        "method": options.method,
        "solver": options.solver,
        "learn": False if options.no_learn else None,
        "late_samples": options.late_samples,
        "per_turn": options.per_turn,
        "cycle": options.cycle or None,
    }
    return {name: value for name, value in fields.items() if value is not None}


@dataclass(frozen=True)
class DesignJob:
    """What is asked for, and the files for it. Making one checks that they may be written."""

    specification: Specification
    file: str
    report: str | None

    def __post_init__(self) -> None:
        check_replaceable(Path(self.file))
        if self.report:
            page.check_replaceable(Path(self.report))
            if Path(self.report).resolve() == Path(self.file).resolve():
                raise OutputError("The design and its report need a file each.")

    def run(
        self,
        record: Experiment,
        names: tuple[str, str, str],
        binding: Binding | None,
        log: Experiment | None = None,
    ) -> tuple[dict[str, Any], str]:
        """Return the outcome for JSON and in words. `names` are the source's and its signals'."""
        progress = _Progress()
        try:
            design, fit = make_design(record, self.specification, progress=progress.show)
        except DdorError as error:
            raise type(error)(" ".join([str(error), *record.notes])) from None
        finally:
            progress.clear()
        report = replace(design.report, warnings=(*record.notes, *design.report.warnings))
        design = replace(design, report=report, binding=binding)
        forecast = None if log is None else forecast_of(design, log)
        save_design(design, self.file)
        if self.report and fit is not None:
            from ddor_ros.report.design_page import design_page  # slow to import

            design_page(design, fit, record, names, forecast).save(self.report)
        facts = {"file": self.file, "samples": len(record), **design_facts(design, forecast)}
        written = " and ".join(filter(None, [self.file, self.report]))
        return facts, f"{describe_design(design, forecast)}\nWrote {written}"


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
