"""Trajectories, approaches, holds and gaps, without ROS."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import BPoly

from ddor_ros.control.models.design import Binding
from ddor_ros.control.supervision.holds import safe_command
from ddor_ros.control.supervision.safety import JointRules, Reading
from ddor_ros.control.supervision.sample_clock import SampleClock, usual_interval
from ddor_ros.control.supervision.targets.spline import Spline
from ddor_ros.errors import ParameterError
from ddor_ros.parameters.factories import make_experiment, make_supervisor
from ddor_ros.parameters.joint_rules import joint_rules
from ddor_ros.records.signals.sample_grid import grid_of
from ddor_ros.report.summary import rms
from support.supervised import DT, SECOND, SERVO, STEP, WHEEL, Robot, designs


@given(st.integers(0, 10**6), st.integers(1, 3))
def test_a_spline_is_hermites_for_the_derivatives_that_are_given(seed, known):
    rng = np.random.default_rng(seed)
    stamps, points = np.cumsum(rng.integers(10**8, SECOND, 4)), rng.normal(size=(4, 3))
    points[:, known:] = np.nan
    spline, curve = (
        Spline(stamps.tolist(), points),
        BPoly.from_derivatives(stamps / 1e9, points[:, :known]),
    )
    for stamp in rng.integers(stamps[0], stamps[-1], 10).tolist():
        assert spline.at(stamp) == pytest.approx(curve(stamp / 1e9), abs=1e-9)
    assert (spline.at(0), spline.at(10 * SECOND)) == (points[0, 0], points[-1, 0])


@pytest.mark.parametrize("learn", [True, False])
@pytest.mark.parametrize("derivatives", [(), (0,), (0, 0)])
def test_a_servo_follows_a_trajectory_far_from_its_record_without_a_step(derivatives, learn):
    robot = Robot(designs(SERVO, learn=learn)).run(1)
    robot.move([(3, -1.0, *derivatives)]).run(1.5)
    assert robot.y[-1] == pytest.approx(0.3, abs=0.01 if learn else 0.08)
    assert robot.run(3).y[-1] == pytest.approx(-1, abs=2e-3)
    assert robot.largest_step < 0.02 and not robot.supervisor.fault


def test_a_new_trajectory_takes_over_at_the_old_ones_speed_and_an_empty_one_stops():
    robot = Robot(designs(SERVO)).run(1).move([(2, 2.6, 0, 0)]).run(1)
    robot.move([(2, 1.0, 0, 0)]).run(1.2).move([]).run(2)
    assert np.abs(np.diff(robot.y, 2)).max() < 8 * DT**2 and np.ptp(robot.y[-100:]) < 1e-3
    assert 0.5 < robot.y[-1] < 1.5


def test_a_stamped_trajectory_keeps_to_its_stamps():
    robot = Robot(designs(SERVO)).run(1)
    robot.move([(0, 1.6, 0), (1, 2.0, 0)], start=robot.stamp + SECOND)
    assert [robot.run(s).y[-1] for s in (1, 0.5, 1)] == pytest.approx([1.6, 1.8, 2.0], abs=3e-3)


@pytest.mark.parametrize("source", ["set point", "stream", "due point", "near point"])
def test_whatever_starts_elsewhere_is_approached_within_the_velocity_limit(source):
    values = {"limits.velocity": [4.0], "set_point": [0.4] * (source == "set point")}
    robot = Robot(designs(SERVO), **values).run(0.3)
    if source == "stream":
        for stamp in (robot.stamp + STEP, 9 * SECOND):
            robot.supervisor.channels[0].reference.add(stamp, 0.4)
    elif source != "set point":
        robot.move([(0.01 * (source == "near point"), 0.4, 0), (1, 0.4, 0)])
    assert robot.run(3).y[-1] == pytest.approx(0.4, abs=1e-3)
    assert np.abs(np.diff(robot.y)).max() < 1.4 * DT and robot.largest_step < 0.012


def test_a_heavy_wheel_gets_the_time_that_its_limits_need():
    values = {"interface": "velocity", "command_interface": "effort", "set_point": [12.0]}
    robot = Robot(designs(WHEEL, u_limits=(-5, 5)), WHEEL, home=0.0, **values).run(6)
    assert robot.y[-1] == pytest.approx(12, abs=0.01) and max(robot.u) < 4.5


@pytest.mark.parametrize(
    ("rows", "start", "cause"),
    [
        ([(1, 1.7), (1, 1.8)], 0, "must rise"),
        ([(1, 3.0)], 0, "to 3, outside"),
        ([(1, 1.9, -3), (2, 1.9, 3)], 0, "outside"),
        ([(0.6, -0.4, 0)], 0, "beyond its limit of 4"),
        ([(0.5, 1.7)], 1, "ended"),
        ([(0.5, 1.7)], 1000 * SECOND, "another clock"),
    ],
)
def test_a_bad_trajectory_is_refused_and_the_old_one_goes_on(rows, start, cause):
    limits = {"limits.velocity": [4], "limits.position_max": [2.0]}
    robot = Robot(designs(SERVO), **limits).run(0.3).move([(0.5, 1.5, 0)])
    with pytest.raises(ParameterError, match=cause):
        robot.move(rows, start)
    assert robot.run(1).y[-1] == pytest.approx(1.5, abs=1e-3)


def test_after_a_gap_the_ripple_is_gone_again_at_once():
    robot = Robot(designs(SERVO), ripple=0.01, set_point=[1.6]).run(5, loss=0.03)
    robot.run(0.33, loss=1).run(1.3, loss=0.03)
    assert rms(np.subtract(robot.y[-250:], 1.6)) < 0.1 * 0.007 and robot.largest_step < 0.011
    assert (robot.supervisor.timeliness.gaps, robot.supervisor.fault) == (1, "")
    assert "stale" in robot.run(0.6, loss=1).run(0.1).supervisor.fault


def test_a_wheel_resumes_without_a_bump():
    values = {"interface": "velocity", "command_interface": "effort", "set_point": [8.0]}
    robot = Robot(designs(WHEEL, u_limits=(-9, 9)), WHEEL, home=0.0, **values).run(4)
    robot.supervisor.pause()
    robot.u.append(0.0)
    start = len(robot.u)
    robot.run(0.33, loss=1).run(2)
    assert np.abs(np.diff(robot.u[start:])).max() < 0.2 and max(robot.u[start:]) < 3.5
    assert max(robot.y) < 8.05 and robot.y[-1] == pytest.approx(8, abs=0.01)


def test_a_blocked_servo_is_pushed_gently_and_goes_on_once_it_is_free():
    robot = Robot(designs(SERVO), set_point=[1.65]).run(5, gain=0)
    assert max(robot.u) < 1.65 + 0.11 and robot.u[-1] < 1.61 and robot.supervisor.standstill.stopped
    assert robot.run(1.5).y[-1] == pytest.approx(1.65, abs=1e-3) and not robot.supervisor.fault


@given(st.floats(-3, 3), st.floats(-3, 3))
def test_a_hold_never_steps_and_never_takes_a_joint_further_beyond_its_limits(last, position):
    hold = safe_command(JointRules("j", command=(-1, 1), is_positioned=True), last)
    commands = np.array([last, *(hold(Reading(position), k) for k in range(1300))])
    assert np.abs(np.diff(commands)).max() < 0.0051 and np.abs(commands).max() <= max(abs(last), 1)
    assert abs(position) > 1 or abs(commands[-1] - position) < 0.0201


def test_a_hold_falls_silent_where_no_command_is_known_to_be_safe():
    rules = JointRules("j", command=(-1, 1), is_positioned=True)
    assert math.isnan(safe_command(rules).blind()) and math.isnan(
        safe_command(rules)(Reading(1.5), 0)
    )
    hold = safe_command(rules, 0.5)
    assert hold(Reading(0.5), 0) == 0.5 and math.isnan(hold(Reading(-0.3), 1))


@pytest.mark.parametrize(("old", "first"), [(1.61, 1.61), (1.68, 1.6), (0.0, 1.6)])
def test_an_old_command_is_taken_over_only_if_the_servo_is_still_there(old, first):
    supervisor = make_supervisor({"command_interface": "position"}, [designs(SERVO)])
    supervisor.commands = [old]
    supervisor.activate(is_command_old=True)
    sent = [supervisor.measure(SECOND + k * STEP, [Reading(1.6)]) for k in range(3)]
    assert sent == [None, None, [first]]


def test_a_velocity_command_keeps_to_the_joints_limits():
    values = {"command_interface": "velocity", "limits.velocity": [2], "limits.position_max": [1]}
    assert joint_rules(values)[0].command == (-2, 2)
    with pytest.raises(ParameterError, match="beyond its position limits"):
        joint_rules(values | {"safe_command": [0.1]})


@pytest.mark.parametrize(
    ("bindings", "cause"),
    [
        ([Binding("b", "position"), Binding("a", "position")], "for a was recorded on b"),
        ([Binding("a", "position"), Binding("c", "position", "", True)], "recorded on c"),
        ([Binding("a", "velocity"), None], "regulates its velocity"),
        (
            [Binding("a", "position", "effort"), Binding("b", "position", "position")],
            "not with effort",
        ),
        ([Binding("a", "position"), Binding("a", "position")], ""),
    ],
)
def test_designs_must_be_for_their_joints(motor_design, bindings, cause):
    made = [replace(motor_design, binding=binding) for binding in bindings]
    if cause:
        with pytest.raises(ParameterError, match=cause):
            make_supervisor({"joints": ["a", "b"]}, made)
    else:
        assert len(make_supervisor({"joints": ["a", "b"]}, made).channels) == 2


@pytest.mark.parametrize("overrun", [0.3, 0.6, 1.0, 1.4])
@pytest.mark.parametrize("share", [0.02, 0.15])
def test_missed_cycles_change_no_sample_time(overrun, share):
    rng = np.random.default_rng(0)
    steps = DT * (1 + overrun * (rng.random(5000) < share))
    times = np.cumsum(steps) + 2e-5 * rng.normal(size=len(steps))
    assert grid_of(times, [])[0] == pytest.approx(DT, rel=5e-4)
    assert usual_interval(np.diff(times))[0] == pytest.approx(DT, rel=5e-4)
    clock = SampleClock(DT)
    assert not any(clock.advance(round(time * 1e9)) and clock.mismatch for time in times)


def test_missed_cycles_and_late_commands_are_called_by_their_names():
    supervisor = Robot(designs(SERVO), frozen_timeout=0).run(1).run(4, loss=0.2).supervisor
    assert "of the cycles are missed" in supervisor.timeliness.trouble and not supervisor.fault
    stamp = 7 * SECOND
    supervisor.activate()
    for count in range(1500):
        stamp += STEP
        supervisor.measure(stamp, [Reading(1.6 + 0.05 * (count > 50))], late=count % 3 == 0)
        supervisor.take_batches()
    assert "commands come late" in supervisor.fault and "diverging" not in supervisor.fault
    supervisor.activate()
    for _ in range(500):
        stamp += 2 * STEP
        supervisor.measure(stamp, [Reading(1.6)])
    assert "missing cycles" in supervisor.fault and "design again" not in supervisor.fault


def test_a_gap_in_a_fast_trajectory_is_made_up_within_the_velocity_limit():
    robot = Robot(designs(SERVO), **{"limits.velocity": [1]}).run(0.5).move([(6, 4.4, 0, 0)])
    robot.run(2.5).run(0.33, loss=1).run(12)
    assert not robot.supervisor.fault and robot.y[-1] == pytest.approx(4.4, abs=1e-3)


@pytest.mark.parametrize("case", ["elsewhere", "stop", "sudden"])
def test_no_approach_or_stop_leads_beyond_the_trajectory(case):
    robot = Robot(designs(SERVO), **{"limits.position_max": [2.02]}).run(0.5)
    if case == "elsewhere":
        robot.move([(0, 1.0), (1.2, 2.0)])
    elif case == "stop":
        robot.move([(0.5, 2.0)]).run(0.45).move([])
    else:
        robot.move([(0.1, 2.0)])
    assert robot.run(4).y[-1] == pytest.approx(2.0, abs=2e-3)
    assert not robot.supervisor.fault and robot.largest_step < 0.02


def test_a_jump_in_a_slow_stream_is_no_step_without_feedforward_either():
    robot = Robot(designs(SERVO, learn=False)).run(0.5)
    for count in range(100):
        robot.supervisor.channels[0].reference.add(
            robot.stamp + 10 * STEP, 1.6 + 0.5 * (count > 20)
        )
        robot.run(5 * DT)
    assert robot.largest_step < 0.02 and robot.y[-1] == pytest.approx(2.1, abs=0.01)


@pytest.mark.parametrize("event", ["second fault", "early end", "restart"])
def test_the_command_of_a_sagging_servo_that_wraps_outlasts(event):
    values = {"command_interface": "position", "continuous": ["joint"]}
    supervisor, reading = make_supervisor(values, [designs(SERVO)]), [Reading(3.96 - math.tau)]
    supervisor.commands = [4.0]
    supervisor.activate()
    assert [supervisor.measure(SECOND - k * STEP, reading) for k in (2, 1, 0)] == [[4.0]] * 3
    if event == "second fault":
        supervisor.trip("Stale.")
    else:
        assert supervisor.deactivate()[0].blind() == pytest.approx(4.0, abs=0.011)
        supervisor.activate(is_command_old=event == "restart")
    assert supervisor.measure(SECOND + STEP, reading) == [pytest.approx(4.0, abs=0.0051)]


def test_an_experiment_may_move_a_servo_by_more_than_its_correction():
    values = {
        "experiment.band_hz": [0.5, 1],
        "experiment.amplitude": [0.3],
        "experiment.duration": 4,
    }
    experiment, position = make_experiment(values | {"command_interface": "position"}), 1.6
    for count in range(2500):
        (position,) = experiment.step(count * DT, [Reading(position)])
        if count == 60:
            experiment.prepare()
    assert experiment.finished and position == 1.6


def test_a_set_point_beyond_the_limits_is_refused(motor_design):
    with pytest.raises(ParameterError, match="outside its limits"):
        make_supervisor({"set_point": [2.5], "limits.position_max": [2]}, [motor_design])
