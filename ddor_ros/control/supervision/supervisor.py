"""The fast halves of several joints, and everything that stands between them and a machine."""

import math
from collections.abc import Sequence

from ddor_ros.control.models.batch import Batch
from ddor_ros.control.models.design import Design
from ddor_ros.control.supervision.channel import Channel, Policy
from ddor_ros.control.supervision.safety import Reading, SafeCommand
from ddor_ros.control.supervision.sample_clock import FEWEST_SAMPLES, SampleClock

_LONGEST_LEAD = 60.0


def shared_batch(designs: Sequence[Design]) -> int:
    """Return the number of samples that the identifier takes at a time from these joints."""
    return min(design.batch for design in designs)


class Supervisor:
    """Turns stamped measurements into commands, and falls back to the safe one on any fault.

    Attributes:
        channels: The joints.
        dt: Their sample time in seconds.
        batch: The number of samples between calls of `take_batches`.
        timeout: The seconds without a usable measurement that are a fault.
        active: Whether commands are given.
        running: Whether they come from the regulators.
        fault: Why they are the safe ones, or "". Only `activate` clears it.
        lacking: What the last measurement lacked, or "".
        commands: The commands in force, also if someone else sent them; None if not known.
        run: Counts the starts, so that an identifier notices a new one.
        usable_samples: Counts the measurements that were new and complete.
        lost_samples: Counts those that never came.
    """

    def __init__(self, channels: list[Channel], policy: Policy) -> None:
        self.channels, self._policy = channels, policy
        self.dt = channels[0].design.dt
        self.batch = shared_batch([channel.design for channel in channels])
        self.timeout = max(policy.measurement_timeout, FEWEST_SAMPLES * self.dt)
        self._field = Reading._fields.index(policy.interface)
        self._clock = SampleClock(self.dt, policy.exact_stamps)
        self._unreported = 0
        self._last_usable = 0
        self._was_verified = False
        self._holding: list[float] | None = None
        self.active = self.running = False
        self.fault = ""
        self.lacking = ""
        self.commands: list[float] | None = None
        self.run = self.usable_samples = self.lost_samples = 0

    @property
    def constants(self) -> list[float]:
        """The safe command for when there is no measurement to hold by."""
        return [channel.rules.constant for channel in self.channels]

    @property
    def ready(self) -> bool:
        """Whether enough measurements have come to judge their rate."""
        return self._clock.verified or bool(self._clock.mismatch) or self.usable_samples > 30

    def activate(self) -> None:
        """Clear any fault, and start regulating as soon as the rate is verified."""
        self.active, self.running, self.fault = True, False, ""
        for channel in self.channels:
            channel.safe = SafeCommand(channel.rules)
        self._holding = self.commands

    def deactivate(self) -> None:
        """Stop giving commands."""
        self.active = self.running = False

    def trip(self, reason: str) -> None:
        """Fall back to the safe command, which holds the joints where they are now."""
        if self.active and not self.fault:
            self.fault, self.running = reason, False
            for channel in self.channels:
                channel.safe = SafeCommand(channel.rules)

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
        if not 0 < interval <= self.timeout:
            self._restart_clock(interval)
        steps = self._clock.advance(stamp)
        self._check(stamp, readings)
        if not self.active:
            return None
        self._unreported += steps
        if not (self.running or self.fault or self.lacking) and self._clock.verified:
            self._begin(stamp, readings)
            steps = 1
        if self.running:
            self.commands = self._regulate(stamp, readings, steps, late)
        if not self.running:
            for channel, reading in zip(self.channels, readings, strict=True):
                channel.compare(stamp, reading[self._field])
            self.commands = self._fall_back(stamp, readings)
        return self.commands

    def take_batches(self) -> list[Batch] | None:
        """Return each joint's samples when a batch is full: none of them while not regulating."""
        if self._unreported < self.batch:
            return None
        self._unreported = 0
        batches = [channel.loop.take_batch() for channel in self.channels if self.running]
        for channel, batch in zip(self.channels, batches, strict=False):
            channel.health.close_block(batch.residuals)
        return batches

    def _restart_clock(self, interval: float) -> None:
        self._clock = SampleClock(self.dt, self._policy.exact_stamps)
        # When the clock gets there again, the old reference must not be played back.
        for channel in self.channels if interval < 0 else ():
            channel.reference.clear()
        if self.running and interval < 0:
            self.trip(f"The measurements' clock was set back by {-interval:.3g} s.")
        elif self.running:
            self.trip(f"The measurements are stale: their stamps jumped by {interval:.3g} s.")
        elif interval > 0 and self.usable_samples > 3 and not self._was_verified:
            self.trip(self._wrong_rate(interval))

    def _wrong_rate(self, interval: float) -> str:
        return (
            f"The measurements come at a rate of {1 / interval:.4g} Hz, but the design is for "
            f"{1 / self.dt:.4g} Hz. Record and design again at this rate."
        )

    def _check(self, stamp: int, readings: Sequence[Reading]) -> None:
        self._was_verified |= self._clock.verified
        if self._clock.mismatch:
            self.trip(self._wrong_rate(self._clock.mismatch))
        self.lacking = ""
        for channel, reading in zip(self.channels, readings, strict=True):
            rules = channel.rules
            absent = rules.missing(reading)
            if absent or not math.isfinite(reading[self._field]):
                self.lacking = f"{rules.name} has no finite {absent or self._policy.interface}"
            crossed = rules.violation(reading)
            if crossed:
                self.trip(crossed)
        if not self.lacking:
            self.usable_samples += 1
            self._last_usable = stamp
        elif self.running and stamp - self._last_usable > self.timeout * 1e9:
            self.trip(f"The measurements are stale: {self.lacking}.")

    def _begin(self, stamp: int, readings: Sequence[Reading]) -> None:
        held = self._fall_back(stamp, readings)
        for channel, command, reading in zip(self.channels, held, readings, strict=True):
            if channel.reference_lag(stamp) > self._policy.reference_timeout:
                channel.reference.clear()
            channel.begin(command, reading[self._field], self.batch)
        self.running = True
        self.run += 1
        self._unreported = 1

    def _regulate(
        self, stamp: int, readings: Sequence[Reading], steps: int, late: bool
    ) -> list[float]:
        self.lost_samples += steps - 1
        commands, (on_grid, period) = [], self._clock.grid
        for channel, reading in zip(self.channels, readings, strict=True):
            for back in range(steps - 1, 0, -1):
                channel.skip((on_grid - round(back * period), period))
            commands.append(channel.step(stamp, reading[self._field], late, (on_grid, period)))
            name, lag = channel.rules.name, channel.reference_lag(stamp)
            if lag > self._policy.reference_timeout:
                self.trip(f"The reference of {name} is stale by {lag:.3g} s.")
            elif lag < -_LONGEST_LEAD:
                self.trip(
                    f"The reference of {name} starts in {-lag:.3g} s: it is on another clock."
                )
            elif abs(channel.error) > channel.rules.error:
                self.trip(
                    f"The error of {name} is {channel.error:.4g}, "
                    f"beyond its limit of {channel.rules.error:g}."
                )
            elif channel.health.divergence:
                self.trip(f"The loop of {name} is diverging: {channel.health.divergence}.")
        return commands

    def _fall_back(self, stamp: int, readings: Sequence[Reading]) -> list[float]:
        """Return the safe commands or, before the start, those that were holding the joints."""
        if self._holding is not None and not self.fault:
            limits = (channel.rules.command for channel in self.channels)
            return [
                min(max(u, low), high) for u, (low, high) in zip(self._holding, limits, strict=True)
            ]
        return [
            channel.safe(reading, stamp / 1e9)
            for channel, reading in zip(self.channels, readings, strict=True)
        ]
