"""One supervised joint: its target, its regulator and its health."""

import math
from collections import deque
from dataclasses import dataclass

from ddor_ros.control.models.design import Design
from ddor_ros.control.models.internal_model import CompanionModel, InternalModel, ToneModel
from ddor_ros.control.models.tracker import HORIZON, approach_seconds
from ddor_ros.control.regulation.loop import EASE, Loop
from ddor_ros.control.runtime.guards.holding import mark_of
from ddor_ros.control.runtime.guards.probe import start_probe
from ddor_ros.control.runtime.guards.state import Mode
from ddor_ros.control.runtime.step import start_tracking, step
from ddor_ros.control.supervision.health import Health
from ddor_ros.control.supervision.holds import safe_command
from ddor_ros.control.supervision.safety import JointRules, Reading
from ddor_ros.control.supervision.sample_clock import JitterChoice
from ddor_ros.control.supervision.screen import Screen
from ddor_ros.control.supervision.targets.preview import Preview
from ddor_ros.control.supervision.targets.reference import ReferenceBuffer
from ddor_ros.control.supervision.targets.target import Target

#: A stamp without its jitter, and the period, both in nanoseconds.
Grid = tuple[int, float]
#: A loop that swings up is sent to its fallback gain this often within this many seconds. Then
#: softening has not helped, and it is a fault.
_RETREATS, _RETREAT_SECONDS = 2, 10.0
#: A sample within this share of a period of its place is on time. That place follows each sample's
#: phase by the second share, since the phase wanders where it is the periods that jitter.
_ON_TIME, _NEIGHBOURS = 0.1, 0.3
#: A servo's command may move this many times as fast as its target, to make up for its lag.
_AHEAD = 1.5
#: An approach's peak speed as a share of the velocity limit, and for a servo at most as a share of
#: its correction's. Without a limit, a servo gets the third figure in units per second.
_LEISURE, _SERVO_LEISURE, _SERVO_SPEED = 0.4, 0.5, 0.5


@dataclass(frozen=True)
class Policy:
    """The choices that all joints share. The times are in seconds; see docs/parameters.md.

    `corrects_servo` says that a position command is the target plus a correction.
    """

    interface: str = "position"
    measurement_timeout: float = 0.1
    reference_timeout: float = 0.5
    saturation_timeout: float = 2.0
    exact_stamps: bool = False
    preview: float = 1.0
    ride_through: float = 0.0
    approach_time: float = 0.0
    corrects_servo: bool = True
    frozen_timeout: float = 2.0


