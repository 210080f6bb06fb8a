"""A whole arm on the command line, and over ROS 2."""

import json
import os
import signal
import time

import numpy as np
import pytest

from ddor_ros import load_design
from ddor_ros.cli.main import main
from ddor_ros.records.bags.reader import read_bag
from ddor_ros.records.bags.run import read_run
from ddor_ros.report.summary import rms
from ddor_ros.sim.scenario import Scenario
from support.arms import DT, JOINTS, URDF
from support.processes import PATIENT, ROOT, Process, parameter_file

_LATCH = """
import sys, rclpy
from std_msgs.msg import String
from ddor_ros.nodes.common.messages import LATCHED
rclpy.init()
node = rclpy.create_node("describer", namespace="/whole_arm")
publisher = node.create_publisher(String, "robot_description", LATCHED)
publisher.publish(String(data=open(sys.argv[1]).read()))
rclpy.spin(node)
"""


def test_a_table_and_a_urdf_give_a_design_and_its_page(experiment, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    record = experiment[1]
    np.savez("log.npz", u=record.u, y=record.y, dt=DT)
    (tmp_path / "a.urdf").write_text(URDF.replace('name="elbow"', 'name="&lt;elbow&gt;"'))
    arguments = ["design", "log.npz", "--urdf", "a.urdf", "-o", "a.json"]
    assert main(arguments) == 2 and "--input" in capsys.readouterr().err
    signals = [word for k in range(3) for word in ("--input", f"u[{k}]", "--output", f"y[{k}]")]
    options = "--payload", "0.2", "--limits", "-6", "60", "--report", "a.html"
    assert main([*arguments, *signals, *options]) == 0
    assert "up to 0.2 kg" in capsys.readouterr().out
    assert load_design("a.json").joints[2].u_limits == (-6, 8)
    assert "&lt;elbow&gt;" in (page := (tmp_path / "a.html").read_text()) and "<elbow>" not in page


def test_the_manuals_file_starts_an_experiment(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "docs" / "arms.md").read_text().split("```yaml\n")[1].partition("```")[0]
    (tmp_path / "robot.yaml").write_text(text)
    (tmp_path / "arm.urdf").write_text(URDF)
    assert list(Scenario.load("experiment", "robot.yaml").teams["/"]) == ["experiment", "watchdog"]


@pytest.mark.long
def test_three_commands_regulate_it_and_the_watchdog_holds_its_load(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "latch.py").write_text(_LATCH)
    values = {
        "urdf": "",
        "namespace": "whole_arm",
        "experiment": {"bag": "bag", "box": [0.5], "duration": 6.0, "keep_holding": False},
        "plant": {"mujoco": str(ROOT / "config" / "arm.xml"), "dt": 0.005, "encoder_step": 5e-5},
        **PATIENT,
    }
    file = str(parameter_file(tmp_path / "p.yaml", "whole_arm", **values))
    runs = [Process(tmp_path / "latch.log", "latch", ROOT / "config" / "arm.urdf")]
    try:
        runs.append(
            Process(tmp_path / "1.log", "ddor_ros.cli", "run", "experiment", "--params", file)
        )
        assert runs[1].popen.wait(240) == 0 and "nothing of obstacles" in runs[1].output
        runs[0].kill()
        assert main(["design", "--params", file, "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["joints"]["elbow"]["arm"]["joints"] == JOINTS
        values["plant"] |= {"payload": 0.5, "payload_times": [0.5]}
        values |= {"reference": {}, "command_timeout": 1.0, "patience": 1.5}
        parameter_file(tmp_path / "p.yaml", "whole_arm", **values)
        arguments = "run", "robot", "--params", file, "--bag", "run"
        runs.append(run := Process(tmp_path / "2.log", "ddor_ros.cli", *arguments))
        wait_for(run, "elbow is locked")
        os.kill(run.children()["regulator"], signal.SIGKILL)
        wait_for(run, "Sending the safe command")
        time.sleep(3)
        run.interrupt()
        run.wait()
    finally:
        for own in runs:
            own.kill()
    assert all(
        rms(own.error[-100:]) < 1e-3 and not own.fault for own in read_run(tmp_path / "run").traces
    )
    series = read_bag([tmp_path / "run"]).series
    for joint, home in zip(JOINTS, (0, 0.4, 1.2), strict=True):
        moves = series[f"/whole_arm/joint_states/{joint}/position"]
        assert np.abs(moves.values - home).max() < 0.05
        assert (
            moves.times[-1]
            > series[f"/whole_arm/regulator/state/{joint}/error/position"].times[-1] + 1
        )


def wait_for(run, words):
    end = time.monotonic() + 90
    while words not in run.output:
        assert time.monotonic() < end, run.output
        time.sleep(0.05)
