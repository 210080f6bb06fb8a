"""Experiment, design and regulation on the MuJoCo arm, in one process.

benchmarks/arm.py runs the same through the three commands, in real time.
"""

import numpy as np
import pytest

from benchmarks.scoring import design
from ddor_ros import Experiment, ParameterError, save_design
from ddor_ros.records.assembly import make_procedure
from ddor_ros.report.summary import rms
from ddor_ros.sim.rig import Rig
from ddor_ros.sim.scenario import Scenario
from ddor_ros.sim.simulation import simulate


@pytest.fixture
def team(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Scenario.load("experiment", "arm").teams["/ddor_sim"]


def test_three_joints_track_tones_that_they_were_not_told(team):
    rig, procedure, log = Rig(team["plant"]), make_procedure(team["experiment"]), []
    while not (procedure.finished or procedure.failure):
        timed = procedure.dt
        commands = procedure.step(rig.stamp / 1e9, rig.readings)
        if procedure.dt and not timed:
            procedure.prepare()
        log.append((procedure.excited, commands, [reading.position for reading in rig.readings]))
        rig.advance(commands)
    assert procedure.finished
    for index, joint in enumerate(team["plant"]["joints"]):
        u, y = np.array([(u[index], y[index]) for name, u, y in log if name == joint]).T
        made = design(Experiment(u, y, rig.dt), (0.5, 4), tones=3, constant=True).design
        save_design(made, f"{joint}.json")
    # Scored as in the benchmark. Round-off decides the course of the first quarter of a minute.
    end = slice(-round(10 / rig.dt), None)
    for trace in simulate(Scenario.load("sim", "arm", duration=40)):
        assert rms(trace.error[end]) < 0.02 * trace.reference[end].std()


def test_the_arm_falls_without_torque_and_reports_encoder_counts(team):
    rig = Rig(team["plant"])
    for _ in range(40):
        rig.advance([0.04, 0.0, 0.0])
    base, shoulder, _ = rig.readings
    assert shoulder.position > 0.5 and abs(base.position) < 0.002
    assert shoulder.position / 5e-5 == pytest.approx(round(shoulder.position / 5e-5))
    with pytest.raises(ParameterError, match="no joint 'knee'. It has: .'base'"):
        Rig({**team["plant"], "joints": ["knee"]})
