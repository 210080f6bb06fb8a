"""The shipped motor with cogging, from the experiment to the report over ROS 2."""

import time

import numpy as np
import pytest

from benchmarks.processes import shipped
from ddor_ros import load_design
from ddor_ros.cli.main import main
from ddor_ros.records.bags.run import read_run
from ddor_ros.report.summary import rms
from support.processes import PATIENT, Process, ddor, parameter_file


@pytest.mark.long
def test_it_turns_the_motor_finds_its_ripple_removes_it_and_saves_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    experiment = shipped("cogging")["experiment"] | {"duration": 4.0, "speed": [5.0]}
    patient = PATIENT | {"duration": 0}
    file = parameter_file(tmp_path / "p.yaml", "cogging", experiment=experiment, **patient)
    assert ddor("run", "experiment", "--params", file).returncode == 0
    assert main(["design", "--params", str(file)]) == 0
    made = load_design("motor.json")
    assert made.ripple.speed == pytest.approx(5 * made.dt, rel=0.25)
    assert (made.ripple.table.played().orders[0], made.binding.angle) == (84, "motor")

    # The motor has warmed up since.
    plant = shipped("cogging")["plant"]
    plant["ripple_amplitudes"] = [1.3 * size for size in plant["ripple_amplitudes"]]
    parameter_file(file, "cogging", experiment=experiment, plant=plant, **patient)
    run = Process(tmp_path / "log", "ddor_ros.cli", "run", "robot", "--params", file, "--bag", "b")
    try:
        end, size = time.monotonic() + 90, 0.0
        while abs(size - 0.156) > 0.005:
            assert time.monotonic() < end, run.output
            time.sleep(2)
            ddor("regulator", "save", "--namespace", "/ddor_sim")
            size = np.abs(load_design("motor.json").ripple.table.phasors).max()
        time.sleep(1)
        run.interrupt()
        assert run.wait() == 0
    finally:
        run.kill()
    (trace,) = read_run(tmp_path / "b").traces
    assert np.median([rms(part) for part in np.split(trace.error[-800:-100], 7)]) < 0.05
    assert main(["report", "b", "-o", "run.html"]) == 0
    assert "Ripple" in (tmp_path / "run.html").read_text()
