"""The fit of several joints, and the sorting of records by their plant."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.coupled.joints import COUPLED, random_joints
from benchmarks.coupled.several_loads import RIGID, TRANSMISSIONS
from benchmarks.scoring import design
from ddor_ros import Experiment
from ddor_ros.control.identification.coupled.fit import CoupledFit
from ddor_ros.control.identification.coupled.same_plant import by_plant
from ddor_ros.control.identification.fit import silent


def miss(joints, records):
    """Return the largest relative error of the response in the band, in any direction."""
    omegas = 2 * np.pi * joints.dt * np.geomspace(*joints.band_hz, 12)
    fit = CoupledFit.of(records, (omegas[0], omegas[-1]), None, silent)
    ratios = joints.system.response(omegas) @ np.linalg.inv(fit.plant.response(omegas))
    return np.abs(np.linalg.eigvals(ratios) - 1).max(), fit


@settings(max_examples=6)
@given(st.integers(0, 10**6))
def test_a_random_plant_is_found_whatever_its_units_and_offsets(seed):
    joints = random_joints(seed)
    record = joints.record(noise=1e-3, count=4000)
    error, fit = miss(joints, [Experiment(record.u + 7, record.y - 1e3, record.dt)])
    assert error < 0.1 and fit.validation().min() > 90


def test_an_unstable_arm_under_its_hold_gives_no_bias():
    pytest.importorskip("mujoco")
    joints = COUPLED["shipped arm"]()
    error, fit = miss(joints, [joints.record(noise=0.03, count=5000)])
    assert error < 0.02 and (fit.predictor.order, fit.predictor.delay) == (6, 1)


def test_records_are_sorted_by_their_plant():
    rng = np.random.default_rng(0)
    light, heavy, again = (TRANSMISSIONS[load].record(rng, count=2000) for load in (0, 2, 0))
    assert by_plant([light, heavy, again], (0.06, 0.25)) == [[light, again], [heavy]]


def test_pieces_of_one_plant_are_fitted_together():
    rng, plant = np.random.default_rng(0), RIGID[0]
    pieces = [plant.record(rng, count=1500) for _ in range(4)]
    pieces = [Experiment(r.u + k, r.y - 5 * k, r.dt) for k, r in enumerate(pieces)]
    made, omegas = design(pieces, (1, 10)).design, 2 * np.pi * plant.dt * np.array([1.0, 3.0])
    a, b = made.model.factors(omegas)
    assert made.report.plants == 1 and b / a == pytest.approx(plant.response([1, 3]), rel=0.03)
