"""What users have stored with a release still opens whole.

test/stored/N holds files of format version N. They are never made again.
"""

import gzip
import json

import numpy as np
import pytest

from benchmarks.plants import Plant
from benchmarks.scoring import close_loop
from ddor_ros import Regulator, load_design
from ddor_ros.records.bags.run import read_run
from ddor_ros.records.design_file import FORMAT_VERSION, design_from_json, design_to_json
from ddor_ros.report.summary import RunSummary
from ddor_ros.sim.scenario import Scenario
from ddor_ros.sim.simulation import simulate
from support.processes import ROOT


@pytest.fixture(params=[1, 2])
def folder(request):
    return ROOT / "test" / "stored" / str(request.param)


def test_a_design_of_the_newest_format_keeps_its_deadband():
    text = (ROOT / f"test/stored/{FORMAT_VERSION}/servo.json").read_text()
    design = design_from_json(text, "servo")
    assert design.deadband == pytest.approx(0.0046, abs=1e-4)
    assert json.loads(design_to_json(design)) == json.loads(text)


@pytest.mark.parametrize("method", ["residual", "paper"])
def test_a_stored_design_still_locks(folder, method):
    file = folder / f"{method}.json"
    design = load_design(file)
    assert design.specification.u_limits == (-8, 8)
    assert design.gain.feedback.tolist() == json.loads(file.read_text())["gain"]["feedback"]
    regulator, plant = Regulator(design), Plant.continuous([20], [1, 10], 0.01, delay=0)
    error = close_loop(plant, regulator, 0.5 + np.sin(2 * np.pi * 0.023 * np.arange(6000)))[0]
    assert np.abs(error[-100:]).max() < 0.01
    assert regulator.frequencies_hz == pytest.approx([2.3], rel=1e-3)


@pytest.mark.parametrize("kind", ["coupled", "coupled_paper", "loads", "ripple"])
def test_a_stored_design_is_saved_again_as_it_was(kind):
    text = gzip.decompress((ROOT / f"test/stored/2/{kind}.json.gz").read_bytes()).decode()
    again = json.loads(design_to_json(design_from_json(text, kind)))
    for joint in again.get("joints", [again]):
        assert (joint.pop("deadband"), joint["specification"].pop("deadband")) == (0, None)
        again["version"] = joint["version"] = 2
    assert again == json.loads(text)


def test_a_design_of_format_1_gives_the_commands_that_its_release_gave():
    folder = ROOT / "test" / "stored" / "1"
    made, time = load_design(folder / "residual.json"), np.arange(2000) / 100
    reference = 0.5 + np.sin(2 * np.pi * np.where(time < 8, 2.3, 4.1) * time) + 5 * (time > 15)
    noise = np.where(np.arange(2000) % 97 == 50, np.nan, 0.01 * np.sin(1e3 * time**2))
    plant, frozen = Plant.continuous([20], [1, 10], 0.01, 0), Regulator(made)
    frozen.frozen = True
    command = close_loop(plant, frozen, reference, noise)[1]
    np.testing.assert_allclose(command[::20], np.loadtxt(folder / "frozen_commands.txt"), atol=1e-6)
    # How it finds a tone may differ, so the first second and a half of each is left out.
    command = close_loop(plant, Regulator(made), reference, noise)[1]
    has_locked = time[::20] % 8 > 1.5
    released = np.loadtxt(folder / "commands.txt")
    np.testing.assert_allclose(command[::20][has_locked], released[has_locked], atol=0.02)


def test_a_stored_parameter_file_still_runs(folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for kind in ("experiment", "robot"):
        team = Scenario.load(kind, folder / "robot.yaml").teams["/ddor_sim"]
        assert team["watchdog"]["limits.command_max"] == (6,)
    assert RunSummary.of(*simulate(Scenario.load("sim", folder / "robot.yaml"))).locked


def test_a_stored_bag_still_gives_its_run(folder):
    run = read_run(folder / "run")
    (trace,) = run.traces
    assert (len(trace.times), trace.limits, run.notes) == (300, (-6, 6), [])
    assert run.parameters["/ddor_sim/regulator"]["safe_command"] == [0.1]
    assert any(event.kind == "retune" for event in trace.events)
    assert RunSummary.of(trace).frequencies_hz == [pytest.approx(2.3, rel=1e-4)]
