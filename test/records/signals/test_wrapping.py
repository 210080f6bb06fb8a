import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from ddor_ros import Experiment
from ddor_ros.records.signals.wrapping import period_of

SEEDS = st.integers(0, 10**6)


@settings(max_examples=60)
@given(
    SEEDS,
    st.sampled_from([2 * np.pi, 360, 4096, 65536, 10000, 1]),
    st.sampled_from([0, 0.5]),
    st.sampled_from([-1, 1]),
)
def test_a_turning_shaft_is_unwrapped_in_any_unit(seed, period, centre, way):
    rng = np.random.default_rng(seed)
    speeds = way * (0.01 + lfilter([2e-4], [1, -0.9], rng.choice([-1, 1], 1500)))
    angle = (np.cumsum(speeds) + centre + rng.random()) % 1 * period - centre * period
    assert period_of(np.floor(angle) if period > 999 else angle.round(5)) == pytest.approx(period)


@given(SEEDS, st.sampled_from([2 * np.pi, 360, 1024]))
def test_so_is_a_joint_that_stands_at_its_wrap(seed, period):
    motion = lfilter([1e-4], [1, -1.8, 0.81], np.random.default_rng(seed).normal(size=1500))
    assert period_of(motion % 1 * period) == pytest.approx(period)


@settings(max_examples=60)
@given(SEEDS, st.sampled_from([0.0, 0.2, 0.9]), st.sampled_from([1, 5, 50]), st.floats(0.1, 500))
def test_the_steps_of_a_fast_plant_are_no_wraps(seed, pole, hold, size):
    rng = np.random.default_rng(seed)
    u = np.repeat(rng.choice([0.0, size], 1500), hold)[:1500]
    assert (
        period_of(lfilter([0, 1 - pole], [1, -pole], u) + 1e-3 * size * rng.normal(size=1500))
        is None
    )


def test_a_servos_command_and_a_shafts_angle_are_unwrapped_with_a_note(tmp_path):
    turns = np.arange(500) / 70
    np.savez(
        tmp_path / "a.npz",
        u=360 * (turns % 1),
        y=360 * ((turns - 0.1) % 1),
        a=4096 * (turns % 1),
        dt=0.01,
    )
    record = Experiment.load(tmp_path / "a.npz", "u", "y", angle="a")
    np.testing.assert_allclose(np.diff([record.u, record.y, np.degrees(record.angle)]), 360 / 70)
    assert (
        "'y' wraps at 360" in record.notes[1]
        and "4096, which is taken as one turn" in record.notes[2]
    )
