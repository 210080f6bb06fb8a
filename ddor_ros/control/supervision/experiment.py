"""The experiment: hold all joints, and excite one at a time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ddor_ros.control.models.arrays import Array, raised_cosine
from ddor_ros.control.supervision.excitation import HIGHEST, excitation, ramped
from ddor_ros.control.supervision.holds import SafeCommand, safe_commands
from ddor_ros.control.supervision.safety import JointRules, Reading
from ddor_ros.control.supervision.sample_clock import usual_interval
from ddor_ros.control.supervision.sizing.turn import SizedTurn

#: The intervals that give the sample time. With 10% of jitter it is then right to 1.5%.
_TIMING_SAMPLES = 50
#: The most turns that gaps can earn a joint.
_MOST_TURNS = 3
#: The fewest seconds in which a joint is brought up to speed.
_SHORTEST_SPIN = 0.5
#: For an amplitude without a band: the periods of the lower edge in the record, and the upper
#: edge's share of the rate.
_PERIODS, _UPPER = 10.0, 0.04


@dataclass(frozen=True)
class ExcitationPlan:
    """What to apply. The times are in seconds; see docs/parameters.md.

    With no amplitudes, each joint finds its own. So it does a band of None, and a duration of 0.
    """

    signal: str
    band_hz: tuple[float, float] | None
    amplitudes: Sequence[float]
    duration: float
    ramp: float
    seed: int
    interface: str
    speeds: Sequence[float] = ()
    command_interface: str = ""


class ExperimentSequence:
    """Times the measurements, then runs through the joints, and aborts on any crossed limit.

    Attributes:
        dt: The sample time in seconds, once it has been measured.
        excited: The name of the joint that is being excited, or "".
        finished: Whether every joint has had its turn.
        failure: Why the experiment was aborted, or "".
        holds: What gives the safe commands.
        rules: Each joint's.
        news: What a user must be told before anything moves, or "".
        found: The size, band and length that each joint has found for itself, in words.
    """

    def __init__(self, rules: Sequence[JointRules], programme: ExcitationPlan) -> None:
        self.rules, self._plan = rules, programme
        self.holds = safe_commands(rules, None)
        self._last: list[float] | None = None
        self._times: list[float] = []
        sizes = programme.amplitudes or [1.0] * len(rules)
        self._turns = [index for index, size in enumerate(sizes) if size]
        self._sized: SizedTurn | None = None
        self._signal: Array | None = None
        self._sample = self._turn = 0
        self.dt: float | None = None
        self.excited = ""
        self.finished = False
        self.failure = self.news = ""
        self.found: list[str] = []

    def prepare(self) -> None:
        """Compute the excitation once dt is known. This is slow: call it off the control thread."""
        plan, dt = self._plan, self.dt
        assert dt is not None
        band = plan.band_hz or (min(_PERIODS / (plan.duration or 1), _UPPER / 4 / dt), _UPPER / dt)
        if band[1] > HIGHEST / dt:
            self.abort(
                f"The band reaches {band[1]:g} Hz, too high for measurements at "
                f"{1 / dt:.4g} Hz. Keep it under {HIGHEST / dt:.4g} Hz."
            )
            return
        if not plan.amplitudes:
            self._signal = np.zeros(0)
            return
        count = max(round(plan.duration / dt), 16)
        signal = excitation(plan.signal, band, count, dt, plan.seed)
        self._signal = ramped(signal, round(min(plan.ramp, plan.duration / 4) / dt))

    def abort(self, reason: str) -> None:
        """Stop exciting, and hold the joints where they are now."""
        if not (self.failure or self.finished):
            self.failure, self.excited = reason, ""
            self.let_go()

    def let_go(self) -> None:
        """Forget where the joints were held, so that they are not pulled back there later."""
        self.holds = safe_commands(self.rules, self._last)

    def parting_holds(self) -> list[SafeCommand]:
        """Return holds that go on from the last command, for an experiment that is broken off."""
        if not (self.failure or self.finished):
            self.let_go()
        return self.holds

    def repeat_turn(self) -> None:
        """Give the joint that is being excited another turn, since this one has a gap."""
        turns, now = self._turns, self._turn
        is_repeated = turns[now : now + 1] == turns[now + 1 : now + 2]
        if self.excited and not is_repeated and turns.count(turns[now]) < _MOST_TURNS:
            turns.insert(now, turns[now])

    def take_over(self, commands: list[float]) -> None:
        """Start from these commands, which are holding the joints."""
        self._last = commands
        self.let_go()

    def step(self, time: float, readings: Sequence[Reading]) -> list[float]:
        """Return the commands for a measurement taken at `time` seconds. NaN is for none."""
        self._last = self._commands(time, readings)
        return self._last

    def _commands(self, time: float, readings: Sequence[Reading]) -> list[float]:
        for joint, reading in zip(self.rules, readings, strict=True):
            crossed = joint.violation(reading)
            if crossed:
                self.abort(crossed)
        if not (self.failure or self.finished):
            is_anchored = self.rules[0].is_positioned and bool(self._times)
            commands = [
                # A servo's hold would take the excitation for someone else's doing.
                hold.blind() if is_anchored else hold.unlimited(reading, time)
                for hold, reading in zip(self.holds, readings, strict=True)
            ]
            self._excite(time, commands, readings)
            for joint, command in zip(self.rules, commands, strict=True):
                low, high = joint.command
                if math.isnan(command):
                    self.abort(f"{joint.name} is not where a command within its limits holds it.")
                elif not low <= command <= high:
                    self.abort(
                        f"{joint.name} would get the command {command:.4g}, outside its limits of "
                        f"{low:g} to {high:g}. Lower experiment.amplitude."
                    )
            if not self.failure:
                return commands
        return [hold(reading, time) for hold, reading in zip(self.holds, readings, strict=True)]

    def lacking(self, readings: Sequence[Reading]) -> str:
        """Say what a measurement lacks that the experiment needs, or return ""."""
        interface, speeds = self._plan.interface, self._plan.speeds or [0.0] * len(self.rules)
        for joint, reading, speed in zip(self.rules, readings, speeds, strict=True):
            needed = [
                interface,
                joint.missing(reading),
                "position" * bool(joint.kp or joint.is_positioned or speed),
            ]
            for field in filter(None, needed):
                if not math.isfinite(getattr(reading, field)):
                    return f"{joint.name} has no finite {field}"
        return ""

    def _take_time(self, time: float) -> None:
        self._times.append(time)
        if len(self._times) > _TIMING_SAMPLES:
            pairs = zip(self._times, self._times[1:], strict=False)
            self.dt = usual_interval([later - earlier for earlier, later in pairs])[0]

    def _excite(self, time: float, commands: list[float], readings: Sequence[Reading]) -> None:
        if self.dt is None:
            return self._take_time(time)
        if self._signal is None:
            return
        rest = round(self._plan.ramp / self.dt) + 1
        if not self._plan.amplitudes:
            return self._excite_to_size(commands, readings, rest, self.dt)
        # Where a joint turns, it is brought up to speed before the signal, and braked after it.
        spin = max(rest, round(_SHORTEST_SPIN / self.dt)) * any(self._plan.speeds)
        moving = 2 * spin + len(self._signal)
        turn, sample = divmod(self._sample, rest + moving)
        self._sample, self._turn, sample = self._sample + 1, turn, sample - rest
        self.excited, self.finished = "", turn == len(self._turns)
        if sample < 0:
            return
        index = self._turns[turn]
        if spin and not sample:
            self._check_travel(index, readings[index].position, (moving - spin) * self.dt)
        if spin and not self.failure:
            share = min(sample, moving - 1 - sample, spin) / spin
            commands[index] += self._turn_on(index, raised_cosine(share), self.dt)
        if 0 <= sample - spin < len(self._signal):
            self.excited = self.rules[index].name
            commands[index] += self._plan.amplitudes[index] * float(self._signal[sample - spin])

    def _excite_to_size(
        self, commands: list[float], readings: Sequence[Reading], rest: int, dt: float
    ) -> None:
        plan, self._sample = self._plan, self._sample + 1
        self.finished = self._sample > rest and self._turn == len(self._turns)
        if self._sample <= rest or self.finished:
            return
        joint = self.rules[index := self._turns[self._turn]]
        turn = self._sized = self._sized or SizedTurn(
            joint, plan.interface, dt, plan.seed, plan.band_hz, plan.duration
        )
        commands[index] += turn.step(readings[index], commands[index])
        self.excited = joint.name * turn.is_recorded
        if turn.failure:
            self.abort(turn.failure)
        elif turn.is_over:
            self.found.append(turn.summary)
            self._sized, self._sample, self._turn = None, 0, self._turn + 1

    def _check_travel(self, index: int, position: float, seconds: float) -> None:
        joint, speed = self.rules[index], self._plan.speeds[index]
        end = position + speed * seconds
        if end < joint.position[0] or end > joint.position[1]:
            self.abort(
                f"experiment.speed would take {joint.name} to {end:.4g}, outside its position "
                "limits. Start it elsewhere, or shorten experiment.duration."
            )
        is_driven = self._plan.command_interface in ("position", "velocity")
        if speed and not (is_driven or joint.kp or joint.kd):
            self.abort(f"It takes hold.kp or hold.kd to turn {joint.name} by its effort.")

    def _turn_on(self, index: int, share: float, dt: float) -> float:
        """Move a joint's hold on, and return what else it takes to keep up with that."""
        joint, speed = self.rules[index], share * self._plan.speeds[index]
        self.holds[index].move(speed * dt)
        if joint.is_positioned:
            return speed * dt
        return speed * (joint.kd + (self._plan.command_interface == "velocity"))
