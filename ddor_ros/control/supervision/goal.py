"""Judges a trajectory by its tolerances, as the trajectory controller judges a goal."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ddor_ros.control.supervision.channel import Channel
from ddor_ros.control.supervision.screen import SPEED_SECONDS
from ddor_ros.control.supervision.supervisor import Supervisor
from ddor_ros.control.supervision.targets.trajectory import Outcome


class Tolerance(NamedTuple):
    """The largest errors of one joint. Infinity stands for no bound."""

    position: float = math.inf
    velocity: float = math.inf


class Tolerances(NamedTuple):
    """Each joint's on the way and at the end, and the seconds that it has to meet the latter."""

    path: Sequence[Tolerance]
    goal: Sequence[Tolerance]
    time: float = math.inf


class Progress(NamedTuple):
    """A stamp, the seconds along a trajectory, and each joint's positions and velocities."""

    stamp: int
    elapsed: float
    wanted: list[tuple[float, float]]
    actual: list[tuple[float, float]]


class Goal:
    """Watches the trajectory that a supervisor has just taken."""

    def __init__(self, supervisor: Supervisor, tolerances: Tolerances) -> None:
        self._supervisor, self._tolerances = supervisor, tolerances
        course = supervisor.channels[0].target.course
        assert course is not None
        self._course, self._stamp, self._waited = course, supervisor.stamp, 0.0

    @property
    def is_followed(self) -> bool:
        """Whether nothing else has taken its place."""
        supervisor = self._supervisor
        return supervisor.running and supervisor.channels[0].target.course is self._course

    def cancel(self) -> None:
        """Bring the joints to rest, unless they have gone on to something else."""
        if self.is_followed:
            self._supervisor.halt()

    def verdict(self) -> tuple[Outcome, str] | None:
        """Return how it has ended and why, or None. A violated tolerance stops the joints."""
        supervisor, tolerances = self._supervisor, self._tolerances
        if supervisor.fault:
            return Outcome.PATH_TOLERANCE_VIOLATED, f"The regulator has faulted. {supervisor.fault}"
        if not supervisor.running:
            return Outcome.INVALID_GOAL, "The regulator was deactivated or reset."
        if not self.is_followed:
            return (
                Outcome.INVALID_GOAL,
                "Another trajectory, set point or reference took its place.",
            )
        stamp, channels = supervisor.stamp, supervisor.channels
        overdue = self._course.overdue(stamp)
        # The speed scaling gives a goal more time, but a joint that does not follow gives it none.
        self._waited += (
            supervisor.follower.is_waiting
            * supervisor.follower.scaling
            * (stamp - self._stamp)
            / 1e9
        )
        self._stamp, is_late = stamp, overdue + self._waited > tolerances.time
        if overdue < 0 and not is_late:
            outcome, missed = Outcome.PATH_TOLERANCE_VIOLATED, self._missed(tolerances.path, False)
        else:
            outcome, missed = Outcome.GOAL_TOLERANCE_VIOLATED, self._missed(tolerances.goal, True)
            if (
                overdue < 0
                or supervisor.paused
                or any(own.target.is_approaching(stamp) for own in channels)
            ):
                missed = missed or "The joints are still on their way."
            if not missed:
                return Outcome.SUCCESSFUL, ""
            missed *= is_late
        if missed:
            supervisor.halt()
        return (outcome, missed) if missed else None

    def _missed(self, tolerances: Sequence[Tolerance], is_at_end: bool) -> str:
        stamp = self._supervisor.stamp
        for channel, (position, velocity) in zip(
            self._supervisor.channels, tolerances, strict=True
        ):
            name, kind = channel.rules.name, "goal" if is_at_end else "path"
            if abs(error := channel.believed_error) > position:
                return f"{name} is {error:.4g} off, beyond its {kind} tolerance of {position:g}."
            if velocity < math.inf:
                error = _speed(channel, is_at_end) - channel.target.state(stamp).item(1)
                # A sensor's noise is no motion.
                if abs(error) > velocity + channel.loop.program.guard.resolution / SPEED_SECONDS:
                    return (
                        f"The velocity of {name} is {error:.4g} off, beyond its {kind} tolerance "
                        f"of {velocity:g}."
                    )
        return ""

    def progress(self) -> Progress:
        """Return where the joints are, and where they are to be."""
        stamp, channels = self._supervisor.stamp, self._supervisor.channels
        wanted = [(own.wanted, own.target.state(stamp).item(1)) for own in channels]
        actual = [(own.wanted + own.believed_error, _speed(own, False)) for own in channels]
        return Progress(stamp, self._course.elapsed(stamp) / 1e9, wanted, actual)


def _speed(channel: Channel, is_smoothed: bool) -> float:
    measured = channel.screen.believed.velocity
    return channel.screen.derived_speed if is_smoothed or math.isnan(measured) else measured
