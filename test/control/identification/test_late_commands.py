"""Commands that acted later than the record says."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.plants import CASES
from ddor_ros import DdorWarning, Experiment, Regulator
from ddor_ros.control.identification.late_commands import commands_in_force

COUNT = 3000


def commands(rng, share):
    logged = rng.choice([-1.0, 1.0], COUNT)
    lags = (rng.random(COUNT) < share) * rng.choice([1, 1, 1, 2], COUNT)
    lags[:50] = lags[-50:] = 0
    return logged, logged[np.arange(COUNT) - lags]


@given(
    st.integers(0, 1000),
    st.sampled_from(["motor", "non-minimum phase", "flexible transmission"]),
    st.floats(0.01, 0.08),
    st.integers(0, 30),
)
def test_the_commands_in_force_are_read_from_the_output(seed, name, share, delay):
    rng = np.random.default_rng(seed)
    logged, applied = commands(rng, share)
    y = CASES[name].plant.run(np.pad(applied, (delay, 0))[:COUNT])
    y += 1e-3 * y.std() * rng.normal(size=COUNT)
    found = commands_in_force(logged, 0 * logged, y, delay + 1)
    assert np.sum(found != applied) <= 0.1 * np.sum(logged != applied)


@given(st.integers(0, 1000), st.sampled_from([0, 1e-3, 0.1]), st.booleans())
def test_noise_and_knocks_are_not_taken_for_late_commands(seed, noise, is_knocked):
    rng = np.random.default_rng(seed)
    logged = commands(rng, 0)[0]
    knocks = is_knocked * (rng.random(COUNT) < 0.05) * rng.normal(0, 2, COUNT)
    y = CASES["motor"].plant.run(logged + knocks)
    y += noise * y.std() * rng.normal(size=COUNT)
    assert commands_in_force(logged, 0 * logged, y, 1) is logged


def test_a_design_allows_for_them_and_says_so():
    plant, (logged, applied) = CASES["motor"].plant, commands(np.random.default_rng(0), 0.05)
    with pytest.warns(DdorWarning, match=f"{np.sum(logged != applied)} of 3000 commands reached"):
        made = Regulator.from_experiment(
            Experiment(logged, plant.run(applied), plant.dt), band_hz=(1, 20)
        )
    assert type(plant).of(made).response([5.0]) == pytest.approx(plant.response([5.0]), rel=1e-4)
