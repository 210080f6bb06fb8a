"""The three commands on two arms with six position servos, beside those servos alone."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.arm_scenarios import servo_arms
from benchmarks.markdown import markdown, marked
from benchmarks.processes import ddor, parameter_file
from ddor_ros.control.models.arrays import Array
from ddor_ros.records.bags.run import read_run
from ddor_ros.report.summary import rms
from ddor_ros.sim.rig import Rig
from ddor_ros.sim.scenario_file import ScenarioFile

NEEDS_DATA = True


def bare_errors(flat: dict[str, Any], references: Array) -> Array:
    """Return the errors of servos that are sent the references, a row for each joint."""
    rig, errors = Rig(flat), []
    for reference in references.T:
        errors.append([reading.position for reading in rig.readings] - reference)
        rig.advance(reference.tolist())
    return np.transpose(errors)


def _rows(values: dict[str, Any], folder: Path) -> list[str]:
    file = parameter_file(folder, values)
    ddor("run", "experiment", "--params", file, cwd=folder)
    ddor("design", "--params", file, cwd=folder)
    ddor("run", "robot", "--params", file, "--bag", "run", cwd=folder)
    found = {trace.name: trace for trace in read_run(folder / "run").traces}
    traces = [found[name] for name in values["joints"]]
    flat = ScenarioFile(Path(file), {}).values("/plant")
    bare = bare_errors(flat, np.array([trace.reference for trace in traces]))
    ours, theirs = np.array([(rms(t.error), rms(b)) for t, b in zip(traces, bare, strict=True)]).T
    ratio = np.max(ours / theirs)
    return [
        f"{1e3 * ours.max():.2g}",
        marked(f"{ratio:.2g}", ratio <= 1 / 3 and not traces[0].fault),
    ]


def table() -> str:
    """Score the whole run of the worst joint."""
    rows = []
    for name, values in servo_arms().items():
        with tempfile.TemporaryDirectory() as folder:
            rows.append([name, *_rows(values, Path(folder))])
    return markdown(["arm", "RMS error, mrad", "over the bare servo's"], rows)
