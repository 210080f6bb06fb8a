"""Sets trajectories going for all joints, and paces their clock."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ddor_ros.control.models.arrays import Array, minmod
from ddor_ros.control.runtime.guards.state import Mode
from ddor_ros.control.supervision.channel import Channel
from ddor_ros.control.supervision.targets.clock import TrajectoryClock
from ddor_ros.control.supervision.targets.course import Course, StreamPiece
from ddor_ros.control.supervision.targets.spline import Spline
from ddor_ros.control.supervision.targets.trajectory import (
    Trajectory,
    check_limits,
    check_speed,
    check_start,
    is_in_reach,
    reach_of,
)

#: Trajectories that end this soon and come this often, in nanoseconds, are a stream. MoveIt Servo's
#: reach 0.1 s ahead, and come at 30 Hz or faster.
_SHORT = 0.25e9
#: Points that are closer than these nanoseconds are samples of a motion, and no moves of their own.
_SAMPLED = 0.06e9
#: A stream's period is the mean of this many intervals, and a piece is overdue after two periods.
_AVERAGED, _OVERDUE = 16, 2.0
#: However slow it is, a stream runs on beyond its last point for at most these nanoseconds.
_COASTING = 0.1e9
#: A joint overshoots a sudden change of speed by up to this multiple of it, but hardly one under
#: the second share of its top speed.
_OVERSHOOT, _GENTLE = 1.5, 0.45
#: Where that could cross the velocity limit, the corners are rounded over these nanoseconds. That
#: left at most 5% on servos of 8 to 50 rad/s.
_ROUNDING = 200_000_000


class _Stream:
    """The short trajectories that have come in a row."""

    def __init__(self, stamp: int, ends: Sequence[float]) -> None:
        self.stamp, self.count, self.period = stamp, 0, 0.0
        self._ends, self.steps = list(ends), [0.0] * len(ends)
        self._moves, self.has_speeds = self.steps, False

    def add(self, stamp: int, ends: Sequence[float]) -> None:
        """Take the next one's last values. Two moves in a row tell a speed from a jump."""
        self.count += 1
        self.period += (stamp - self.stamp - self.period) / min(self.count, _AVERAGED)
        moves = [new - old for new, old in zip(ends, self._ends, strict=True)]
        self.steps = list(map(minmod, moves, self._moves))
        self.stamp, self._ends, self._moves = stamp, list(ends), moves


def _is_harsh(course: Course, channel: Channel) -> bool:
    top, change = course.top_speed, course.abruptness
    return change > _GENTLE * top and top + _OVERSHOOT * change > channel.rules.velocity


