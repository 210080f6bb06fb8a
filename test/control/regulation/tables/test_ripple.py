"""A ripple over the angle, in the loop."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.ripple.shafts import DT, TURN
from ddor_ros import DdorError, Regulator, load_design, save_design
from ddor_ros.control.models.nonlinear.ripple import Ripple, RippleTable
from ddor_ros.control.runtime.ripple_player import RipplePlayer
from ddor_ros.nodes.common.gain_messages import Samples, retune_of, update_of
from ddor_ros.report.summary import rms
from support.cogging import MOTOR, RIPPLE, run

TIME = np.arange(5000) * DT


def told(speeds, sizes=1.0):
    return MOTOR.run(MOTOR.pi(speeds, sizes), len(speeds), speeds[0], sizes, seed=1)[0] - speeds


def test_it_does_as_well_as_the_true_table_backwards_at_a_varying_speed(cogging_design):
    speeds = -TURN * (1 + 0.5 * np.sin(2 * TIME))
    assert rms(run(Regulator(cogging_design), speeds)[0][3000:]) < 1.3 * rms(told(speeds)[3000:])


def test_what_it_has_learned_of_a_larger_ripple_is_there_at_the_next_start(
    cogging_design, tmp_path
):
    regulator, speeds = Regulator(cogging_design), 2 * TURN + 0 * TIME
    assert rms(run(regulator, speeds, 1.3)[0][4000:]) < 1.3 * rms(told(speeds, 1.3)[4000:])
    save_design(regulator.learned, tmp_path / "d.json")
    again, angles = Regulator(load_design(tmp_path / "d.json")), np.linspace(0, 10 * TURN, 4000)
    np.testing.assert_allclose(again.ripple(angles), regulator.ripple(angles), atol=1e-9)
    assert abs(again.ripple(angles) @ np.exp(36j * angles)) / 2000 == pytest.approx(0.195, rel=0.03)


def test_lost_samples_a_reversal_and_a_standstill_do_little_harm(cogging_design):
    speeds = TURN * np.interp(TIME, [2, 3, 3.5, 4], [1, -1, -1, 0])
    lost = np.flatnonzero(np.random.default_rng(0).random(len(TIME)) < 0.03)
    error = run(Regulator(cogging_design), speeds, lost=lost)[0]
    plain = MOTOR.run(MOTOR.pi(speeds), len(TIME), speeds[0], seed=1)[0] - speeds
    assert np.abs(error[2000:]).max() < np.abs(plain[2000:]).max() / 5
    assert rms(error[4200:]) < MOTOR.noise / 2


@given(st.floats(-0.02, 0.02), st.floats(-50, 50))
def test_a_wrapped_angle_gives_the_commands_of_an_unwrapped_one(speed, start):
    ripple = Ripple(RippleTable(RIPPLE.orders[:3], RIPPLE.phasors[:3], 1.5), np.zeros(3), 0, 0)
    angles, players = start + speed * np.arange(700), (RipplePlayer(ripple), RipplePlayer(ripple))
    commands = [[*map(players[0].step, angles)], [*map(players[1].step, angles % TURN)]]
    np.testing.assert_allclose(*commands, atol=1e-7)


def test_an_order_beyond_reach_is_silent_and_does_not_alias():
    ripple = Ripple(RippleTable(np.array([100.0]), np.ones(1, complex), 0.5), np.zeros(1), 0, 0)
    player = RipplePlayer(replace(ripple, reach=2.5))
    commands = np.abs([player.step(angle) for angle in np.cumsum(np.linspace(0, 0.1, 4000))])
    assert commands[:400].max() > 0.95 and not commands[1100:].any()


def test_a_missing_angle_or_table_is_named(cogging_design, motor_design):
    with pytest.raises(DdorError, match="needs the shaft's angle"):
        Regulator(cogging_design).step(0.0)
    with pytest.raises(DdorError, match="has no ripple"):
        Regulator(motor_design).ripple([0.0])


def test_samples_and_tables_pass_between_the_nodes_whole(cogging_design):
    loop = Regulator(cogging_design).loop
    for k in range(8):
        loop.angle = 0.01 * k
        loop.step(0.1)
    batch, table = loop.take_batch(), cogging_design.ripple.table.played()
    (got,) = Samples.unpack(Samples(1, 2, [3], [batch]).pack()).batches
    np.testing.assert_equal(vars(got), vars(batch))
    update = update_of(0, 5, table)
    np.testing.assert_equal(vars(retune_of(update, [cogging_design])[2]), vars(table))
    with pytest.raises(DdorError):
        retune_of({**update, "gain.numbers": [1.5, 2.0]}, [cogging_design])
