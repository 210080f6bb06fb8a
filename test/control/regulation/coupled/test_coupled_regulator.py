"""Coupled joints in the loop."""

import json

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from benchmarks.coupled.coupled_lock import scores
from benchmarks.coupled.joints import COUPLED, Joints, random_joints, sampled
from benchmarks.coupled.together import crosstalk
from benchmarks.scoring import design
from ddor_ros import (
    BackgroundRegulator,
    DdorError,
    DesignFileError,
    Experiment,
    Regulator,
    load_design,
    save_design,
)
from ddor_ros.control.models.filter_bank import largest_gains
from ddor_ros.control.synthesis.decoupling import decouplers, output_units

PAIR = COUPLED["negative relative gain"]()
LIMITS = [(-8, 8), (-9, 7)]


@pytest.fixture(scope="module")
def record():
    return PAIR.record(count=5000)


@pytest.fixture(scope="module")
def made(record):
    return design(record, PAIR.band_hz, tones=2, constant=True, u_limits=LIMITS).design


def waves(count, size=1.0):
    return size * np.sin(np.outer(np.arange(count) * PAIR.dt * 2 * np.pi, [2.2, 3.7]) + [0, 1])


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_each_way_moves_only_its_own_output_with_a_command_no_larger_than_its_own(seed):
    plant, band = random_joints(seed).system, (0.0126, 0.25)
    m, angles = len(plant.c), np.geomspace(*band, 20)
    units = output_units(plant, np.ones(m), band)
    # A plant that all but loses rank may have no decoupler, and its design is then refused.
    assume(np.linalg.cond(plant.response(angles) / units[:, None]).max() < 300)
    decoupler = next(decouplers(plant, np.ones(m), band))
    for loop in range(m):
        path = decoupler.path(loop).response(angles)[:, :, 0]
        moved, commands = np.abs(path[:, :m]) / units, path[:, m:] + decoupler.directions[:, loop]
        np.testing.assert_allclose(
            plant.response(angles) @ commands[..., None],
            path[:, :m, None],
            rtol=1e-3,
            atol=1e-6 * units.max(),
        )
        assert np.all(np.delete(moved, loop, 1).max(axis=1) < 0.1 * moved[:, loop] + 1e-3)
        assert np.linalg.norm(commands, axis=1).max() < 1.001


def test_a_pair_with_a_negative_relative_gain_locks(record):
    regulator = design(record, PAIR.band_hz, tones=2, constant=True)
    for score in scores(PAIR, regulator, 10):
        assert score.lock < 6 and score.attenuation > 40
    assert regulator.frequencies_hz == pytest.approx(PAIR.tones_hz, rel=0.01)
    assert isinstance(regulator, Regulator) and regulator.model.D.shape == (2, 2)


@pytest.mark.parametrize("options", [{"learn": False}, {"method": "paper", "solver": "scs"}])
def test_so_it_does_on_tones_alone_and_by_the_papers_lmi(options):
    joints = Joints(COUPLED["differential drive"]().system, 0.005, (0.5, 3), (1.3,))
    regulator = design(joints.record(count=3000), joints.band_hz, constant=True, **options)
    assert min(score.attenuation for score in scores(joints, regulator, 40)) > 35


def test_the_margin_holds_for_the_whole_loop_after_it_has_learned_a_rough_load(made):
    regulator, rng = Regulator(made), np.random.default_rng(0)
    load = np.cumsum(rng.normal(size=(3000, 2)), axis=0) / 300
    PAIR.run(lambda k, y: regulator.step(y + 1e-4 * rng.normal(size=2)) + load[k], len(load))
    regulator.frozen, answers = True, []
    PAIR.run(lambda k, y: regulator.step(y), 3000)
    for push in np.eye(2):
        y = PAIR.run(lambda k, y, push=push: regulator.step(y + 1e-3 * push * (k == 2000)), 6000)[0]
        answers.append(np.fft.rfft(1e3 * y[2000:], axis=0) + push)
    peak = largest_gains(np.stack(answers, axis=2)).max()
    assert 1.3 < peak < 2.1


def test_it_follows_a_previewed_move_of_one_joint_and_leaves_the_other_still(made):
    share = np.clip(np.arange(1200) / 400 - 0.5, 0, 1)
    reference = np.outer(share**3 * (10 - 15 * share + 6 * share**2), [1, 0])
    regulator = Regulator(made)
    y = PAIR.run(lambda k, y: regulator.follow(y, reference[k : k + 100]), 1000)[0]
    assert np.abs(y - reference[:1000]).max() < 0.003


def test_it_keeps_its_limits_and_recovers_from_overload_and_lost_samples(made):
    reference, regulator = waves(4500, 0.5), Regulator(made)
    reference[1000:2000] *= 60
    lost = np.where(np.random.default_rng(0).random(reference.shape) < 0.03, np.nan, 0)
    y, u = PAIR.run(lambda k, y: regulator.step(y + lost[k] - reference[k]), len(reference))
    assert np.transpose([u.min(axis=0), u.max(axis=0)]).tolist() == [list(ends) for ends in LIMITS]
    assert np.abs(y - reference)[-500:].max() < 0.03


