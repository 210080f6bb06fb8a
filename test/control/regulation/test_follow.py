"""`follow`: references that are smooth, stepped, noisy, partly known or wrong."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.plants import CASES, Plant, random_case
from benchmarks.rival import Task
from benchmarks.rivals.lost_samples import PLANTS, kick
from benchmarks.scoring import design
from benchmarks.tasks import JOINTS, PREVIEW, late_error, moves
from ddor_ros import ParameterError, Regulator, RunError
from ddor_ros.control.runtime.feedforward import Feedforward
from ddor_ros.control.synthesis.tracking import trackers_of
from ddor_ros.report.summary import rms

POSITION = JOINTS["position loop"]


@pytest.fixture(scope="module")
def position_design():
    return POSITION.regulator().design


def on_the_model(made, reference, preview):
    """Return the feedforward, the model's output under it, and what the feedback is told."""
    feedforward, command, rows = Feedforward(made, trackers_of(made), 0.0, (6, 6)), 0.0, []
    for k in range(len(reference)):
        ahead = reference[k : k + preview + 1]
        command, target = feedforward.step(ahead, (command + 6, 6 - command))
        rows.append((command, target))
    commands, targets = np.array(rows).T
    return commands, Plant(*made.model.minimal(), made.dt).run(commands), targets


@pytest.mark.slow
@pytest.mark.parametrize("previewed", [False, True])
def test_moves_are_followed_better_than_by_a_plain_pid(position_design, previewed):
    task = POSITION.moving(6000)
    error = task.run_following(Regulator(position_design), PREVIEW * previewed)[0]
    assert late_error(error) < late_error(task.run_rival(previewed, plain=True)[0])


def test_preview_makes_up_for_delay_and_an_unstable_zero():
    case = CASES["non-minimum phase"]
    made = design(case.plant.record(np.random.default_rng(0)), case.band_hz).design
    reference = moves(1.0, count=1500)
    streamed, previewed = (on_the_model(made, reference, n)[1] - reference for n in (0, 100))
    assert rms(previewed[:-100]) < 1e-3 < 0.02 < rms(streamed)


@settings(max_examples=10)
@given(
    size=st.floats(1e-3, 20), sign=st.sampled_from([-1, 1]), preview=st.sampled_from([0, 3, 400])
)
def test_a_step_becomes_a_move_within_the_limits(position_design, size, sign, preview):
    reference = sign * size * (np.arange(3000) >= 500)
    commands, output, targets = on_the_model(position_design, reference, preview)
    assert np.abs(commands).max() <= 6
    np.testing.assert_allclose(targets, output, atol=1e-3 * size)
    assert np.abs(output).max() < 1.12 * size and output[-1] == pytest.approx(sign * size, rel=0.01)
    if preview == 400:
        assert 0.2 < output[500] / reference[-1] < 0.8


def test_a_step_keeps_to_the_rate_limit(position_design):
    slow = replace(position_design.specification, u_rate=50.0)
    reference = 1.0 * (np.arange(1500) >= 10)
    commands, output, _ = on_the_model(replace(position_design, specification=slow), reference, 0)
    assert np.abs(np.diff(commands)).max() <= 0.1 and output[-1] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("preview", [0, 200])
@pytest.mark.parametrize("spoil", ["noise", "stairs"])
def test_a_rough_reference_is_not_amplified(position_design, spoil, preview):
    clean = moves(1.0, count=3000)
    noisy = clean + 0.01 * np.random.default_rng(0).normal(size=3000)
    reference = noisy if spoil == "noise" else np.repeat(clean[::10], 10)
    commands, output, _ = on_the_model(position_design, reference, preview)
    assert late_error(commands) < 0.7 and late_error(output - clean) < (0.02 if preview else 0.15)


def test_a_joint_far_from_zero_gets_the_same_commands(position_design):
    def commands(offset):
        regulator, task = Regulator(position_design), POSITION.moving(700)
        regulator.frozen = True
        return task.run(lambda k, y: regulator.follow(y + offset, task.reference[k] + offset))[1]

    np.testing.assert_allclose(commands(1000.0), commands(0.0), atol=1e-3)


def test_a_plant_without_gain_at_rest_is_not_pushed_to_hold_a_level():
    plant = random_case(13).plant
    made = design(plant.record(np.random.default_rng(13)), (1, 20)).design
    level = abs(plant.response([5.0])[0])
    assert np.abs(on_the_model(made, np.full(4000, level), 0)[0][-500:]).max() < 10


@pytest.mark.parametrize("form", [float, lambda x: [x], lambda x: (x, math.nan, 7.0), np.float64])
def test_a_reference_ends_at_its_first_unknown_value(position_design, form):
    def commands(form):
        regulator = Regulator(position_design)
        return [regulator.follow(0.0, form(1e-5 * k)) for k in range(20)]

    assert commands(form) == commands(lambda x: np.array([x]))


def test_without_a_reference_the_last_one_stays(position_design):
    one, other = Regulator(position_design), Regulator(position_design)
    assert one.follow(math.nan, math.nan) == other.follow(math.nan, math.nan) == 0
    assert one.follow(0.3, 0.5) == other.follow(0.3, 0.5)
    assert [one.follow(0.3, 0.5) for _ in range(9)] == [
        other.follow(0.3, math.inf) for _ in range(9)
    ]


@pytest.mark.parametrize("bad", ["1.0", None, [], [[1.0, 2.0]], [1.0, [2.0]], 1j, [True]])
def test_what_is_no_reference_is_refused(position_design, bad):
    with pytest.raises(ParameterError, match="a number, or a sequence"):
        Regulator(position_design).follow(0.0, bad)


def test_a_run_uses_either_step_or_follow(position_design):
    regulator = Regulator(position_design)
    regulator.step(0.0)
    with pytest.raises(RunError, match="either step or follow"):
        regulator.follow(0.0, 0.0)
    regulator.reset()
    assert type(regulator.follow(np.float32(0.0), 1)) is float
    with pytest.raises(RunError, match="either step or follow"):
        regulator.step(0.0)


def test_a_design_for_tones_alone_feeds_nothing_forward():
    task, made = POSITION.moving(400), POSITION.regulator(learn=False).design
    following, stepping = (
        task.run_following(Regulator(made), 50),
        task.run_on_error(Regulator(made)),
    )
    np.testing.assert_array_equal(following, stepping)


@pytest.mark.slow
@pytest.mark.parametrize(("follows", "start"), [(False, 1000), (True, 0)])
@pytest.mark.parametrize("name", PLANTS)
def test_lost_samples_do_not_kick_the_command(name, follows, start):
    assert kick((name, follows, 1e-4, start)) < 3


def test_regular_gaps_do_not_make_a_stiff_loop_diverge(position_design):
    regulator, ramp = Regulator(position_design), 1e-3 * np.arange(2500)
    task = Task(POSITION.plant, 0 * ramp, ramp, 0 * ramp, 6.0)
    error = task.run(lambda k, y: regulator.step(math.nan if k % 8 > 2 else y - ramp[k]))[0]
    assert np.abs(error[-500:]).max() < 1e-5
