"""The regulator behind an arm's model, in one process."""

import copy
import json

import numpy as np
import pytest

from benchmarks.arms.machines import Machine, ModelPid, run
from ddor_ros import DdorWarning, DesignFileError, Experiment, Regulator, RunError
from ddor_ros.control.models.arm.dynamics import Dynamics, payload_alone
from ddor_ros.control.models.tracker import minimum_jerk
from ddor_ros.records.design_file import design_from_json, design_to_json
from ddor_ros.report.summary import rms
from support.arms import DESK, DT, URDF


def test_with_lost_and_wrong_readings_it_carries_a_load_better_than_computed_torque(arm_design):
    regulator, rng = Regulator(arm_design), np.random.default_rng(0)

    class Imperfect:
        def follow(self, q, path):
            return regulator.follow(q + rng.choice([0, np.nan, 0.4], p=[0.97, 0.025, 0.005]), path)

    ours = run(DESK, Machine(DESK, DT), Imperfect(), 0, 8)
    theirs = run(DESK, machine := Machine(DESK, DT), ModelPid(machine, 18, True), 0, 8)
    assert rms(ours) < 0.3 * rms(theirs) and np.abs(ours).max() < 0.5 * np.abs(theirs).max()
    assert regulator.wrong_readings > 10 and not regulator.notice
    # Each gain that it has learned is stable with the stated payload, also all joints together.
    arm, omegas = arm_design.arm, np.geomspace(1e-4, np.pi, 600)
    pose, pairs = np.array([0.0, 0.4, 1.2]), zip(regulator.joints, arm_design.joints, strict=True)
    added = Dynamics(payload_alone(arm, arm.payload)).inertia(pose)
    loss = np.linalg.solve(Dynamics(arm).inertia(pose) + added, added)
    passed = np.transpose(
        [1 - own.loop.gain.sensitivity(made.model, omegas) for own, made in pairs]
    )
    assert abs(np.unwrap(np.angle(np.linalg.det(np.eye(3) - loss * passed[:, None])))[-1]) < 1


@pytest.mark.parametrize(
    "limits",
    [{"u_limits": [(-20, 20), (-3.9, 99), (-20, 20)]}, {"u_rate": 60.0}],
    ids=["size", "rate"],
)
def test_a_joint_at_its_limit_lags_alone_and_comes_back(experiment, limits):
    regulator = Regulator.from_experiment(experiment[1], urdf=URDF, gravity=(0, 0, -9.81), **limits)
    home, rows = (machine := Machine(DESK, DT)).read(), []
    regulator.frozen = True
    regulator.reset(machine.truth(home)[1])
    for k in range(900):
        rows.append([regulator.follow(machine.read(), home), machine.read() - home])
        machine.advance(rows[-1][0], np.array([0, 2.0, 0]) * (100 < k < 150))
    commands, errors = np.abs(np.transpose(rows, (1, 0, 2)))
    if "u_rate" in limits:
        assert np.abs(np.diff(np.array(rows)[:, 0, 1])).max() == pytest.approx(60 * DT)
    else:
        assert commands[:, 1].max() == 3.9 and errors[:, 2].max() < 0.2 * errors[:, 1].max()
    assert errors[:, 1].max() > 0.005 and errors[-100:].max() < 5e-4


def test_it_takes_over_a_loaded_arm_without_a_bump_and_a_copy_runs_alike(arm_design):
    regulator, q = Regulator(arm_design), np.array([0.1, 0.5, 1.0])
    regulator.reset(held := [0.3, -5.0, -2.5])
    assert regulator.follow(np.nan * q, q) == pytest.approx(held)
    assert regulator.follow(q, q + 0.2) == pytest.approx(held, abs=0.02)
    assert copy.deepcopy(regulator).follow(q, q).tolist() == regulator.follow(q, q).tolist()
    with pytest.raises(RunError, match="Use follow"):
        Regulator(arm_design).step(q)
    with pytest.raises(RunError, match="only together"):
        regulator.joints[1].follow(0.5, 0.5)


def test_a_continuous_joint_may_wrap(experiment):
    urdf = URDF.replace('"base" type="revolute', '"base" type="continuous')
    record = Experiment(experiment[1].u, np.angle(np.exp(1j * (experiment[1].y + [3, 0, 0]))), DT)
    regulator = Regulator.from_experiment(record, tones=0, urdf=urdf, gravity=(0, 0, -9.81))
    regulator.frozen, machine = True, Machine(DESK, DT)
    path = machine.read() + np.outer(np.pad(minimum_jerk(300), (0, 50), "edge"), [0.5, 0, 0])
    for k in range(300):
        seen, ahead = (np.angle(np.exp(1j * (x + [3, 0, 0]))) for x in (machine.read(), path[k:]))
        assert np.abs(machine.read() - path[k]).max() < 0.01
        machine.advance(regulator.follow(seen, ahead))


def test_a_reversed_joint_is_named_and_gets_no_torque(arm_design):
    regulator, machine = Regulator(arm_design), Machine(DESK, DT)
    home = machine.read()
    with pytest.warns(DdorWarning, match="sign is reversed"):
        for _ in range(250):
            commands = regulator.follow(machine.read(), home + 0.01)
            machine.advance(commands * [-1, 1, 1])
    assert "Joint 1: The joint's sign" in regulator.notice and commands[0] == 0


def test_the_design_file_holds_the_model_and_refuses_an_edited_one(arm_design):
    text, q = design_to_json(arm_design), np.array([0.1, 0.5, 1.0])
    again = design_from_json(text, "arm")
    assert design_to_json(again) == text and "Infinity" not in text
    assert Regulator(again).follow(q, q).tolist() == Regulator(arm_design).follow(q, q).tolist()
    for key, value, cause in [("scale", [9, 1, 1], "do not agree"), ("rotor", [-1, 0, 0], "rotor")]:
        content = json.loads(text)
        content["joints"][1]["arm"]["model"][key] = value
        with pytest.raises(DesignFileError, match=rf"joints\[1\].arm.model.*{cause}"):
            design_from_json(json.dumps(content), "arm")
