"""What real drivers do: wrong and frozen readings, no velocity, stops and a speed slider."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ddor_ros.control.supervision.goal import Goal, Tolerance, Tolerances
from ddor_ros.control.supervision.safety import JointRules, Reading
from ddor_ros.control.supervision.screen import Screen
from ddor_ros.control.supervision.targets.clock import TrajectoryClock
from ddor_ros.parameters.factories import make_supervisor
from support.supervised import AXIS, DT, SECOND, SERVO, Robot, designs

LIMITS = {"limits.position_min": [0.5], "limits.velocity": [2.0]}
TORQUE = {"plant": AXIS, "command_interface": "effort", "hold.kp": [8.0], "hold.kd": [0.6]}
SENSORS = {
    "noisy": lambda position, _: Reading(position),
    "encoder": lambda position, _: Reading(round(position / 1.5e-3) * 1.5e-3),
    "encoder with velocity": lambda position, speed: Reading(round(position, 3), speed),
}


def moving(speed, made=None, **options):
    """Return a robot that is halfway through a move of 2 s with this top speed, and its goal."""
    goal = 1.6 + 2 * speed / 1.875
    robot = Robot(made or designs(SERVO), **options).run(0.5)
    return robot.move([(2, goal, 0, 0)]).run(0.95), goal


@given(st.floats(-3, 3), st.floats(-0.02, 0.02), st.integers(4, 20), st.integers(1, 2))
def test_two_wrong_readings_are_never_believed_and_a_motion_passes_as_it_is(wrong, step, at, count):
    screen = Screen(wraps=True)
    for k in range(30):
        true = math.remainder(3.1 + step * k, math.tau)
        is_wrong = at <= k < at + count
        believed = screen.take(Reading(wrong if is_wrong else true), k * DT).position
        assert math.isnan(believed) == (k < 2)
        assert not abs(math.remainder(believed - true, math.tau)) > 45 * abs(step) + 1e-12
        assert not 2 <= k < at or believed == pytest.approx(true, abs=1e-12)


@pytest.mark.parametrize("learn", [True, False])
@pytest.mark.parametrize("wrong", [0.0, 1.7])
def test_one_wrong_reading_hardly_moves_a_servo(wrong, learn):
    robot = Robot(designs(SERVO, learn=learn), **LIMITS, **{"limits.error": [0.05]}).run(0.7)
    robot.run(DT, reading=Reading(wrong, 25.0)).run(0.7)
    assert np.ptp(robot.y) < 0.01 and not robot.supervisor.fault


@pytest.mark.parametrize("when", ["at the start", "at a fault", "after a fault", "after a gap"])
@pytest.mark.parametrize("is_servo", [True, False])
def test_no_safe_command_rests_on_one_reading(when, is_servo):
    made = designs(SERVO) if is_servo else designs(AXIS, u_limits=(-4, 4))
    robot = Robot(made, **({} if is_servo else TORQUE), **LIMITS).run(
        0.5 * (when != "at the start")
    )
    if "fault" in when:
        robot.supervisor.trip("A test.")
    robot.run(0.2 * when.startswith("after"), loss=when.endswith("gap"))
    robot.run(DT, reading=Reading(0.0, 0.0)).run(0.6)
    assert np.ptp(robot.y) < 0.003 if is_servo else np.ptp(robot.u) < 1
    assert robot.supervisor.fault == "A test." * ("fault" in when)


def test_without_a_velocity_the_limit_goes_by_the_position():
    robot = moving(1.5, sensor=SENSORS["encoder"], **LIMITS)[0].run(1.2)
    assert not robot.supervisor.fault
    for k in range(60):
        robot.run(DT, reading=Reading(3.2 + min(20 * DT * k, 2.2) * DT * k))
    assert "beyond its limit of 2" in robot.supervisor.fault


def test_a_jump_of_the_position_is_no_velocity():
    screen, rules = Screen(wraps=False), JointRules("j", velocity=1.0)
    for k in range(100):
        screen.take(Reading(0.5 * (k > 50)), k * DT)
        assert not screen.violation(rules)


@pytest.mark.parametrize(
    ("speed", "sensor", "learn"),
    [(0.2, "noisy", True), (1.5, "encoder", True), (0.8, "encoder with velocity", False)],
)
def test_after_a_protective_stop_it_goes_on_at_the_moves_own_speed(speed, sensor, learn):
    robot, goal = moving(speed, designs(SERVO, learn=learn), sensor=SENSORS[sensor], **LIMITS)
    robot.run(1.5, stopped=True)
    assert robot.supervisor.standstill.stopped and abs(robot.u[-1] - robot.y[-1]) < 0.06
    assert robot.run(3).top_speed(3) < 1.5 * speed and not robot.supervisor.fault
    assert robot.y[-1] == pytest.approx(goal, abs=2e-3) and robot.largest_step < 0.02


def test_a_joint_under_torque_also_makes_the_trajectory_wait():
    robot, goal = moving(1.0, designs(AXIS, u_limits=(-4, 4)), **TORQUE)
    assert robot.run(1.5, stopped=True).supervisor.channels[0].wanted < goal - 0.1
    # In the first tenth of a second it is still the push against the obstacle that moves it.
    assert robot.run(3).top_speed(2.9) < 1.1 and not robot.supervisor.fault
    assert robot.y[-1] == pytest.approx(goal, abs=2e-3)


@pytest.mark.parametrize("rows", [[], [(1.0, 1.6, 0, 0)]], ids=["stopping", "backing away"])
def test_a_stopped_servo_can_be_called_off(rows):
    robot = moving(1.0)[0].run(0.5, stopped=True)
    place = robot.y[-1]
    robot.move(rows).run(0.1 * (not rows), stopped=True).run(2.5)
    assert robot.y[-1] == pytest.approx(rows[0][1] if rows else place, abs=3e-3)


@pytest.mark.parametrize("sensor", SENSORS)
def test_with_frozen_readings_it_soon_stops_and_faults_by_that_name(sensor):
    robot = moving(1.2, sensor=SENSORS[sensor])[0]
    place = robot.y[-1]
    robot.run(2.3, reading=robot.reading)
    assert max(robot.y) - place < 0.25 and "frozen" in robot.supervisor.fault


def test_a_hold_does_not_push_against_a_frozen_velocity():
    robot = moving(1.0, designs(AXIS, u_limits=(-4, 4)), **TORQUE)[0]
    place = robot.y[-1]
    robot.run(3, reading=robot.reading)
    assert np.abs(np.subtract(robot.y[-750:], place)).max() < 0.25
    assert "frozen" in robot.supervisor.fault and robot.u[-1] == 0


def test_a_driver_that_is_slower_than_its_topic_is_not_frozen():
    robot = Robot(designs(SERVO, learn=False))
    for k in range(150):
        robot = robot.move([(1.5, 2.2, 0, 0)]) if k == 25 else robot
        robot.run(DT).run(4 * DT, reading=robot.reading)
    assert not robot.supervisor.fault and not robot.supervisor.timeliness.gaps
    assert robot.y[-1] == pytest.approx(2.2, abs=0.01)


def test_the_speed_scaling_slows_the_trajectory_and_stops_it():
    robot = Robot(designs(SERVO)).run(0.5)
    robot.supervisor.follower.scaling = 0.5
    assert robot.run(0.2).move([(2, 2.6, 0, 0)]).run(2).y[-1] == pytest.approx(2.1, abs=2e-3)
    robot.supervisor.follower.scaling = 0.0
    robot.run(0.1).run(3, stopped=True)
    robot.supervisor.follower.scaling = 1.0
    assert robot.run(2).top_speed(2) < 1.875 / 2 and not robot.supervisor.fault
    assert robot.y[-1] == pytest.approx(2.6, abs=2e-3)


@given(st.lists(st.tuples(st.floats(0, 0.5), st.floats(0, 1)), max_size=5))
def test_the_clock_is_the_integral_of_its_rate(changes):
    clock, stamp, total = TrajectoryClock(), 0, 0.0
    for seconds, rate in [*changes, (1.0, 1.0)]:
        clock.run_at(stamp, rate)
        for _ in range(round(seconds * 200)):
            total, stamp = total + clock.rate(stamp + SECOND // 400) / 200, stamp + SECOND // 200
        assert clock.time(stamp) / SECOND == pytest.approx(total, abs=1e-3)
    assert clock.time(clock.stamp_by(9 * SECOND)) == 9 * SECOND


@pytest.mark.parametrize("event", ["a stop", "a cancel", "the slider"])
def test_a_goal_that_comes_while_the_clock_is_slow_goes_straight_there(event):
    robot, goal = moving(1.0)
    if event == "the slider":
        robot.supervisor.follower.scaling = 0.1
        robot.supervisor.move_to([2.3])
        robot.run(0.2).move([(2, goal, 0, 0)]).supervisor.follower.scaling = 1.0
    elif event == "a cancel":
        robot.run(0.5, stopped=True).move([]).run(0.1, stopped=True).move([(2, goal, 0, 0)])
    else:
        robot.run(0.5, stopped=True).run(0.4).move([(2, goal, 0, 0)])
    assert robot.run(3.5).top_speed() < 1.3 and max(robot.y) < goal + 2e-3
    assert robot.y[-1] == pytest.approx(goal, abs=2e-3)


@pytest.mark.parametrize("is_cancelled", [False, True])
def test_trying_again_and_again_does_not_push_a_stopped_servo_further(is_cancelled):
    robot = moving(0.5)[0]
    for _ in range(12):
        robot.move([(0.6, robot.y[-1] + 0.2, 0, 0)]).run(0.4 if is_cancelled else 0.1, stopped=True)
        robot = robot.move([]).run(0.3, stopped=True) if is_cancelled else robot
    assert abs(robot.u[-1] - robot.y[-1]) < 0.05 and not robot.supervisor.fault
    assert robot.run(1.5).top_speed(1.5) < 0.75


def test_after_a_reset_a_joint_that_was_taken_for_frozen_can_back_away():
    robot = moving(1.0, sensor=SENSORS["encoder"], frozen_timeout=0.5)[0]
    assert "frozen" in robot.run(0.8, reading=robot.reading, stopped=True).supervisor.fault
    robot.supervisor.activate()
    robot.run(0.7, reading=robot.reading, stopped=True).move([(1, 1.6, 0, 0)]).run(1.3)
    assert robot.y[-1] == pytest.approx(1.6, abs=3e-3) and not robot.supervisor.fault


def test_a_stop_counts_against_a_goals_time():
    robot = Robot(designs(SERVO)).run(0.5).move([(1, 2.0, 0, 0)])
    goal = Goal(robot.supervisor, Tolerances([Tolerance()], [Tolerance(0.01)], 0.5))
    while not (verdict := goal.verdict()):
        robot.run(DT, stopped=len(robot.y) > 200)
    assert verdict[0] == -5 and len(robot.y) * DT == pytest.approx(0.5 + 1 + 0.5, abs=0.02)


def test_a_velocity_limit_that_is_lowered_applies_to_the_running_trajectory():
    supervisor = (robot := moving(1.0, **LIMITS)[0]).supervisor
    supervisor.set_rules([replace(supervisor.channels[0].rules, velocity=0.3)])
    assert "beyond its limit of 0.3" in robot.run(0.02).supervisor.fault


def test_when_one_servo_is_blocked_the_others_wait_on_the_path():
    values = {"joints": ["a", "b"], "command_interface": "position", "continuous": ["b"]}
    supervisor, rng = make_supervisor(values, [designs(SERVO)] * 2), np.random.default_rng(0)
    supervisor.activate()
    home, state, path = np.array([1.6, 3.0]), np.zeros((2, len(SERVO.b))), []
    for k in range(1100):
        path.append(state @ SERVO.c)
        seen = home + path[-1] + 1e-5 * rng.normal(size=2)
        readings = [Reading(seen[0]), Reading(math.remainder(seen[1], math.tau))]
        commands = supervisor.measure(SECOND + k * SECOND // 250, readings) or home
        moved = state @ SERVO.a.T + np.outer(commands - home, SERVO.b)
        state = np.array([state[0], moved[1]]) if 300 < k < 600 else moved
        if k == 50:
            supervisor.follow(0, [2 * SECOND], np.array([[[2.6, 0, 0]], [[4.0 - math.tau, 0, 0]]]))
    assert (
        np.abs(np.diff(path, axis=1)).max() < 0.08
        and np.abs(np.diff(path, axis=0)).max() < 1.4 * DT
    )
    assert path[-1] == pytest.approx([1, 1], abs=1e-3) and not supervisor.fault
