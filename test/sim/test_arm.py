"""Experiment, design and regulation on the MuJoCo arm, in one process.

benchmarks/rivals/arm.py runs the same through the three commands, in real time.
"""

import pytest

from benchmarks.arm_scenarios import arms
from benchmarks.coupled.simulated_bag import SimulatedBag, designed
from benchmarks.scoring import design
from ddor_ros import ParameterError, save_design
from ddor_ros.control.identification.nonlinear import separation
from ddor_ros.control.models.design import groups_of
from ddor_ros.control.models.specification import Specification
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


@pytest.mark.long
def test_three_joints_track_tones_that_they_were_not_told(team):
    bag = SimulatedBag(team["plant"], team["experiment"])
    made, reasons = designed([bag], Specification((0.5, 4), 3, True))
    assert groups_of(made.joints)[0][-2:] == [1, 2] and "shoulder, elbow need one" in reasons[-1]
    for joint in bag.joints:
        save_design(made, f"{joint}.json")
    end = slice(-round(10 / made.dt), None)
    for trace in simulate(Scenario.load("sim", "arm", duration=20)):
        assert rms(trace.error[end]) < 0.003 * trace.reference[end].std()


@pytest.mark.usefixtures("data")
def test_the_elbow_of_a_ur5e_gets_the_third_pole_that_only_its_band_needs(tmp_path, monkeypatch):
    for search in ("fit_friction", "fit_sliding"):
        monkeypatch.setattr(separation, search, lambda *_: None)
    values = arms()["UR5e"]
    values["experiment"] |= {"amplitude": [0, 0, 16]}
    file = ScenarioFile(parameter_file(tmp_path / "p.yaml", **values), {})
    record = SimulatedBag(file.values("/plant"), file.values("/experiment")).record_of("elbow")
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
