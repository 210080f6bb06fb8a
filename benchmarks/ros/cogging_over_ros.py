"""The shipped `cogging` scenario through its three commands, beside a PI with the true table."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.markdown import marked
from benchmarks.processes import ddor, parameter_file, shipped
from benchmarks.tasks import late_error
from ddor_ros.control.models.arrays import Array
from ddor_ros.parameters.declaration import build
from ddor_ros.parameters.simulation import Plant
from ddor_ros.records.bags.run import read_run
from ddor_ros.sim.rig import Rig
from ddor_ros.sim.scenario_file import ScenarioFile
from ddor_ros.sim.shaft import ripple_of

_RUNS = {
    "steady": {},
    "varying by half": {"reference": {"offset": [3.0], "tones_hz": [0.2], "amplitudes": [1.5]}},
    "backwards": {"set_point": [-3.0]},
}


def pi_error(flat: dict[str, Any], speeds: Array, is_told: bool) -> float:
    """Return the measured error of a PI that is as stiff, per sample, as that of `Motor`."""
    rig, table = Rig(flat), ripple_of(build(Plant, flat))
    kp, total, errors = 0.4 / (flat["plant.numerator"][0] * rig.dt), 0.0, []
    for wanted in speeds.tolist():
        angle, speed, _ = rig.readings[0]
        errors.append(speed - wanted)
        total -= 0.04 * kp * errors[-1]
        told = float(table.at(np.array(angle + speed * rig.dt / 2))) * is_told
        rig.advance([total - kp * errors[-1] + told])
    return late_error(np.array(errors))


def table() -> str:
    """Score the second half of each run."""
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder, values = Path(name), shipped("cogging")
        file = parameter_file(folder, values)
        ddor("run", "experiment", "--params", file, cwd=folder)
        ddor("design", "--params", file, cwd=folder)
        for index, (run, changes) in enumerate(_RUNS.items()):
            file = parameter_file(folder, values | changes)
            ddor("run", "robot", "--params", file, "--bag", f"run{index}", cwd=folder)
            ddor("report", f"run{index}", "-o", "run.html", cwd=folder)
            (trace,) = read_run(folder / f"run{index}").traces
            flat = ScenarioFile(file, {}).values("/plant")
            ours = late_error(trace.error)
            ratio = ours / pi_error(flat, trace.reference, is_told=True)
            rows.append(f"{marked(f'{ratio:.2f}', ratio <= 1.3 and not trace.fault)} {run}")
    return f"Its error over the told PI's is {', '.join(rows)}.\n"
