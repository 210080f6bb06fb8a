"""Trajectories as MoveIt and its Servo send them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ddor_ros.control.supervision.targets.spline import Spline
from ddor_ros.control.supervision.targets.trajectory import MOST_POINTS, trajectory_of
from ddor_ros.errors import ParameterError
from support.supervised import AXIS, DT, SECOND, SERVO, STEP, Robot, designs


def at_the_limit(acceleration, fields):
    """Return the fastest move of 1 at a speed of 1, with a point each tenth of a second."""
    a, rise = acceleration, 1 / acceleration
    end, rows = 1 + rise, []
    for t in [*np.arange(0, end - 1e-6, 0.1), end]:
        left = end - t
        point = (a * t * t / 2, a * t, a) if t < rise else (t - rise / 2, 1, 0)
        point = (1 - a * left**2 / 2, a * left, -a * (left > 0)) if left < rise else point
        rows.append((t, 1.6 + point[0], *point[1:fields]))
    return rows


@pytest.mark.parametrize(
    "rows",
    [at_the_limit(3, 3), at_the_limit(30, 3), at_the_limit(8, 2), [(0.5, 2.1), (1, 1.6), (2, 2.6)]],
    ids=["gentle", "harsh", "velocities", "positions"],
)
def test_a_plan_at_exactly_the_velocity_limit_runs(rows):
    robot = Robot(designs(SERVO), **{"limits.velocity": [1]}).run(0.5).move(rows).run(2.5)
    assert not robot.supervisor.fault and robot.top_speed() < 1.06
    assert robot.y[-1] == pytest.approx(2.6, abs=1e-3) and max(robot.y) < 2.602
    with pytest.raises(ParameterError, match="beyond its limit of 0.99"):
        Robot(designs(SERVO), **{"limits.velocity": [0.99]}).run(0.2).move(rows)


@pytest.mark.parametrize(
    ("style", "period", "is_servo"),
    [
        ("window", 0.01, True),
        ("window", 0.034, False),
        ("point", 0.034, True),
        ("point", 0.01, False),
        ("position", 0.02, True),
        ("zero velocity", 0.02, True),
    ],
)
def test_a_servo_stream_that_starts_elsewhere_is_caught_up_with(style, period, is_servo):
    torque = {"plant": AXIS, "command_interface": "effort"}
    made = designs(SERVO) if is_servo else designs(AXIS, u_limits=(-4, 4))
    robot = Robot(made, **({} if is_servo else torque), **{"limits.velocity": [2]}).run(0.5)
    start, first = robot.stamp, 1.7 if style == "window" else 1.65
    speed = {"position": (), "zero velocity": (0,)}.get(style, (0.3,))
    for now in np.arange(0, 2.5, period):
        while (robot.stamp - start) / SECOND < now + robot.rng.uniform(0, 0.4 * period):
            robot.run(DT)
        times = np.arange(-2 * period, 0.1, period) if style == "window" else np.array([period])
        stamp, early = (
            (start + round((now + times[0]) * SECOND), times[0]) if len(times) > 1 else (0, 0)
        )
        robot.move([(t - early, first + 0.3 * (now + t), *speed) for t in times], stamp)
    assert robot.y[-1] == pytest.approx(first + 0.3 * (robot.stamp - start) / SECOND, abs=3e-3)
    assert np.ptp(np.diff(robot.y[-200:])) / DT < 0.1 and robot.top_speed() < 1
    last = first + 0.3 * (now + times[-1])
    assert robot.run(1).y[-1] == pytest.approx(last, abs=1e-3) and max(robot.y) < last + 0.025


def test_the_steps_of_a_jog_button_are_no_stream():
    robot = Robot(designs(SERVO)).run(0.5)
    for count in range(1, 7):
        robot.move([(0.2, 1.6 + 0.1 * count)]).run(0.2)
    assert max(robot.run(0.5).y) < 2.2 + 0.005


def test_a_stream_that_breaks_off_at_a_limit_stays_within_it():
    robot = Robot(designs(SERVO), **{"limits.position_max": [1.9]}).run(0.5)
    for count in range(1, 50):
        robot.move([(0.02, 1.6 + 0.006 * count, 0.3)]).run(0.02)
    assert max(robot.run(DT).supervisor.channels[0].wanted for _ in range(100)) <= 1.9


@given(st.integers(0, 10**6), st.integers(1, 3))
def test_a_long_curve_is_made_in_stages_as_its_parts_are(seed, known):
    rng, pauses = np.random.default_rng(seed), []
    stamps, points = (
        np.cumsum(rng.integers(STEP, 9 * STEP, 1300)).tolist(),
        rng.normal(size=(1300, 3)),
    )
    points[:, known:] = np.nan
    whole = Spline(stamps, points, lambda: pauses.append(1))
    for index in (0, 511, 512, 1298):
        part, (start, end) = Spline(stamps[index:][:2], points[index:][:2]), stamps[index:][:2]
        values = [whole.at(round(stamp)) for stamp in np.linspace(start, end, 401)]
        assert values[130] == part.at(round(start + 0.325 * (end - start)))
        mean = (whole.area(end) - whole.area(start)) * SECOND / (end - start)
        assert mean == pytest.approx((sum(values) - (values[0] + values[-1]) / 2) / 400, abs=1e-4)
        assert whole.top_speed >= 0.999 * part.top_speed
    assert len(pauses) == 3


def test_too_many_points_are_refused():
    with pytest.raises(ParameterError, match="may have 100,000"):
        trajectory_of(0, range(MOST_POINTS + 1), np.zeros((1, MOST_POINTS + 1, 3)))
