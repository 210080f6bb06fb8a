import numpy as np
import pytest
from scipy import signal

from benchmarks.plants import CASES, Plant
from benchmarks.scoring import design
from ddor_ros import (
    DdorError,
    DdorWarning,
    Experiment,
    ParameterError,
    RecordError,
    Regulator,
    ResonanceError,
)

MOTOR = CASES["motor"].plant
TIME = np.arange(10_000) * MOTOR.dt
NOISE = np.random.default_rng(5).normal(size=len(TIME))
SINE = np.sin(2 * np.pi * 5 * TIME)
ABOVE = np.sin(2 * np.pi * 100 * TIME) + np.sin(2 * np.pi * 130 * TIME)
SMOOTH = sum(np.sin(2 * np.pi * k * TIME + k * k) for k in range(1, 21))

BAD = {
    "few samples": (lambda u, y: (u[:40], y[:40]), "too short"),
    "under a period": (lambda u, y: (u[:300], y[:300]), "too short"),
    "constant input": (lambda u, y: (0 * u + 1, y), "input is constant"),
    "one sine": (lambda u, y: (SINE, MOTOR.run(SINE)), "little excitation"),
    "above the band": (lambda u, y: (ABOVE, MOTOR.run(ABOVE) + 1e-4 * NOISE), "little excitation"),
    "dead sensor": (lambda u, y: (u, 0 * y + 3), "dead or stuck"),
    "sensor dies": (lambda u, y: (u, np.where(TIME < 9, y, 0.1)), "dead or stuck"),
    "swapped": (lambda u, y: (y, u), "swapped"),
    "smooth, swapped": (lambda u, y: (MOTOR.run(SMOOTH) + 0.005 * NOISE, SMOOTH), "swapped"),
    "identical": (lambda u, y: (u, 3 * u + 1), "identical"),
    "noise": (lambda u, y: (u, NOISE), "unrelated"),
    "drift": (lambda u, y: (u, NOISE.cumsum()), "unrelated"),
    "another run": (lambda u, y: (u[::-1], y), "unrelated"),
    "square": (lambda u, y: (u, y**2), "non-linear"),
    "cube": (lambda u, y: (u, y**3), "non-linear"),
    "NaN": (lambda u, y: (u, np.where(TIME[7] == TIME, np.nan, y)), "first at sample 7"),
    "lengths": (lambda u, y: (u[1:], y), "9999 samples"),
}


@pytest.mark.parametrize("name", BAD)
def test_a_bad_record_is_refused_with_its_cause(name, motor_record):
    spoil, cause = BAD[name]
    with pytest.raises(RecordError, match=cause):
        Regulator.from_experiment(
            Experiment(*spoil(motor_record.u, motor_record.y), 0.002), (1, 20)
        )


def test_a_held_command_that_the_output_copies_is_not_taken_for_swapped(data):
    bags = [data / "bags" / name for name in ("iiwa_states", "iiwa_commands")]
    record = Experiment.load(bags, "data[3]", "joint_a4/velocity")
    assert design(record, (0.5, 3)).report.delay >= 1


def test_a_non_linear_slow_part_alone_is_no_reason_to_refuse(motor_record):
    slow = signal.sosfilt(signal.butter(4, 1.5, fs=500, output="sos"), motor_record.y**2)
    slow = (slow - slow.mean()) / slow.std() * motor_record.y.std()
    record = Experiment(motor_record.u, motor_record.y + 0.6 * slow, 0.002)
    assert "scores only" in design(record, (1, 20)).report.warnings[-1]


def test_no_gain_at_zero_rules_out_only_the_constant():
    record = Plant.continuous([30, 0], [1, 20, 900], 0.002).record(np.random.default_rng(0))
    with pytest.raises(ResonanceError, match="at 0 Hz"):
        Regulator.from_experiment(record, (1, 20), constant=True)
    assert Regulator.from_experiment(record, (1, 20)).report.order == 2


def test_no_gain_in_the_band_is_refused_by_frequency():
    plant = Plant.continuous([1, 0, 1000], np.poly([-20, -30, -50]), 0.002)
    with pytest.raises(ResonanceError, match=r"at 5\.03\d Hz"):
        Regulator.from_experiment(plant.record(np.random.default_rng(0)), (1, 20))


def test_a_doubtful_record_gives_a_warning():
    with pytest.warns(DdorWarning, match="scores only"):
        Regulator.from_experiment(MOTOR.record(np.random.default_rng(0), noise=1), (1, 20))


@pytest.mark.filterwarnings("error")
def test_a_good_record_gives_no_warning(motor_record):
    assert Regulator.from_experiment(motor_record, (1, 20)).report.warnings == ()


@pytest.mark.parametrize(
    "options",
    [
        {"band_hz": (20, 1)},
        {"band_hz": (0, 5)},
        {"band_hz": (1, 250)},
        {"band_hz": 5},
        {"band_hz": (1, np.nan)},
        {"tones": 9},
        {"tones": 1.5},
        {"tones": 0},
        {"constant": "no"},
        {"order": 31},
        {"u_limits": (1, 1)},
        {"u_rate": -1},
        {"max_sensitivity": 1},
        {"method": "fast"},
        {"solver": "mosek"},
    ],
)
def test_a_bad_argument_is_refused(options, motor_record):
    with pytest.raises(ParameterError) as refusal:
        Regulator.from_experiment(motor_record, **{"band_hz": (1, 20), **options})
    assert isinstance(refusal.value, DdorError) and isinstance(refusal.value, ValueError)
