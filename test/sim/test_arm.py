"""Experiment, design and regulation on the MuJoCo arm, in one process.

benchmarks/rivals/arm.py runs the same through the three commands, in real time.
"""

import numpy as np
import pytest

from benchmarks.arm_scenarios import arms
from benchmarks.scoring import design
from ddor_ros import Experiment, ParameterError, save_design
from ddor_ros.parameters.factories import make_experiment
from ddor_ros.report.summary import rms
from ddor_ros.sim.rig import Rig
from ddor_ros.sim.scenario import Scenario
from ddor_ros.sim.scenario_file import ScenarioFile
from ddor_ros.sim.simulation import simulate
from support.processes import parameter_file


@pytest.fixture
def team(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Scenario.load("experiment", "arm").teams["/ddor_sim"]


def experiment_on(plant, settings):
    """Return the record of each joint that was excited."""
    rig, procedure, log = Rig(plant), make_experiment(settings), []
    while not (procedure.finished or procedure.failure):
        timed = procedure.dt
        commands = procedure.step(rig.stamp / 1e9, rig.readings)
        if procedure.dt and not timed:
            procedure.prepare()
        log.append((procedure.excited, commands, [reading.position for reading in rig.readings]))
        rig.advance(commands)
    assert procedure.finished
    records = {}
    for index, joint in enumerate(plant["joints"]):
        if pairs := [(u[index], y[index]) for name, u, y in log if name == joint]:
            records[joint] = Experiment(*np.array(pairs).T, rig.dt)
    return records


def test_three_joints_track_tones_that_they_were_not_told(team):
    for joint, record in experiment_on(team["plant"], team["experiment"]).items():
        made = design(record, (0.5, 4), tones=3, constant=True).design
        save_design(made, f"{joint}.json")
    # Scored as in the benchmark. Round-off decides the course of the first quarter of a minute.
    end = slice(-round(10 / made.dt), None)
    for trace in simulate(Scenario.load("sim", "arm", duration=40)):
        assert rms(trace.error[end]) < 0.02 * trace.reference[end].std()


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize("seed", [0, 4])
def test_the_elbow_of_a_ur5e_gets_the_third_pole_that_only_its_band_needs(tmp_path, seed):
    values = arms()["UR5e"]
    values["experiment"] |= {"seed": seed, "amplitude": [0, 0, 16]}
    file = ScenarioFile(parameter_file(tmp_path / "p.yaml", **values), {})
    record = experiment_on(file.values("/plant"), file.values("/experiment"))["elbow"]
    report = design(record, (0.3, 3), tones=3, constant=True).design.report
    assert report.order == 3 and report.robustness > 1.4 and report.peak_sensitivity <= 2


def test_the_arm_falls_without_torque_and_reports_encoder_counts(team):
    rig = Rig(team["plant"])
    for _ in range(40):
        rig.advance([0.04, 0.0, 0.0])
    base, shoulder, _ = rig.readings
    assert shoulder.position > 0.5 and abs(base.position) < 0.002
    assert shoulder.position / 5e-5 == pytest.approx(round(shoulder.position / 5e-5))
    with pytest.raises(ParameterError, match="no joint 'knee'. It has: .'base'"):
        Rig({**team["plant"], "joints": ["knee"]})
