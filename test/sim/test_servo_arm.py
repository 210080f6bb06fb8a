"""The shipped arm with position servos, through the three commands."""

import json

import numpy as np
import pytest

from benchmarks.processes import shipped
from benchmarks.rivals.servo_arms import bare_errors
from ddor_ros.cli.main import main
from ddor_ros.errors import ParameterError
from ddor_ros.records.bags.run import read_run
from ddor_ros.report.summary import rms
from ddor_ros.sim.rig import Rig
from ddor_ros.sim.scenario import Scenario
from support.processes import PATIENT, ROOT, ddor, parameter_file

pytest.importorskip("mujoco")
JOINTS = ["shoulder", "pitch"]


@pytest.mark.long
def test_two_of_its_joints_follow_a_trajectory_far_better_than_their_servos(
    tmp_path, capsys, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    base = shipped("servo_arm")
    values = {
        "joints": JOINTS,
        "designs": [f"{joint}.json" for joint in JOINTS],
        "experiment": base["experiment"] | {"band_hz": [1, 4], "duration": 5},
        "reference": {"waypoints": [0.7, 0.3, 0.4, 0.8]},
        "plant": base["plant"] | {"mujoco": str(ROOT / "config" / "servo_arm.xml")},
        "duration": 5,
        **PATIENT,
    }
    file = str(parameter_file(tmp_path / "p.yaml", "servo_arm", **values))
    assert (
        main(["design", "--params", file]) == 2 and "Run the experiment" in capsys.readouterr().err
    )
    assert ddor("run", "experiment", "--params", file).returncode == 0
    assert main(["design", "--params", file, "--json", "--report", "d.html"]) == 0
    assert list(json.loads(capsys.readouterr().out)["joints"]) == JOINTS
    assert (tmp_path / "d_pitch.html").exists()

    assert ddor("run", "robot", "--params", file, "--bag", "run").returncode == 0
    traces = sorted(read_run(tmp_path / "run").traces, key=lambda trace: JOINTS.index(trace.name))
    references = np.array([trace.reference for trace in traces])
    plant = Scenario.load("robot", file).teams["/ddor_sim"]["plant"]
    for trace, bare in zip(traces, bare_errors(plant, references), strict=True):
        assert np.ptp(trace.reference) > 0.25 and rms(trace.error) < rms(bare) / 10

    swapped = parameter_file(
        tmp_path / "p.yaml", "servo_arm", **values | {"designs": values["designs"][::-1]}
    )
    with pytest.raises(ParameterError, match="for shoulder was recorded on pitch"):
        Scenario.load("robot", swapped)


def test_a_model_without_such_servos_is_refused():
    values = {
        "joints": ["base"],
        "plant.dt": 0.01,
        "plant.mujoco": str(ROOT / "config" / "servo_arm.xml"),
    }
    with pytest.raises(ParameterError, match="no velocity actuator on base"):
        Rig(values | {"command_interface": "velocity"})