class Follower:
    """Gives each joint its course, on a clock that all share so that they keep to their path.

    Attributes:
        scaling: The share of its speed at which the robot says that it runs.
        is_waiting: Whether the clock is held for a joint that cannot follow.
    """

    def __init__(self, channels: Sequence[Channel], interface: str) -> None:
        self._channels, self._interface, self._dt = channels, interface, channels[0].design.dt
        self.scaling, self.is_waiting = 1.0, False
        self.start_over()

    def start_over(self) -> None:
        """Take a new clock, since the stamps have been set back."""
        self._clock, self._stream = TrajectoryClock(), _Stream(-round(2 * _SHORT), ())

    def take(self, trajectory: Trajectory, now: int, may_stream: bool) -> None:
        """Take one with points whole, or raise TrajectoryError."""
        check_start(trajectory, now)
        ahead = trajectory.start - now if trajectory.start else 0
        is_short = may_stream and self._interface == "position"
        is_short = is_short and ahead + trajectory.curves[0].end <= _SHORT
        goes_on = is_short and 0 <= now - self._stream.stamp <= _SHORT
        ends = [curve.at(curve.end) for curve in trajectory.curves]
        if goes_on:
            self._stream.add(now, ends)
        elif is_short:
            self._stream = _Stream(now, ends)
        self._stream.has_speeds |= any(abs(own.points.item(-1, 1)) > 0 for own in trajectory.curves)
        courses = []
        for index, (channel, curve) in enumerate(
            zip(self._channels, trajectory.curves, strict=True)
        ):
            course = Course(curve, self._clock, self._clock.time(now) + ahead)
            if channel.rules.continuous and self._interface == "position":
                turns = round((channel.target.at(now) - curve.at(curve.start)) / math.tau)
                course = replace(course, shift=math.tau * turns)
            check_limits(curve, course.shift, channel.rules, self._interface)
            piece = self._as_piece(course, index, now) if is_short else None
            courses.append(piece or self._led_in(course, channel, now, is_short))
        if (
            self._interface == "position"
            and not is_short
            and any(map(_is_harsh, courses, self._channels))
        ):
            courses = [replace(course, window=_ROUNDING) for course in courses]
        for channel, course in zip(self._channels, courses, strict=True):
            channel.target.follow(now, course)

    def _as_piece(self, course: Course, index: int, now: int) -> StreamPiece | None:
        curve, rules = course.curve, self._channels[index].rules
        period = max(self._stream.period, self._dt * 1e9)
        slopes = curve.points.item(0, 1), curve.points.item(-1, 1)
        # Some senders fill the velocities with zeros.
        is_unstated = math.isnan(sum(slopes)) or not self._stream.has_speeds
        if is_unstated and not (self._stream.count and period < _SAMPLED):
            return None
        if is_unstated and curve.end > curve.start:
            speed = 1e9 * (curve.at(curve.end) - curve.at(curve.start)) / (curve.end - curve.start)
            slopes = speed, speed
        elif is_unstated:
            speed = 1e9 * self._stream.steps[index] / period
            slopes = (min(max(speed, -rules.velocity), rules.velocity),) * 2
        if not slopes[1]:
            return None
        check_speed(max(map(abs, slopes)), rules)
        left = curve.end - course.elapsed(now)
        due = min(_OVERDUE * period, left + _COASTING) if self._stream.count else left
        expires = now + round(due + 1e9 * self._dt)
        timing = self._clock, course.zero, course.shift
        return StreamPiece(curve, *timing, slopes=slopes, limits=rules.position, expires=expires)

    def _led_in(self, course: Course, channel: Channel, now: int, is_short: bool) -> Course:
        """Lead from the target to the first point. One that is due or out of reach is approached.

        While the last trajectory is still being approached, the lead may start on that one instead.
        """
        curve, rules, time = course.curve, channel.rules, course.elapsed(now)
        course = replace(course, is_speed=self._interface == "velocity")
        if curve.start <= time:
            return course
        brisk = reach_of(curve, rules, self._dt)
        if is_short and curve.end == curve.start:  # a sudden start overshoots its speed
            brisk = min(brisk, rules.velocity / (1 + (curve.start - time < _SAMPLED)))
        for of_source in (False, True)[: 1 + channel.target.is_approaching(now)]:
            state = self._state_on_the_clock(channel, now, of_source) - [course.shift, 0.0, 0.0]
            lead_in = Spline([time, curve.start], np.array([state, curve.points[0]]))
            if is_in_reach(lead_in, brisk):
                check_limits(lead_in, course.shift, rules, self._interface)
                return replace(course, lead_in=lead_in)
        return course

    def _state_on_the_clock(self, channel: Channel, now: int, of_source: bool) -> Array:
        """Return the target's value and derivatives, for a curve that the clock will slow again.

        Only a course's own speed is lower for a slow clock. An approach's acceleration is brief,
        and would take a long lead-in far astray.
        """
        target, rate = channel.target, self._clock.rate(now)
        value, speed, bend = target.state(now, of_source)
        is_own = target.course is not None and (of_source or not target.is_approaching(now))
        if target.course and is_own and 0 < rate < 1 and self._interface == "position":
            speed = min(max(speed / rate, -target.course.top_speed), target.course.top_speed)
        return np.array([value, speed, bend * (is_own and rate == 1)])

    def pace(self, stamp: int, is_stopped: bool) -> None:
        """Hold the clock while a joint cannot follow, and until it is back on its course."""
        is_waiting = is_stopped
        for channel in self._channels if self._interface == "position" else ():
            if channel.loop.mode == Mode.BLOCKED and (course := channel.target.course):
                # A trajectory that backs away from the obstacle has to run.
                is_waiting |= course.direction(stamp) * channel.error < 0
            elif self.is_waiting:
                is_waiting |= channel.target.is_approaching(stamp) and not self._is_streaming(stamp)
        self.is_waiting = is_waiting
        self._clock.run_at(stamp, 0.0 if is_waiting else self.scaling, at_once=is_stopped)

    def _is_streaming(self, stamp: int) -> bool:
        return bool(self._stream.count) and stamp - self._stream.stamp <= _SHORT
