"""The UR5e, designed from three poses, moves between them with and without a payload."""

import contextlib
import io
import os
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.arm_scenarios import arms, servo_arms
from benchmarks.coupled.simulated_bag import SimulatedBag, designed
from benchmarks.markdown import markdown
from benchmarks.processes import parameter_file
from benchmarks.scoring import on_both_cores
from ddor_ros import save_design
from ddor_ros.control.models.specification import Specification
from ddor_ros.report.summary import rms
from ddor_ros.sim.scenario import Scenario
from ddor_ros.sim.scenario_file import ScenarioFile
from ddor_ros.sim.simulation import simulate

NEEDS_DATA = True
#: At home, reaching out, and folded.
_POSES = np.array(
    [
        [-1.57, -1.57, 1.57, -1.57, -1.57, 0.0],
        [-0.9, -0.8, 0.7, -1.2, -1.0, 0.6],
        [-2.0, -2.0, 2.2, -2.0, -2.0, -0.5],
    ]
)
_PAYLOAD = '<body pos="0 0.15 0"><inertial mass="3" pos="0 0 0" diaginertia=".01 .01 .01"/></body>'


def _with_payload(model: str, folder: Path) -> str:
    head, joint, rest = Path(model).read_text().partition('<joint name="wrist_3"')
    (folder / "loaded.xml").write_text(head + _PAYLOAD + joint + rest)
    return str(folder / "loaded.xml")


def _row(drive: str) -> list[str]:
    values = (servo_arms if drive == "position servos" else arms)()["UR5e"]
    poses, rows = _POSES[:, : len(values["joints"])], [drive]
    values |= {
        "designs": ["arm.json"],
        "duration": 8,
        "reference": {"waypoints": np.roll(poses, -1, 0).ravel().tolist()},
    }
    if "hold" in values:
        values["hold"] = {name: [3 * gain for gain in own] for name, own in values["hold"].items()}
    with tempfile.TemporaryDirectory() as name, contextlib.redirect_stderr(io.StringIO()):
        os.chdir(folder := Path(name))
        bags = []
        for pose in poses[::-1]:
            values["plant"]["x0"] = pose.tolist()
            file = ScenarioFile(parameter_file(folder, values), {})
            bags.append(SimulatedBag(file.values("/plant"), file.values("/experiment")))
        made = designed(bags, Specification(values["experiment"]["band_hz"], 3, True))[0]
        save_design(made, "arm.json")
        bare = values["plant"]["mujoco"]
        for model in (bare, _with_payload(bare, folder)):
            values["plant"]["mujoco"] = model
            traces = simulate(Scenario.load("sim", parameter_file(folder, values)))
            errors = [trace.error[len(trace.error) // 4 :] for trace in traces]
            cells = f"{1e3 * max(map(rms, errors)):.2g}", f"{1e3 * np.abs(errors).max():.2g}"
            rows.append("fault" if traces[0].fault else ", ".join(cells))
    return rows


def table() -> str:
    """Give the worst joint's error in the round of moves after the first."""
    rows = on_both_cores(_row, ["position servos", "torque, three joints"])
    return markdown(["RMS and largest error, mrad", "no payload", "3 kg"], rows)