def test_a_command_that_is_no_number_is_never_sent(made):
    assert Regulator(made).step([np.inf, np.nan]).tolist() == [0.0, 0.0]


def test_under_a_rate_limit_a_step_of_one_joint_leaves_the_other_still():
    assert crosstalk(0) < 0.02


@pytest.mark.filterwarnings("ignore::ddor_ros.DdorWarning")
@pytest.mark.slow
def test_a_group_whose_commands_come_late_calms_down_and_says_so(made):
    reference, regulator, sent = waves(2400, 0.5), Regulator(made), []

    def late(k, y):
        sent.append(regulator.step(y - reference[k]))
        return sent[-1 - 7 * (k > 800)]

    u = PAIR.run(late, len(reference))[1]
    is_limited = np.isin(u, LIMITS).any(axis=1)
    assert is_limited[800:].any() and not is_limited[1000:].any()
    assert regulator.notice.count("7 more sample(s) of delay") == 2


@pytest.mark.slow
def test_a_joint_that_is_reset_alone_stays_in_its_group_and_learns_again(made):
    reference, regulator = waves(2400, 0.5), Regulator(made)

    def control(k, y):
        if k == 800:
            regulator.joints[1].reset()
        return regulator.follow(y, reference[k])

    y = PAIR.run(control, len(reference))[0]
    assert [joint.loop.samples for joint in regulator.joints] == [2400, 1600]
    assert np.abs(y - reference)[-400:].max() < 0.03
    with pytest.raises(DdorError, match="either step or follow"):
        regulator.joints[0].step(0.0)


def test_a_stored_design_runs_exactly_as_the_original(made, tmp_path):
    save_design(made, path := tmp_path / "d.json")
    reference, stored = waves(600), load_design(path)
    runs = [
        PAIR.run(lambda k, y, own=own: own.step(y - reference[k]), 600)
        for own in map(Regulator, (made, stored))
    ]
    np.testing.assert_allclose(*runs, atol=1e-8)
    with BackgroundRegulator(stored) as beside:
        assert beside.step(-reference[0]) == pytest.approx(runs[0][1][0])
    whole = path.read_text()
    for spoil, cause in (
        (
            lambda d: d["decouplers"][0].update(
                feedback=(np.array(d["decouplers"][0]["feedback"]) + 99).tolist()
            ),
            "unstable",
        ),
        (lambda d: d["joints"][1]["coupling"].update(index=0), "run only together"),
        (lambda d: d.update(d.pop("joints")[0]), "without their decoupler"),
    ):
        spoil(content := json.loads(whole))
        path.write_text(json.dumps(content))
        with pytest.raises(DesignFileError, match=cause):
            load_design(path)


def test_wrong_arguments_are_named(made, record):
    for call, cause in (
        (lambda: Regulator(made).step(0.1), "for 2 joints"),
        (lambda: Regulator(made).follow([0, 0], [1, 2, 3]), "must have 2 values"),
        (lambda: Experiment(record.u, record.y[:, 0], 0.01), "as many commands as measurements"),
        (lambda: Experiment(np.ones((99, 8)), np.ones((99, 8)), 0.01), "up to 7 joints"),
        (lambda: design(record, (1, 20), u_limits=[(-1, 1)] * 3), "given for 3 joints"),
        (lambda: design([record, Experiment(record.u, record.y, 1)], (1, 20)), "sample times"),
    ):
        with pytest.raises(DdorError, match=cause):
            call()


def test_commands_that_moved_together_are_refused(record):
    u = record.u[:, [0, 0]] * [1, -0.5]
    with pytest.raises(DdorError, match="joint 1 and joint 2 moved together"):
        design(Experiment(u, PAIR.run(lambda k, _: u[k], len(u))[0], PAIR.dt), PAIR.band_hz)


@pytest.mark.parametrize(
    ("rates", "gains", "cause"),
    [
        ([10, 10], [[1, 2], [2, 4]], r"loses rank at [1-9]"),
        ([10, 60], [[1, 2], [2, 4]], "loses rank"),
    ],
)
def test_a_plant_that_loses_rank_is_refused(rates, gains, cause):
    system = sampled(-np.diag(rates), np.array(gains) * np.c_[rates], np.eye(2), PAIR.dt)
    with pytest.raises(DdorError, match=cause):
        design(Joints(system, PAIR.dt, (1, 20), ()).record(count=4000), (1, 20), constant=True)


def test_a_loss_of_rank_at_0_hz_rules_out_only_the_constant():
    system = sampled(
        -np.diag([10.0, 60, 30]),
        np.array([[10.0, 0], [0, 60], [30, 30]]),
        [[1, 1, 0], [0, 0, 1]],
        PAIR.dt,
    )
    record = Joints(system, PAIR.dt, (2, 20), ()).record(count=4000)
    with pytest.raises(DdorError, match="loses rank at 0 Hz"):
        design(record, (2, 20), constant=True)
    assert design(record, (2, 20)).report.validation_fit > 95