class Channel:
    """One joint.

    Attributes:
        design: Its design.
        rules: Its limits and safe command. They may be replaced at any time.
        set_point: What it holds without a reference, or NaN for the default.
        reference: Its stamped reference.
        target: What it follows, of that, the set point and a trajectory.
        interface: The field of a reading that is regulated.
        screen: What is believed of its readings.
        safe: Gives its safe command.
        loop: Its regulator.
        health: How that is doing.
        wanted: The last target.
        error: The last error.
        is_servo: Whether its command is the target plus a correction.
    """

    def __init__(self, design: Design, rules: JointRules, set_point: float, policy: Policy) -> None:
        self.design, self.rules, self._policy = design, rules, policy
        self.set_point = set_point
        self._wraps = rules.continuous and policy.interface == "position"
        self.reference = ReferenceBuffer(self._wraps)
        self.target = Target(self.reference, self._wraps, self._seconds_for)
        self.interface, self.screen = (
            policy.interface,
            Screen(rules.continuous, policy.exact_stamps),
        )
        self.safe = safe_command(rules)
        self.error = self.wanted = math.nan
        self._described: InternalModel | None = None
        self._estimates: list[float] = []
        self._prepared_for = self.target.revision
        self._smoother, self._retimer = JitterChoice(), JitterChoice()
        self._reading, self._phase = (0, math.nan), 0.0
        self.begin(rules.constant, math.nan, design.batch)

    @property
    def can_resume(self) -> bool:
        """Whether what it has learned can outlast a pause."""
        is_alone = not (self.design.coupling or self.design.arm)
        return isinstance(self.loop.gain.internal, ToneModel) and is_alone

    @property
    def command(self) -> float:
        """The last command."""
        return self.loop.sent

    @property
    def believed_error(self) -> float:
        """The last error, without an outlier."""
        return self._apart(self.screen.believed[Reading._fields.index(self.interface)], self.wanted)

    def holding_command(self) -> float:
        """Return the command that would keep a servo where it is."""
        load = self._bias if self.design.coupling else self._load
        return (
            load + self._last_target - self._origin + self._apart(self._believed, self._last_target)
        )

    @property
    def is_misread(self) -> bool:
        """Whether the last reading was one that the plant could not have produced."""
        return bool(self.loop.guard.rejected)

    @property
    def is_reversed(self) -> bool:
        """Whether the joint has been found to move against its command."""
        return self.loop.mode == Mode.REVERSED

    def begin(
        self,
        command: float,
        measured: float,
        batch: int,
        stamp: int = 0,
        loop: Loop | None = None,
        keeps_target: bool = False,
    ) -> None:
        """Start afresh from the command in force, or with a `loop` that has been started so."""
        self.loop = loop or Loop(self.design, command, self.rules.command)
        self.health = Health(self.design, batch, self._policy.saturation_timeout)
        self._retreated: deque[float] = deque([-math.inf] * _RETREATS, _RETREATS)
        default = measured if self._policy.interface == "position" else 0.0
        if keeps_target:
            self.target.rejoin(stamp, measured)
        else:
            set_point = default if math.isnan(self.set_point) else self.set_point
            self.target.begin(stamp, measured, set_point)
        self._start_from(self.command, measured)

    def resume(self, command: float, measured: float, missed: int, stamp: int) -> None:
        """Go on after a pause, from the command in force and with all that has been learned."""
        bias = command
        if not self.rules.is_positioned:
            bias = self._load + self._rest * self._apart(measured, self._origin)
        measured -= self.loop.resume(missed, command, bias, math.ceil(EASE / self.design.dt))
        self.target.rejoin(stamp, measured)
        self.health.start_over()
        self._start_from(bias, measured)

    def _apart(self, value: float, other: float = 0.0) -> float:
        return self.rules.difference(value, other) if self._wraps else value - other

    def _start_from(self, bias: float, origin: float) -> None:
        rules, policy, ladder = self.rules, self._policy, self.loop.program.trackers
        self._bias = self._load = bias
        self._restarts, self._believed = self.loop.restarts, origin
        self._origin, self._last_target, self._moved = origin, origin, 0.0
        self.is_servo = (
            rules.is_positioned and policy.corrects_servo and policy.interface == "position"
        )
        self._rest = ladder.rest.item(-1) if ladder else 0.0
        self._preview: Preview | None = None
        self._prepared: tuple[float, float, float] | None = None
        if math.isfinite(origin) and (ladder or self.is_servo):
            longest = min(round(policy.preview / self.design.dt), HORIZON - 1) if ladder else 0
            self._preview = Preview(self.target, origin if self._wraps else None, longest)
            self._confine(0.0, origin)
            slew = rules.correction_step if self.is_servo else math.inf
            start_tracking(self.loop, origin, slew, is_held=True)

    def _seconds_for(self, distance: float, share: float, busy: float) -> float:
        rules, policy = self.rules, self._policy
        if not policy.approach_time:
            return 0.0
        speed = _LEISURE * rules.velocity if policy.interface == "position" else math.inf
        if speed < math.inf:  # beside a trajectory, half of what that leaves of the limit
            speed = max(min(speed, (rules.velocity - busy) / 2), speed / 20, 1e-9)
        headroom = share * min(self.loop.headroom)
        if rules.is_positioned and policy.interface == "position":
            step = _SERVO_LEISURE * rules.correction_step / self.design.dt
            speed, headroom = min(speed if speed < math.inf else _SERVO_SPEED, step), math.inf
        elif not headroom:
            headroom = max(self.loop.headroom) / 10
        return approach_seconds(
            self.design.model, distance, share * policy.approach_time, speed, headroom
        )

    def estimates(self) -> list[float]:
        """Return a frequency for each tone allowed, NaN if not found, then the paper's θ."""
        internal = self.loop.gain.internal
        if internal is not self._described:
            tones = self.design.specification.tones
            self._estimates = (internal.frequencies_hz.tolist() + [math.nan] * tones)[:tones]
            if isinstance(internal, CompanionModel):
                self._estimates += internal.theta.tolist()
            self._described = internal
        return self._estimates

    def reference_lag(self, stamp: int) -> float:
        """Return the seconds since the reference's end, or a negative number before its start."""
        oldest, newest = self.reference.oldest, self.reference.newest
        if oldest is None or newest is None:
            return 0.0
        return (stamp - min(max(stamp, oldest), newest)) / 1e9

    def compare(self, stamp: int, measured: float) -> float:
        """Set the error for one measurement, and return the target."""
        target = self.wanted = self.target.advance(stamp)
        self.error = self._apart(measured, target)
        return target

    def step(self, stamp: int, measured: float, late: bool, grid: Grid | None = None) -> float:
        """Return the command of a joint that runs alone, for one measurement."""
        self.before_step(stamp, measured, grid or (stamp, self.design.dt * 1e9))
        step((self.loop,), (), late)
        self.after_step()
        return self.command

    def skip(self, grid: Grid) -> None:
        """Let a sample that never came pass for a joint that runs alone."""
        self.before_lost_step(grid)
        step((self.loop,), (), True)

    def before_step(self, stamp: int, measured: float, grid: Grid) -> None:
        """Give the loop its inputs for one measurement."""
        loop = self.loop
        if self.is_servo and not loop.program.guard.reach and self.screen.is_outlier:
            measured = self.screen.believed.position  # this design has no guard of its own
        self._reading = stamp, measured
        self.compare(stamp, measured)
        is_outdated = self._prepared is not None and self._prepared_for != self.target.revision
        loop.feedforward, to_go = self._follow(grid)
        error = self.error + to_go
        if self._preview is not None:
            on_grid = measured - self._last_target
            # A target that has changed since `prepare` counts from the next sample on.
            error = on_grid if is_outdated else error
            if self._wraps:
                error, on_grid = self._apart(error), self._apart(on_grid)
            error = self._smoother.choose(error, on_grid)
            loop.target = self._last_target - self._origin
        loop.error = self._on_time(error, (stamp - grid[0]) / grid[1])

    def _on_time(self, error: float, phase: float) -> float:
        """Move a sample that jitters to its place among the last ones, along the forecast's slope.

        Where only the stamps jitter, that takes it further from its forecast, and is left undone.
        """
        loop, off = self.loop, phase - self._phase
        self._phase += _NEIGHBOURS * off
        if abs(off) < _ON_TIME or loop.is_bridging or loop.gain.youla is None:
            return error
        forecast = float(loop.filters.cells[-3])
        miss = error - loop.hidden - loop.aside - forecast
        return error - miss + self._retimer.choose(miss, miss - off * (forecast - loop.used))

    def before_lost_step(self, grid: Grid) -> None:
        """Give the loop its inputs for a sample that never came."""
        self.loop.error, self.loop.feedforward = math.nan, self._follow(grid)[0]

    def after_step(self) -> None:
        """Follow the load and the loop's health, and try the fallback gain before a fault."""
        loop, health = self.loop, self.health
        if self.design.specification.constant:
            pace = self.design.specification.band_hz[0] * self.design.dt
            self._load += pace * (loop.demand - loop.feedforward - self._load)
        if math.isfinite(loop.error):
            health.add(loop.error - loop.aside, self.wanted, loop.saturated)
            health.away = loop.aside
            self._believed = self._reading[1]
        if loop.restarts != self._restarts:  # it was blocked, and is led back within its limits
            loop.rejoin_speed = 0.0
            self.target.rejoin(self._reading[0], self._believed)
            self._start_from(loop.guard.load, self._believed)
        if any(own.mode > Mode.RESTING for own in loop.group):
            health.start_over()  # an error that grows now is not the loop's doing
        elif health.divergence and not health.is_swinging_up and self._can_probe():
            health.start_over()
        if health.is_swinging_up:
            now, health.is_swinging_up = loop.samples * self.design.dt, False
            if loop.can_retreat and now - self._retreated[0] > _RETREAT_SECONDS:
                self._retreated.append(now)
                loop.retreat()
                health.start_over()

    def _can_probe(self) -> bool:
        """Probe a joint that runs away, so that the fault can name a reversed sign. Only once."""
        loop = self.loop
        if loop.guard.probed_standing is None and not loop.guard.cleared:
            start_probe(loop, mark_of(loop), is_standing=False)
        return loop.mode == Mode.PROBING

    def prepare(self, grid: Grid) -> None:
        """Work out the next sample's feedforward now, if all that it depends on has arrived."""
        preview = self._preview
        if preview is not None and self._prepared is None and preview.has_arrived(*grid):
            self._prepared = self._look_ahead(preview, grid)
            self._prepared_for = self.target.revision

    def _follow(self, grid: Grid) -> tuple[float, float]:
        """Return the feedforward, and how much of the target's jumps is yet to be made."""
        if self._preview is None:
            self.loop.confine(*self.rules.command)
            return 0.0, 0.0
        command, target, reached = self._prepared or self._look_ahead(self._preview, grid)
        self._confine(command, reached)
        self._last_target, self._prepared = reached, None
        return command, target - reached

    def _look_ahead(self, preview: Preview, grid: Grid) -> tuple[float, float, float]:
        """Return the feedforward, the target, and the output that the model reaches."""
        targets = preview.advance(*grid)
        command, reached = 0.0, targets.item(0)
        if self.loop.tracker is not None:
            is_continuous = bool(self._policy.approach_time and self.target.course)
            command, reached = self.loop.tracker.step(targets, self.loop.headroom, is_continuous)
        if self.is_servo and not self.design.coupling:
            # Far from where it was recorded, a servo still ends where it is told to.
            command += (1 - self._rest) * (reached - self._origin)
        return command, targets.item(0), reached

    def _confine(self, feedforward: float, target: float) -> None:
        """Keep to the limits, and a servo's command also close to its target's."""
        rules, (low, high) = self.rules, self.rules.command
        if not self.is_servo:
            self.loop.confine(low, high)
            return
        # A coupled servo's feedforward is mixed with the others', so it counts as a correction.
        ahead = target - self._origin if self.design.coupling else feedforward
        centre, last = self._bias + ahead, self.loop.command
        # A jump in the target is no speed, so it takes two samples in a row.
        fastest = rules.velocity * self.design.dt
        if fastest == math.inf and self.loop.tracker is None and self.target.is_streamed:
            fastest = rules.correction_step / 2  # nothing has taken its jumps out
        moved = min(abs(target - self._last_target), fastest)
        speed, self._moved = min(moved, self._moved), moved
        self.loop.confine(
            max(min(centre - rules.correction, last), low),
            min(max(centre + rules.correction, last), high),
            max(speed + rules.correction_step, _AHEAD * speed),
        )
