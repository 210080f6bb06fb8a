"""Designs with no band, from logs of work and from steps and ramps, and records with no plant."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from benchmarks.logs.no_plant import CAUSES, outcome
from benchmarks.logs.work import WORK
from benchmarks.measured import NEWTONS
from benchmarks.pid import Pid
from benchmarks.plants import Plant, random_case
from benchmarks.scoring import design
from ddor_ros import Experiment, ParameterError, RecordError, load_design
from ddor_ros.cli.main import main
from ddor_ros.control.identification.causality import influence
from ddor_ros.control.identification.mending import without_wrong_readings
from ddor_ros.control.supervision.excitation import excitation
from ddor_ros.report.summary import rms

RANDOM = np.random.default_rng(0)
U = np.repeat(RANDOM.choice([-1.0, 1.0], 300), 5)
NOISE = 0.005 * RANDOM.normal(size=len(U))
Y = lfilter([0, 0.2], [1, -0.9], U)


def gain_of(regulator, hertz=0.0):
    return abs(Plant.of(regulator).response([hertz])[0])


def under_pid(work, seed, seconds):
    """Return a log under a PID with three poles at 15/s, for the plant 90/(s² + 12s)."""
    task, pid = work.task(seed, seconds), Pid(7.5, 0.375, 36.7, 0.0)
    y, u = work.run(task, lambda k, y: pid.step(y - task.reference[k]))
    return Experiment(u, y, work.plant.dt, reference=task.reference)


@pytest.mark.slow
def test_a_log_of_work_gives_a_better_loop_and_foretells_by_how_much(tmp_path, capsys):
    work = WORK["noisy sensor"]
    log, file = under_pid(work, 0, 40), str(tmp_path / "joint.json")
    columns = np.column_stack(
        [100 + 0.01 * np.arange(len(log)), log.u, log.y + 50, log.reference + 50]
    )
    np.savetxt(tmp_path / "run.csv", columns, header="time duty angle goal")
    signals = "--input", "duty", "--output", "angle", "--reference", "goal", "--limits", "-6", "6"
    assert main(["design", str(tmp_path / "run.csv"), *signals, "-o", file, "--json"]) == 0
    facts, regulator = json.loads(capsys.readouterr().out), design(log, u_limits=(-6, 6))
    assert facts["constant"] and load_design(file).deadband == 0
    told, half = facts["forecast"], len(log) // 2
    assert told["logged_error_rms"] == pytest.approx(rms((log.y - log.reference)[half:]))
    assert told["error_rms"] == pytest.approx(rms(work.error(regulator, 0)[half:]), rel=0.2)
    other = under_pid(work, 1, 15)
    assert rms(work.error(regulator, 1, seconds=15)) < rms(other.y - other.reference) / 2
    # Above what the moves excite, the bound admits that not even the sign is known.
    own = regulator.design
    assert own.plan.uncertainty.relative(own.model, np.array([2.5])) > 1
    with pytest.raises(RecordError, match="swapped"):
        design(Experiment(log.y, log.u, log.dt, reference=log.reference))


@pytest.mark.long
def test_emps_gives_its_friction_from_its_closed_loop_file(data):
    log = Experiment.load(data / "records" / "DATA_EMPS.mat", "vir", "qm", reference="qg")
    regulator = design(log, u_limits=(-10, 10))
    assert NEWTONS * regulator.report.friction == pytest.approx(20.4, rel=0.15)
    # The benchmark's authors give 95.1 kg and 203.5 N·s/m.
    true = NEWTONS / abs(np.polyval([95.1, 203.5, 0], 2j * np.pi * 3))
    assert gain_of(regulator, 3) == pytest.approx(true, rel=0.1)


@pytest.mark.parametrize(("friction", "delay"), [(0.0, 0), (0.3, 3)])
def test_steps_and_ramps_in_pieces_give_the_plant(friction, delay):
    ramp, step = 0.005 * np.arange(900), np.full(300, 3.0)
    pieces, y = [ramp, -ramp, step, -step], []
    for u in pieces:
        y += [lfilter([0] * delay + [0, 0.2], [1, -0.9], u - np.clip(u, -friction, friction))]
    y = np.concatenate(y) + 0.005 * np.random.default_rng(1).normal(size=2400)
    regulator = design(Experiment(np.concatenate(pieces), y, 0.01, breaks=[900, 1800, 2100]))
    assert gain_of(regulator) == pytest.approx(2, rel=0.02)
    true = Plant.discrete([0] * delay + [0, 0.2], [1, -0.9], 0.01).response([1, 10])
    assert Plant.of(regulator).response([1, 10]) == pytest.approx(true, rel=0.05)
    assert (regulator.report.friction or 0) == pytest.approx(friction, abs=0.02)


def test_wrong_readings_are_left_out_with_a_warning():
    y = Y + NOISE
    y[[200, 700, 701, 1499]] += 100 * Y.std() * np.array([1, -1, -1, 1])
    regulator = design(Experiment(U, y, 0.01))
    assert gain_of(regulator) == pytest.approx(2, rel=0.01)
    assert (
        "4 wrong reading(s) of the output are left out, the first at 2 s"
        in regulator.report.warnings[0]
    )


@given(st.integers(0, 10**6), st.sampled_from([1, 40, 400]), st.sampled_from([0, 1e-3, 0.1]))
def test_no_reading_of_a_true_plant_is_taken_for_wrong(seed, hold, noise):
    rng = np.random.default_rng(seed)
    u = np.repeat(np.append(0, rng.normal(size=2000)), hold)[:2000]
    for y in (random_case(seed).plant.run(u), lfilter([0, 0, 1, -1], [1, -0.2], u)):
        record = Experiment(u, y + noise * y.std() * rng.normal(size=2000), 0.002)
        assert without_wrong_readings(record) == (record, [])


@pytest.mark.parametrize(("first", "last"), [(0, 600), (500, 900), (1100, 1500)])
def test_a_stretch_with_the_motor_off_is_named_and_left_out(first, last):
    is_on = (np.arange(len(U)) < first) | (np.arange(len(U)) >= last)
    regulator = design(Experiment(U, lfilter([0, 0.2], [1, -0.9], U * is_on) + NOISE, 0.01))
    assert gain_of(regulator) == pytest.approx(2, rel=0.03) and not regulator.report.friction
    words = regulator.report.warnings[0].split()
    assert [float(words[1]), float(words[3])] == pytest.approx([first / 100, last / 100], abs=0.2)


@pytest.mark.parametrize("kind", CAUSES)
@pytest.mark.parametrize("seed", [0, 1])
def test_a_record_with_no_plant_is_refused_for_its_cause(kind, seed):
    assert any(words in outcome((kind, seed)) for words in CAUSES[kind])


def test_smooth_moves_that_are_swapped_are_refused_though_either_fits_the_other():
    assert "look swapped" in outcome(("swapped", 49))


@given(st.integers(0, 10**6))
def test_two_signals_that_only_drift_alike_do_not_drive_each_other(seed):
    one, other = np.random.default_rng(seed).normal(size=(2, 1500)).cumsum(axis=1)
    assert not influence([one], other).is_evident
    assert influence([one], other + lfilter([0, 0, 1], [1, -0.5], one)).is_evident


def test_with_no_band_the_constant_is_dropped_only_if_it_was_not_asked_for():
    record = Experiment(U, lfilter([0, 0.2, -0.2], [1, -1.6, 0.7], U) + NOISE, 0.01)
    regulator = design(record)
    assert not regulator.design.specification.constant
    assert any("no gain at 0 Hz" in text for text in regulator.report.warnings)
    with pytest.raises(ValueError, match="at 0 Hz"):
        design(record, constant=True)
    with pytest.raises(ParameterError, match="A cycle needs band_hz"):
        design(record, cycle=True)


@pytest.mark.parametrize(
    "more", [{"reference": U[1:]}, {"breaks": [0]}, {"breaks": [5, 5]}, {"breaks": [2.5]}]
)
def test_a_reference_or_breaks_that_do_not_fit_are_refused(more):
    with pytest.raises(RecordError, match=next(iter(more))):
        Experiment(U, Y, 0.01, **more)


@pytest.mark.long
def test_a_stable_coupled_plant_that_distorts_gets_a_loop_that_works():
    rng = np.random.default_rng(0)
    modes = [
        (Plant.continuous([w * w], [1, 0.06 * w, w * w], 0.002), *rng.normal(size=(2, 2)))
        for w in (60, 110, 250)
    ]
    u = np.column_stack([excitation("multisine", (2, 20), 4000, 0.002, seed) for seed in (0, 1)])
    u /= u.std()
    y = sum(np.outer(mode.run(np.tanh(u) @ push), shape) for mode, push, shape in modes)
    noise = 1e-3 * y.std() * np.random.default_rng(0).normal(size=y.shape)
    regulator = design(Experiment(u, y + noise, 0.002), (2, 20), constant=True)
    assert not regulator.design.joints[0].coupling.decoupler.feedback.any()
    states, errors = [np.zeros(3) for _ in modes], []
    for tone in 0.1 * np.sin(2 * np.pi * 4 * 0.002 * np.arange(3000)):
        errors.append(
            tone
            + sum(shape * (mode.c @ x) for (mode, _, shape), x in zip(modes, states, strict=True))
        )
        command = np.tanh(regulator.step(errors[-1]))
        states = [
            mode.a @ x + mode.b * (command @ push)
            for (mode, push, _), x in zip(modes, states, strict=True)
        ]
    assert np.abs(errors[-500:]).max() < 0.01
