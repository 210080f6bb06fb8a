"""The fast halves of several joints, and everything that stands between them and a machine."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.batch import Batch
from ddor_ros.control.models.design import Design
from ddor_ros.control.regulation.loop import Loop
from ddor_ros.control.runtime.arm import ArmState
from ddor_ros.control.runtime.guards.state import Mode
from ddor_ros.control.runtime.state import MixerState
from ddor_ros.control.runtime.step import step
from ddor_ros.control.supervision import faults
from ddor_ros.control.supervision.channel import Channel, Policy
from ddor_ros.control.supervision.following import Follower
from ddor_ros.control.supervision.holds import SafeCommand, safe_commands, sag_of, sendable, show
from ddor_ros.control.supervision.safety import JointRules, Reading
from ddor_ros.control.supervision.sample_clock import FEWEST_SAMPLES, SampleClock, Timeliness
from ddor_ros.control.supervision.sensors import Sensors
from ddor_ros.control.supervision.standstill import Standstill
from ddor_ros.control.supervision.targets.trajectory import (
    Trajectory,
    TrajectoryError,
    trajectory_of,
)
from ddor_ros.control.synthesis.program import compile_program
from ddor_ros.errors import ParameterError

#: The measurements after which their rate has had its first check, and before which a long interval
#: is the sender's start and no wrong rate.
_RATE_KNOWN, _STARTING = 30, 3


def shared_batch(designs: Sequence[Design]) -> int:
    """Return the number of samples that the identifier takes at a time from these joints."""
    return min(design.batch for design in designs)


class Supervisor:
    """Turns stamped measurements into commands, and falls back to the safe one on any fault.

    Args:
        channels: The joints.
        policy: What they share.
        shafts: For each, the index of the reading whose position is its ripple's angle. Readings
            beyond the joints' own serve only for that. By default each has its own.

    Attributes:
        channels: The joints.
        dt: Their sample time in seconds.
        batch: The number of samples between calls of `take_batches`.
        timeout: The seconds without a usable measurement after which the safe command is given.
        patience: Those after which that is a fault.
        active: Whether commands are given.
        running: Whether they come from the regulators.
        paused: Whether those wait for the end of a gap in the measurements, or of a standstill.
        stamp: That of the last measurement.
        follower: Paces the trajectories.
        standstill: Waits for servos that have been stopped.
        fault: Why they are the safe ones, or "". Only `activate` clears it.
        lacking: What the last measurement lacked, or "".
        commands: The commands in force, also if someone else sent them; None if not known.
        run: Counts the starts, so that an identifier notices a new one.
        usable_samples: Counts the measurements that were new and complete.
        timeliness: Counts those that came late or never.
    """

    def __init__(self, channels: list[Channel], policy: Policy, shafts: Sequence[int] = ()) -> None:
        self.channels, self.policy = channels, policy
        pairs = zip(channels, shafts or range(len(channels)), strict=True)
        self._shafts = [(channel, shaft) for channel, shaft in pairs if channel.design.ripple]
        designs = [channel.design for channel in channels]
        self._program = compile_program(designs)
        self._mixers: list[MixerState] = []
        self._arms: list[ArmState] = []
        self.dt = designs[0].dt
        self.batch = shared_batch(designs)
        self.timeout = max(policy.measurement_timeout, FEWEST_SAMPLES * self.dt)
        self.patience = max(self.timeout, policy.ride_through)
        self._field = Reading._fields.index(policy.interface)
        self._clock = SampleClock(self.dt, policy.exact_stamps)
        self._unreported = 0
        self._last_usable = self.stamp = self._missed = 0
        self.follower, self.standstill = Follower(channels, policy.interface), Standstill(channels)
        self._sensors = Sensors(channels, policy)
        self._readings: Sequence[Reading] = ()
        self._left: Sequence[Reading] = ()
        self._was_verified = False
        self._holding: list[float] | None = None
        self._is_holding_old = False
        self.active = self.running = self.paused = False
        self.fault = ""
        self.lacking = ""
        self.commands: list[float] | None = None
        self.run = self.usable_samples = 0
        self.timeliness = Timeliness(self.dt)
        self._hold(None)

    @property
    def lost_samples(self) -> int:
        """The count of measurements that never came."""
        return self.timeliness.lost

    @property
    def constants(self) -> list[float] | None:
        """The safe command for when there is no measurement to hold by, if one is known."""
        return sendable([channel.safe.blind() for channel in self.channels])

    @property
    def ready(self) -> bool:
        """Whether enough measurements have come to judge their rate."""
        return (
            self._clock.verified or bool(self._clock.mismatch) or self.usable_samples > _RATE_KNOWN
        )

    def activate(self, is_command_old: bool = False) -> None:
        """Clear any fault, and start regulating as soon as the rate is verified.

        An old command may no longer be the one that holds a servo.
        """
        if self.fault:  # the readings that have caused it must not cause the next
            self._sensors.forget()
        self.active, self.running, self.paused, self.fault = True, False, False, ""
        self.standstill.start_over()
        self._sensors.start_over()
        self._hold(None if is_command_old else self.commands)
        self._holding = self.commands
        self._is_holding_old = is_command_old and self.commands is not None

    def deactivate(self) -> list[SafeCommand]:
        """Stop giving commands, and return what makes the joints safe."""
        if self.active and not (self.paused or self.fault or self._is_holding_old):
            self._hold(self.commands)
            self._fall_back(self.stamp, self._readings, is_safe=True)
        self.active = self.running = self.paused = False
        self._left = self._readings
        return [channel.safe for channel in self.channels]

    def trip(self, reason: str) -> None:
        """Fall back to the safe command, which holds the joints where they are now.

        Without a reason, nothing happens.
        """
        if reason and self.active and not self.fault:
            if not self.paused:
                self._hold(None if self._is_holding_old else self.commands)
            self.fault, self.running, self.paused = reason, False, False

    def pause(self) -> None:
        """Give the safe command until the next usable measurement, and then go on."""
        if self.running and not self.paused:
            self._hold(self.commands)
            self.paused, self.commands = True, self.constants
            self.timeliness.gaps += 1

    def give_way(self, commands: list[float] | None, reason: str) -> None:
        """Fault, since someone else has sent these commands. The safe ones go on from them."""
        self.trip(reason)
        self.commands = commands
        self._hold(commands)

    def follow(self, start: int, offsets: Sequence[int], points: Array) -> None:
        """Make a trajectory as `trajectory_of` does, and take it."""
        self.take(trajectory_of(start, offsets, points))

    def take(self, trajectory: Trajectory, may_stream: bool = True) -> None:
        """Take a trajectory whole, or raise TrajectoryError. An empty one stops the joints."""
        if not self.running:
            raise TrajectoryError(f"the regulator is not running. {self.fault}".rstrip())
        if not trajectory.curves:
            self.halt()
        else:
            self.follower.take(trajectory, self.stamp, may_stream)
            self.standstill.reconsider(self.stamp)

    def halt(self) -> None:
        """Bring a trajectory to rest. Joints that cannot follow are not sent on to where it was."""
        is_position = self.policy.interface == "position"
        for channel in self.channels if self.running else ():
            is_held = self.standstill.stopped or channel.loop.mode == Mode.BLOCKED
            if is_position and is_held and math.isfinite(channel.believed_error):
                channel.target.go_to(self.stamp, channel.wanted + channel.believed_error)
            else:
                channel.target.stop(self.stamp, is_position)
        self.standstill.call_off()

    def move_to(self, set_points: Sequence[float]) -> None:
        """Take new set points. NaN leaves a joint's target as it is."""
        for channel, value in zip(self.channels, set_points, strict=True):
            channel.set_point = value
            if self.running and math.isfinite(value):
                channel.target.go_to(self.stamp, value)
        self.standstill.reconsider(self.stamp)

    def set_rules(self, rules: Sequence[JointRules]) -> None:
        """Take new limits, or raise ParameterError if a servo would have to jump to keep them."""
        for joint, command in zip(rules, self.commands or () if self.active else (), strict=False):
            if joint.is_positioned and not joint.command[0] <= command <= joint.command[1]:
                raise ParameterError(f"{joint.name} is at {command:.4g}, outside the new limits.")
        for channel, joint in zip(self.channels, rules, strict=True):
            channel.rules = joint
        if self.fault or not self.active:
            self._hold(self.commands if self.active else None)

    def _hold(self, last: list[float] | None) -> None:
        # A hold would run away with a reversed joint, so that gets the constant alone.
        rules = [
            replace(own.rules, command=(own.rules.constant,) * 2)
            if own.is_reversed and not own.rules.is_positioned
            else own.rules
            for own in self.channels
        ]
        show(holds := safe_commands(rules, last), self._readings)
        for channel, hold in zip(self.channels, holds, strict=True):
            channel.safe = hold

    def measure(
        self, stamp: int, readings: Sequence[Reading], late: bool = False
    ) -> list[float] | None:
        """Return the commands for a measurement stamped in nanoseconds, or None to send none.

        It is `late` if a newer one has come. The plant has then had the last command meanwhile,
        so the filters are told that one, and it is sent again.
        """
        interval = self._clock.since_last(stamp)
        if -self.timeout < interval <= 0:
            return None
        if not 0 < interval <= (self.patience if self.running else self.timeout):
            self._restart_clock(interval)
        steps = self._clock.advance(stamp)
        angles = [readings[shaft].position for _, shaft in self._shafts]
        readings = readings[: len(self.channels)]
        believed = self._screen(stamp, readings, interval)
        self._check(stamp, angles)
        self.stamp, self._readings = stamp, believed
        if not self.active:
            return None
        self._unreported += steps
        self._missed = self._missed + steps if self.paused else 0
        is_usable = not self.lacking and all(math.isfinite(own[self._field]) for own in believed)
        if self.paused and self.standstill.stopped and (not is_usable or self._wait(stamp)):
            return self.commands
        if is_usable and (self.paused or not (self.running or self.fault)):
            if self.paused or self._clock.verified:
                self._begin(stamp, believed)
            steps = 1
        if self.running and not self.paused:
            self.commands = self._regulate(stamp, readings, angles, steps, late)
            if self.running and self.standstill.look():
                self.paused = True
                self._hold(self.commands)
            self.follower.pace(stamp, self.paused)
            if self.running:
                return self.commands
        for channel, reading in zip(self.channels, readings, strict=True):
            channel.compare(stamp, reading[self._field])
        self.commands = self._fall_back(stamp, believed)
        return self.commands

    def _screen(self, stamp: int, readings: Sequence[Reading], interval: float) -> list[Reading]:
        """Return what is believed of the readings."""
        if not 0 < interval <= self.timeout:
            self._sensors.forget()
        commands = self.commands if self.running else None
        seconds = interval if self.follower.scaling and interval > 0 else 0.0
        return self._sensors.take(stamp / 1e9, readings, commands, seconds, self.standstill.stopped)

    def _wait(self, stamp: int) -> bool:
        """Set the commands of a standstill, and say whether it lasts."""
        for channel, reading in zip(self.channels, self._readings, strict=True):
            channel.compare(stamp, reading.position)
        commands = self.standstill.commands(self.commands or ())
        if commands is not None:
            self.commands = commands
            self._hold(commands)
        return commands is not None

    def prepare(self) -> None:
        """Do what needs no measurement before the next one comes, to answer that one sooner."""
        stamp, period = self._clock.grid
        for channel in self.channels if self.running and not self.paused else ():
            channel.prepare((stamp + round(period), period))

    def take_batches(self) -> list[Batch] | None:
        """Return each joint's samples when a batch is full: none of them while not regulating."""
        if self._unreported < self.batch:
            return None
        self._unreported = 0
        is_on = self.running and not self.paused
        batches = [channel.loop.take_batch() for channel in self.channels if is_on]
        for channel, batch in zip(self.channels, batches, strict=False):
            channel.health.close_block(batch.residuals)
        return batches

    def _restart_clock(self, interval: float) -> None:
        self._clock = SampleClock(self.dt, self.policy.exact_stamps)
        # When the clock gets there again, the old reference must not be played back.
        for channel in self.channels if interval < 0 else ():
            channel.reference.clear()
        if interval < 0:
            self.follower.start_over()
        if self.running and interval < 0:
            self.trip(f"The measurements' clock was set back by {-interval:.3g} s.")
        elif self.running:
            self.trip(f"{faults.STALE}: their stamps jumped by {interval:.3g} s.")
        elif interval > 0 and self.usable_samples > _STARTING and not self._was_verified:
            self.trip(faults.wrong_rate(interval, self.dt, False))

    def _check(self, stamp: int, angles: list[float]) -> None:
        self._was_verified |= self._clock.verified
        if self._clock.mismatch:
            self.trip(faults.wrong_rate(self._clock.mismatch, self.dt, self._was_verified))
        self.lacking = self._sensors.lacking
        self.trip(self._sensors.fault)
        if self._sensors.is_frozen:
            self.pause()
        # A running loop first tells whether the reading can be right.
        for channel in () if self.running and not self.paused else self.channels:
            self.trip(faults.crossed_limit(channel, stamp))
        for (channel, _), angle in zip(self._shafts, angles, strict=True):
            if not math.isfinite(angle):
                self.lacking = f"{channel.rules.name} has no finite angle for its ripple"
        gap = (stamp - self._last_usable) / 1e9
        if self.running and gap > self.patience:
            self.trip(f"{faults.STALE}: {self.lacking or f'none for {gap:.3g} s'}.")
        elif gap > self.timeout:
            self.pause()
        if not self.lacking:
            self.usable_samples += 1
            self._last_usable = stamp

    def _begin(self, stamp: int, readings: Sequence[Reading]) -> None:
        """Start from the commands in force or, after a pause, go on from them."""
        held = self.commands if self.paused else self._fall_back(stamp, readings)
        if held is None:
            self.trip("A joint is outside its command's limits, so no command would hold it.")
            return
        goes_on = self.paused and all(channel.can_resume for channel in self.channels)
        starts = list(zip(self.channels, held, (own[self._field] for own in readings), strict=True))
        if goes_on:
            for channel, command, measured in starts:
                channel.resume(command, measured, self._missed - 1, stamp)
        else:
            loops = [Loop(own.design, command, own.rules.command) for own, command, _ in starts]
            self._mixers = [MixerState(mixer, loops) for mixer in self._program.mixers]
            self._arms = [ArmState(arm, loops, takes_over=True) for arm in self._program.arms]
            for (channel, command, measured), loop in zip(starts, loops, strict=True):
                if channel.reference_lag(stamp) > self.policy.reference_timeout:
                    channel.reference.clear()
                channel.begin(command, measured, self.batch, stamp, loop, self.paused)
        self.standstill.start_over()
        self.running, self.paused, self.commands = True, False, held
        self.run += not goes_on
        self._unreported = 1

    def _regulate(
        self, stamp: int, readings: Sequence[Reading], angles: list[float], steps: int, late: bool
    ) -> list[float]:
        self.timeliness.add(steps - 1, late)
        (on_grid, period), loops = self._clock.grid, [channel.loop for channel in self.channels]
        for back in range(steps - 1, 0, -1):
            for channel in self.channels:
                channel.before_lost_step((on_grid - round(back * period), period))
            step(loops, self._mixers, held=True)
        for (channel, _), angle in zip(self._shafts, angles, strict=True):
            channel.loop.angle = angle
        for channel, reading in zip(self.channels, readings, strict=True):
            channel.before_step(stamp, reading[self._field], (on_grid, period))
        step(loops, self._mixers, late, self._arms)
        for channel in self.channels:
            channel.after_step()
            timeout = self.policy.reference_timeout
            self.trip(faults.fault_of(channel, stamp, timeout, self.timeliness))
        return [channel.command for channel in self.channels]

    def _fall_back(
        self, stamp: int, readings: Sequence[Reading], is_safe: bool = False
    ) -> list[float] | None:
        """Return the safe commands or, before the start, those that were holding the joints."""
        pairs = list(zip(self.channels, readings, strict=False))
        show([channel.safe for channel in self.channels], readings)
        safe = [channel.safe(reading, stamp / 1e9) for channel, reading in pairs]
        if self._holding is None or is_safe or self.fault or self.running:
            return sendable(safe)
        for index, (channel, reading) in enumerate(pairs):
            rules, held = channel.rules, self._holding[index]
            if rules.arm and not any(self._holding):  # then it is the brakes that have held it
                continue
            left_at = self._left[index].position if self._left else math.nan
            has_stayed = abs(rules.difference(left_at, reading.position)) <= sag_of(rules)
            reach = sag_of(rules) if self._is_holding_old and not has_stayed else rules.correction
            if not rules.is_positioned or abs(rules.difference(held, reading.position)) <= reach:
                safe[index] = min(max(held, rules.command[0]), rules.command[1])
        if self._is_holding_old and sendable(safe):
            self._holding, self._is_holding_old = safe, False
        return sendable(safe)
