"""An arm's model, fitted to logs."""

import numpy as np
import pytest

from benchmarks.arms.machines import Machine
from benchmarks.arms.whole_arms import real_arm
from ddor_ros import (
    ArmModel,
    DdorWarning,
    Experiment,
    GainError,
    ParameterError,
    RecordError,
    Regulator,
)
from support.arms import DESK, DT, JOINTS, URDF


def test_it_finds_what_the_urdf_lacks_and_tells_what_the_log_covered(experiment, arm_design):
    model, machine, record = Regulator(arm_design).arm, Machine(DESK), experiment[1]
    q, v, a = np.array([0.2, 0.6, 1.0]), np.array([0.7, -0.6, 0.8]), np.array([2.0, 1.0, -3.0])
    inertia, bias = machine.truth(q, v)
    wanted = inertia @ a + bias + machine.limits * (v / 80 + np.sign(v) / 100)
    assert model.inverse_dynamics(q, v, a) == pytest.approx(wanted, abs=0.03)
    assert model.inverse_dynamics([q, q], v, a).shape == (2, 3)
    assert np.linalg.eigvals(np.linalg.solve(inertia, model.inertia(q))) == pytest.approx(
        1, abs=0.05
    )
    assert model.validation_fit.min() > 75 and model.scale.tolist() == [1, 1, 1]
    assert model.covered_positions[:, 1] == pytest.approx(record.y.max(axis=0), abs=0.002)
    with pytest.raises(ParameterError, match="each have 3 values"):
        model.inverse_dynamics(q[:2], 0, 0)


@pytest.mark.parametrize(
    ("gravity", "note"),
    [((0, 0, 0), "compensate"), ((0, 0, 9.81), "not mounted"), ((5.9, 4.0, -6.74), "not mounted")],
)
def test_it_finds_gravity_and_scales_in_a_log_with_wrong_readings(experiment, gravity, note):
    record, here, there = experiment[1], Machine(DESK), Machine(DESK)
    there._bare.opt.gravity[:], scales = gravity, np.array([4.0, -6.0, 5.0])
    u = record.u + [there.truth(q)[1] - here.truth(q)[1] for q in np.roll(record.y, -1, axis=0)]
    y = record.y + 0.5 * (np.arange(len(u)) % 400 == 399)[:, None]
    with pytest.warns(DdorWarning) as told:
        model = ArmModel.fit(Experiment(u / scales, y, DT), URDF, JOINTS)
    assert note in str(told[0].message) and "moves shoulder against" in str(told[1].message)
    assert model.gravity == pytest.approx(gravity, abs=0.15) and model.validation_fit.min() > 75
    # Only the URDF's masses give the scales their size, and without gravity they hardly do.
    assert model.scale[1] / model.scale[2] == pytest.approx(-1.2, rel=0.03)
    assert not any(gravity) or model.scale[1] == pytest.approx(-6, rel=0.25)


@pytest.mark.usefixtures("data")
def test_a_real_ur10es_currents_are_predicted_as_well_as_by_its_own_model():
    ours, theirs = real_arm()
    assert ours < 1.15 * theirs


def test_logs_and_demands_that_cannot_serve_are_refused(experiment):
    u, y = experiment[1].u, experiment[1].y
    noise = np.random.default_rng(0).normal(size=u.shape)
    for commands, positions, more, error, cause in [
        (u, y * [1, 0, 1], {}, RecordError, "shoulder does not move"),
        (y, y, {}, RecordError, "command of base is its position"),
        (u[:200], y[:200], {}, RecordError, "at least 4 s"),
        (u[:, :2], y[:, :2], {}, ParameterError, "Name them in joints"),
        (u[:, :2], y[:, :2], {"joints": JOINTS}, RecordError, "3 are named"),
        (u, y, {"learn": False}, ParameterError, "has to learn"),
        (noise, y, {"gravity": (0, 0, -9.81)}, RecordError, "URDF is this robot's"),
        (u, y, {"payload": 30, "gravity": (0, 0, -9.81)}, GainError, "30 kg: that is too heavy"),
    ]:
        with pytest.raises(error, match=cause):
            Regulator.from_experiment(Experiment(commands, positions, DT), urdf=URDF, **more)
