"""The exported PID, on the true plant."""

import json

import numpy as np
import pytest
import yaml

from benchmarks.export.pid_export import on_true_plant
from benchmarks.plants import paper_record
from benchmarks.scoring import design
from benchmarks.tasks import JOINTS
from ddor_ros import GainError, save_design
from ddor_ros.cli.main import main
from ddor_ros.control.synthesis.pid import best_pid


def test_its_margins_and_its_error_hold_on_the_true_plant(speed_design, tmp_path, capsys):
    save_design(speed_design, file := str(tmp_path / "d.json"))
    arguments = [
        "export",
        file,
        "--pid",
        "--name",
        "a: b",
        "-o",
        str(tmp_path / "g.yaml"),
        "--json",
    ]
    assert main(arguments) == 0
    told, plant = json.loads(capsys.readouterr().out), JOINTS["speed loop"].plant
    peak, error = on_true_plant(plant, np.array([[told[key]] for key in "pid"]))[:, 0]
    assert 1.8 < peak < 2.02 and error == pytest.approx(told["error"], rel=0.03)
    assert 0.5 < told["regulator_error"] / error < 2
    for factor, is_stable in ((0.95, True), (1.05, False)):
        raised = np.array([[factor * told["gain_margin"] * told[key]] for key in "pid"])
        assert np.isfinite(on_true_plant(plant, raised)).all() == is_stable
    for controller in yaml.safe_load((tmp_path / "g.yaml").read_text()).values():
        gains = controller["ros__parameters"]["gains"]["a: b"]
        assert [gains[key] for key in "pid"] == [told[key] for key in "pid"]
        assert gains["i_clamp_max"] == 6
    assert main(arguments) == 2 and "never overwritten" in capsys.readouterr().err


def test_a_plant_that_no_pid_can_hold_is_refused():
    made = design(paper_record(np.random.default_rng(0)), (0.1, 1), order=3).design
    with pytest.raises(GainError, match="No useful PID"):
        best_pid(made)
