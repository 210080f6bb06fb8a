"""The shipped differential wrist, whose two joints are unstable with a design for each."""

import json

import numpy as np
import pytest

from benchmarks.coupled.joints import COUPLED
from benchmarks.coupled.simulated_bag import SimulatedBag, designed
from benchmarks.processes import shipped
from ddor_ros import DdorError, load_design, save_design
from ddor_ros.cli import design_groups
from ddor_ros.cli.main import main
from ddor_ros.control.models.specification import Specification
from ddor_ros.control.supervision.safety import Reading
from ddor_ros.errors import GainError
from ddor_ros.parameters.factories import load_designs, make_supervisor
from ddor_ros.records.bags.run import read_run
from ddor_ros.report.summary import rms
from ddor_ros.sim.rig import Rig
from ddor_ros.sim.scenario import Scenario
from support.processes import PATIENT, ddor, parameter_file

ASKED = Specification((1, 6), 2, True, u_limits=(-5, 5))


@pytest.fixture(scope="module")
def team():
    return Scenario.load("experiment", "wrist").teams["/ddor_sim"]


@pytest.fixture(scope="module")
def bag(team):
    return SimulatedBag(team["plant"], team["experiment"])


@pytest.fixture(scope="module")
def made(bag):
    return designed([bag], ASKED)[0]


@pytest.mark.long
def test_it_goes_from_the_experiment_to_the_report_over_ros(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    values = {
        "experiment": shipped("wrist")["experiment"] | {"duration": 3.0},
        "designs": ["pitch.json", "roll.json"],
        "duration": 4,
        **PATIENT,
    }
    file = str(parameter_file(tmp_path / "p.yaml", "wrist", **values))
    assert ddor("run", "experiment", "--params", file).returncode == 0
    assert main(["design", "--params", file, "--json", "--report", "d.html"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert facts["groups"] == [["pitch", "roll"]] and "need one design" in facts["coupling"][0]
    assert "Joint 2: roll" in (tmp_path / "d_pitch.html").read_text()
    assert ddor("run", "robot", "--params", file, "--bag", "run").returncode == 0
    for trace in read_run(tmp_path / "run").traces:
        assert rms(trace.error[-200:]) < 0.02 * rms(trace.reference) and not trace.fault
    assert main(["report", "run", "-o", "run.html"]) == 0


def test_the_supervisor_rides_through_lost_samples_and_a_gap_far_from_zero(team, made):
    values = {**team["experiment"], "set_point": [2.4, -1.3], "limits.command_min": [-1.5, -5]}
    del values["measurement_timeout"]
    supervisor, rig, log = make_supervisor(values, made.joints), Rig(team["plant"]), []
    supervisor.activate()
    rng, commands = np.random.default_rng(0), [0.0, 0.0]
    for k in range(1600):
        seen = [Reading(r.position + far) for r, far in zip(rig.readings, (2, -1), strict=True)]
        if k < 100 or not (rng.random() < 0.03 or 600 < k < 660):
            commands = supervisor.measure(rig.stamp, seen) or commands
        log.append([*commands, seen[0].position - 2.4, seen[1].position + 1.3])
        rig.advance(commands)
    assert not supervisor.fault and supervisor.timeliness.gaps == 1
    assert rms(np.array(log)[-600:, 2:].ravel()) < 6e-4
    assert np.min(log, axis=0)[0] >= -1.5


def test_a_groups_joints_are_found_by_name_and_run_only_together(made, tmp_path):
    save_design(made, path := str(tmp_path / "d.json"))
    for files in ([path], [path, path]):
        found = load_designs({"joints": ["roll", "pitch"], "designs": files})
        assert [design.coupling.index for design in found] == [1, 0]
    with pytest.raises(DdorError, match="run only together"):
        load_designs({"joints": ["roll"], "designs": [path]})


def test_a_group_whose_design_fails_gets_no_separate_ones(bag, monkeypatch):
    def fail(*_, **__):
        raise GainError("No luck.")

    monkeypatch.setattr(design_groups, "design_from_fits", fail)
    with pytest.raises(GainError, match=r"need one design.* That design has failed. No luck."):
        designed([bag], ASKED)


def test_coupled_joints_and_further_loads_on_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    drive = COUPLED["differential drive"]()
    for name, mass in (("light", 1), ("heavy", 2)):
        record = drive.record(mass, count=2500)
        rows = np.column_stack([np.arange(2500) * record.dt, record.u, record.y / mass])
        np.savetxt(f"{name}.csv", rows, header="time left right <speed> turn")
    signals = "--input", "left", "--output", "<speed>", "--input", "3", "--output", "turn"
    options = "--band", "1", "5", "--limits", "-2", "2", "--limits", "-3", "3", "-o", "d.json"
    assert main(["design", "light.csv", *signals[:-2], *options]) == 2
    assert "2 input(s) and 1 output(s)" in capsys.readouterr().err
    assert (
        main(
            ["design", "light.csv", "--also", "heavy.csv", *signals, *options, "--report", "d.html"]
        )
        == 0
    )
    assert "the margins hold on 2 plants" in capsys.readouterr().out
    assert [own.u_limits for own in load_design("d.json").joints] == [(-2, 2), (-3, 3)]
    assert "&lt;speed&gt;" in (tmp_path / "d.html").read_text()
