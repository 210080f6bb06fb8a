"""One design for the command line: made with a display of progress, and described."""

import argparse
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import Any

from ddor_ros.control.identification.fit import Fit, Progress
from ddor_ros.control.identification.nonlinear.separation import Separation
from ddor_ros.control.models.design import Binding, Design, JointDesigns
from ddor_ros.control.models.record import Record
from ddor_ros.control.models.specification import Specification, with_limits
from ddor_ros.control.pipeline.designer import design_from_records
from ddor_ros.control.regulation.forecast import Forecast
from ddor_ros.errors import DdorError, DesignFileError, GainError, OutputError
from ddor_ros.records.design_file import REMAKE, check_replaceable, design_from_json, design_to_json
from ddor_ros.records.experiment import Experiment
from ddor_ros.report import page
from ddor_ros.report.design_summary import describe_design, design_facts


def given_options(options: argparse.Namespace) -> dict[str, Any]:
    """Return the fields of a Specification that the command line sets, but for the limits."""
    fields = {
        "band_hz": options.band,
        "tones": options.tones,
        "constant": options.constant or None,
        "order": options.order,
        "u_rate": options.rate_limit,
        "max_sensitivity": options.max_sensitivity,
        "method": options.method,
        "solver": options.solver,
        "learn": False if options.no_learn else None,
        "late_samples": options.late_samples,
        "deadband": options.deadband,
        "per_turn": options.per_turn,
        "cycle": options.cycle or None,
    }
    return {name: value for name, value in fields.items() if value is not None}


def each_joints(
    options: argparse.Namespace, fields: dict[str, Any], joints: int
) -> list[Specification]:
    """Return each joint's specification, with these fields and the command line's limits."""
    asked = Specification(**fields)
    limits = options.limits[0] if len(options.limits or ()) == 1 else options.limits
    return with_limits(asked, joints, limits, asked.u_rate)


def load_records(options: argparse.Namespace) -> list[Experiment]:
    """Return the record that is named, within --start and --end, and those of --also."""
    load = partial(
        Experiment.load,
        input=options.input,
        output=options.output,
        dt=options.dt,
        angle=options.angle,
        time=options.time,
        reference=options.reference,
    )
    return [load(options.record, start=options.start, end=options.end), *map(load, options.also)]


def check_outputs(file: str, report: str | None) -> None:
    """Raise OutputError unless a design and its page may be written there."""
    check_replaceable(Path(file))
    if report:
        page.check_replaceable(Path(report))
        if Path(report).resolve() == Path(file).resolve():
            raise OutputError("The design and its report need a file each.")


@dataclass(frozen=True, eq=False)
class Outcome:
    """A design, and what it takes to describe it.

    Attributes:
        design: That of one joint, or of a group.
        source: The name of the record.
        names: Those of the input and the output, or of a group's joints.
        samples: The number of samples in all records.
        fit: One joint's fit.
        record: What that was made from.
        forecast: The one that was asked for.
    """

    design: Design | JointDesigns
    source: str
    names: Sequence[str]
    samples: int
    fit: Fit | None = None
    record: Record | None = None
    forecast: Forecast | None = None

    @property
    def joints(self) -> tuple[Design, ...]:
        """Each joint's design."""
        return self.design.joints if isinstance(self.design, JointDesigns) else (self.design,)

    def checked(self) -> "Outcome":
        """Return it, or raise GainError if its file would be refused when it is loaded."""
        try:
            design_from_json(design_to_json(self.design), "")
        except DesignFileError as error:
            cause = str(error).partition("is damaged: ")[2].removesuffix(REMAKE).rpartition(": ")[2]
            raise GainError(f"The design has failed its own check. {cause}".strip()) from None
        return self

    def tell(self, file: str, report: str | None) -> tuple[dict[str, Any], str]:
        """Write the page if one is asked for. Return the outcome for JSON and in words."""
        if report and self.joints[0].arm:
            from ddor_ros.report.group_page import arm_page  # slow to import

            arm_page(self.design, self.joints, self.source).save(report)
        elif report and isinstance(self.design, JointDesigns):
            from ddor_ros.report.group_page import group_page

            group_page(self.design, self.source, self.names).save(report)
        elif report and isinstance(self.design, Design) and self.fit and self.record:
            from ddor_ros.report.design_page import design_page

            names = self.source, self.names[0], self.names[1]
            design_page(self.design, self.fit, self.record, names, self.forecast).save(report)
        facts = {"file": file, "samples": self.samples, **design_facts(self.design, self.forecast)}
        written = " and ".join(filter(None, [file, report]))
        return facts, f"{describe_design(self.design, self.forecast)}\nWrote {written}"


def design_outcome(
    records: Sequence[Experiment],
    each: Sequence[Specification],
    source: str,
    bindings: Sequence[Binding | None],
    left_open: frozenset[str] = frozenset(),
) -> Outcome:
    """Design one joint or a group, or raise a DdorError."""
    names, samples = records[0].output_names, sum(map(len, records))
    with working_on(records) as progress:
        (first, *others), model = design_from_records(
            records, each, names, None, progress, left_open
        )
    pairs = zip_longest([with_warnings(first, notes_of(records)), *others], bindings[: len(each)])
    joints = tuple(replace(own, binding=binding) for own, binding in pairs)
    if not isinstance(model, Separation):
        return Outcome(JointDesigns(joints), source, names, samples).checked()
    names = (*records[0].input_names, *names)
    return Outcome(joints[0], source, names, samples, model.fit, model.source)


def notes_of(records: Sequence[Experiment]) -> list[str]:
    """Return what had to be filled in or dropped, each once."""
    return list(dict.fromkeys(note for record in records for note in record.notes))


def with_warnings(design: Design, warnings: Sequence[str]) -> Design:
    """Return a design with these before its own."""
    report = replace(design.report, warnings=(*warnings, *design.report.warnings))
    return replace(design, report=report)


@contextmanager
def working_on(records: Sequence[Experiment]) -> Iterator[Progress]:
    """Show one changing line on a terminal, or a line for each stage in a log.

    A refusal gets the records' notes, which may be its cause.
    """
    stages = [""]

    def show(message: str) -> None:
        stages.append(message.partition(",")[0])
        if sys.stderr.isatty():
            print(f"\r\033[K{message}", end="", file=sys.stderr, flush=True)
        elif stages[-1] != stages[-2]:
            print(f"{stages[-1]} ...", file=sys.stderr, flush=True)

    try:
        yield show
    except DdorError as error:
        raise type(error)(" ".join([str(error), *notes_of(records)])) from None
    finally:
        if sys.stderr.isatty():
            print("\r\033[K", end="", file=sys.stderr, flush=True)
