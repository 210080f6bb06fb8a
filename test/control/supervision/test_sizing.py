"""The experiment that finds its own size."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.logs.own_size import WHEEL, experiment_on, figures, wheel
from benchmarks.plants import Plant, random_case
from benchmarks.scoring import design
from benchmarks.worst.machines import AXES, SERVOS
from ddor_ros import ParameterError, RecordError
from ddor_ros.control.identification.nonlinear.wheel import fit_wheel
from ddor_ros.parameters.factories import make_experiment


@pytest.mark.parametrize("case", [(0.3, 0.3, 0.2), (300, 0.3, 0.2), (-10, 0.04, 0.05)])
def test_wheels_whose_gains_differ_a_thousand_times_are_fitted_within_their_limits(case):
    steady, corner, speed, peak, _ = figures(case, 0)
    assert max(steady, corner) < 0.1 and speed < 0.8 and peak <= 4


def test_a_mass_with_no_hold_stays_in_its_range_and_is_left_at_rest():
    limits = {"limits.position_min": [9.7], "limits.position_max": [10.5], "limits.velocity": [3.0]}
    axis = replace(AXES[0], damping=0.0, friction=0.02)
    record, (_, position, speed) = experiment_on(
        axis, WHEEL | limits | {"interface": "position"}, 0, 10
    )
    assert position.min() > 9.75 and position.max() < 10.4 and abs(speed).max() < 2.4
    fitted = Plant.of(design(record, u_limits=(-4, 4))).response([5.0])
    assert abs(fitted) == pytest.approx(40 / (10 * np.pi) ** 2, rel=0.1) and abs(speed[-1]) < 0.1


def test_a_position_servo_needs_no_limits_and_its_command_never_jumps():
    values = {"joints": ["elbow"], "interface": "position", "command_interface": "position"}
    record, (u, _, _) = experiment_on(replace(SERVOS[0], play=0.0), values, 0, 1.5)
    assert abs(u - 1.5).max() <= 0.101 and abs(np.diff(u)).max() <= 0.0101
    assert u[-1] == pytest.approx(1.5, abs=2e-3)
    assert abs(Plant.of(design(record)).response([0.0])) == pytest.approx(1, rel=0.03)


def test_a_motor_that_is_off_gets_no_more_than_its_limit_and_no_design():
    record, (u, _, _) = experiment_on(wheel(1e-9, 0.3, 0.2), WHEEL)
    assert abs(u).max() <= 2.8 and len(u) * 0.004 < 40
    with pytest.raises(RecordError, match="motor was off"):
        design(record, u_limits=(-4, 4))


@pytest.mark.parametrize("name", ["limits.velocity", "limits.command_max"])
def test_without_limits_it_asks_for_them(name):
    with pytest.raises(ParameterError, match=f"wheel needs .*{name}"):
        make_experiment({key: value for key, value in WHEEL.items() if key != name})


@pytest.mark.parametrize("seed", [1, 3])
def test_a_wheel_behind_a_long_delay_stays_well_under_its_limit(seed):
    _, (_, _, speed) = experiment_on(replace(wheel(30, 0.3, 0.2), dt=0.02, delay=3), WHEEL, seed)
    assert abs(speed).max() < 7


@pytest.mark.parametrize("sensor", [{"dt": 0.01, "count": 0.153}, {"dt": 0.02, "noise": 0.1}])
def test_a_coarse_or_noisy_speed_still_gives_the_friction_and_the_gain(sensor):
    record = experiment_on(replace(wheel(30, 0.3, 0.2), **sensor), WHEEL)[0]
    regulator = design(record, u_limits=(-4, 4))
    assert abs(Plant.of(regulator).response([0.0])) == pytest.approx(30, rel=0.1)
    assert regulator.report.friction == pytest.approx(0.2, rel=0.05)
    assert not regulator.report.warnings


def test_a_gain_that_noise_hides_behind_friction_gets_a_warning():
    record = experiment_on(replace(wheel(30, 0.3, 0.2), dt=0.02, noise=0.3), WHEEL)[0]
    report = design(record, u_limits=(-4, 4)).report
    assert report.friction and "The gain at 0 Hz may be off by" in report.warnings[0]


def test_pulses_that_hardly_free_a_wheel_do_not_pass_for_more_friction():
    record = experiment_on(wheel(300, 0.3, 0.2), WHEEL, 2)[0]
    assert fit_wheel(record).size == pytest.approx(0.2, rel=0.01)


@pytest.mark.slow
def test_a_slow_linear_plant_in_noise_is_not_taken_for_a_wheel_with_friction():
    case = random_case(76)
    report = design(case.plant.record(np.random.default_rng(76)), case.band_hz).report
    assert report.friction is None and report.validation_fit > 95
