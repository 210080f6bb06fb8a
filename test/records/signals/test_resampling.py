"""Signals of different rates and uneven times, on one grid."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ddor_ros.records.signals.resampling import on_one_grid
from ddor_ros.records.signals.series import Series

STEPS = np.arange(2000.0)
U = np.random.default_rng(0).normal(size=len(STEPS))


def grid(u_times, u, y_times, y):
    notes = []
    return *on_one_grid(
        Series("u", u, u_times / 100), Series("y", y, y_times / 100), None, notes
    ), notes


@pytest.mark.parametrize("latency", [-0.03, 0, 0.1, 0.5, 0.8])
def test_an_answer_stays_with_its_measurement(latency):
    rng = np.random.default_rng(1)
    times = STEPS + rng.uniform(-0.1, 0.1, len(STEPS))
    came = times + latency + rng.uniform(0, 0.05, len(STEPS))
    u, y, dt, notes = grid(came, U, times, np.sin(STEPS / 5))
    np.testing.assert_array_equal([u, y], [U, np.sin(STEPS / 5)])
    assert dt == pytest.approx(0.01, rel=1e-3) and notes == []


@given(st.floats(3, 40), st.floats(0, 3))
def test_a_slow_command_is_held_and_precedes_its_effect(interval, offset):
    came = np.arange(-offset, 2000, interval)
    effect = np.searchsorted(came, STEPS - 1e-3, side="left") - 1.0
    u, y, *_ = grid(came, np.arange(len(came), dtype=float), STEPS, effect)
    assert np.all(u == np.round(u))
    assert np.all((u[:-1] >= y[1:]) & (u[:-1] <= y[1:] + 1))


def test_missing_commands_are_reported_and_a_long_gap_is_left_out():
    lossy = STEPS % 10 != 5
    assert "200 sample(s) have no command" in grid(STEPS[lossy], U[lossy], STEPS, U)[3][0]
    kept = (STEPS < 300) | (STEPS >= 700)
    u, y, _, notes = grid(STEPS[kept], U[kept], STEPS, U)
    np.testing.assert_array_equal([u, y], [U[700:], U[700:]])
    assert "long gap" in notes[0]


def test_commands_keep_their_order_through_a_stall_of_the_recorder():
    times, came = STEPS.copy(), STEPS + 0.1
    times[500:510], came[500:510] = 509 + STEPS[:10] / 1000, 509.1 + STEPS[:10] / 1000
    stamped = Series("y", U, times / 100, (STEPS * 10**7).astype(np.int64))
    u, y, _ = on_one_grid(Series("u", U, came / 100), stamped, None, [])
    np.testing.assert_array_equal([u, y], [U, U])


def test_fast_commands_act_as_their_mean():
    came = np.arange(8000) / 4
    u = grid(came, np.tile([1.0, 0, 0, 0], 2000), STEPS, U)[0]
    np.testing.assert_allclose(u, 0.25)


def test_a_measurement_taken_at_uneven_times_is_interpolated():
    times = np.append(0, STEPS[1:] + np.random.default_rng(1).uniform(-0.3, 0.3, 1999))
    u, y, dt, notes = grid(times, U, times, np.sin(times / 5))
    np.testing.assert_allclose(y, np.sin(np.arange(len(y)) * dt * 20), atol=1e-4)
    np.testing.assert_array_equal(u[:1000], U[:1000])
    assert "unevenly" in notes[0]


def test_lost_samples_of_a_smooth_signal_are_filled_in_closely():
    kept = np.random.default_rng(2).random(2000) > 0.2
    kept[[0, -1]] = True
    _, y, dt, notes = grid(STEPS[kept], U[kept], STEPS[kept], np.sin(STEPS / 5)[kept])
    np.testing.assert_allclose(y, np.sin(STEPS / 5), atol=0.01)
    assert dt == 0.01 and f"{(~kept).sum()} missing" in notes[0]


def test_samples_that_were_logged_in_bursts_are_not_taken_for_gaps():
    times = STEPS.copy()
    for first in range(10, 1990, 50):
        times[first : first + 3] = first + 3 - np.array([0.03, 0.02, 0.01])
    _, y, dt, notes = grid(times, U, times, np.sin(STEPS / 5))
    np.testing.assert_array_equal(y, np.sin(STEPS / 5))
    assert (dt, notes) == (0.01, [])
