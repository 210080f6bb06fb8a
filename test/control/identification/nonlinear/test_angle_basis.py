import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ddor_ros.control.identification.nonlinear.angle_basis import AngleBasis, find_orders
from ddor_ros.control.models.nonlinear.ripple import GAUSS, RippleTable

SEEDS = st.integers(0, 2**31)


def table_of(rng):
    orders = np.append(rng.choice(np.arange(1, 200), 5, replace=False), rng.uniform(1, 200, 2))
    return RippleTable(orders, rng.normal(size=7) + 1j * rng.normal(size=7), rng.uniform(0, 4))


@given(SEEDS, st.floats(-0.01, 0.01), st.floats(-1e4, 1e4))
def test_a_command_meets_the_table_at_the_angle_that_the_shaft_will_have(seed, speed, start):
    table, angles = table_of(np.random.default_rng(seed)), start + speed * np.arange(500)
    ends = [table.at(angles + speed * (table.lead + side)) for side in (-GAUSS, GAUSS)]
    wave = AngleBasis(table, angles).wave(table.phasors)
    np.testing.assert_allclose(wave, np.mean(ends, axis=0), atol=0.02)


@given(SEEDS)
def test_correlating_is_the_adjoint_of_playing(seed):
    rng = np.random.default_rng(seed)
    table, signal = table_of(rng), rng.normal(size=400)
    basis = AngleBasis(table, np.cumsum(rng.normal(0.003, 0.002, 400)))
    expected = np.vdot(basis.correlate(signal), table.phasors).real
    assert basis.wave(table.phasors) @ signal == pytest.approx(expected, abs=1e-8)


@given(SEEDS, st.floats(3, 150), st.floats(2, 40), st.sampled_from([-1, 1]))
def test_orders_are_found_at_a_varying_speed_either_way_round(seed, first, apart, sign):
    rng, time = np.random.default_rng(seed), np.linspace(0, 1, 8000)
    angles = sign * 2 * np.pi * 6 * (time + 0.03 * np.sin(9 * time))
    signal = np.cos(first * angles) + 0.3 * np.sin((first + apart) * angles)
    found = find_orders(signal + 0.3 * rng.normal(size=8000), angles, (1, 200))
    assert found[:2] == pytest.approx([first, first + apart], abs=0.03)


@given(SEEDS)
def test_noise_shows_no_order(seed):
    noise = np.random.default_rng(seed).normal(size=8000)
    assert len(find_orders(noise, np.linspace(0, 40, 8000), (1, 400))) <= 1
