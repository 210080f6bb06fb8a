"""The experiment on a whole arm: hold it by its URDF, shake each joint, and move through a box."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.tracker import PEAK_SPEED
from ddor_ros.control.supervision.arm.holder import ArmHolder
from ddor_ros.control.supervision.arm.sizing import Shake
from ddor_ros.control.supervision.excitation import excitation, ramped
from ddor_ros.control.supervision.experiment import ExcitationPlan, ExperimentSequence
from ddor_ros.control.supervision.holds import ArmHold
from ddor_ros.control.supervision.safety import JointRules, Reading

#: The seconds for which the box is shown before anything moves, and those of them after which the
#: hold shows the arm's weight.
NOTICE, _SETTLING = 3.0, 0.4
#: The moves keep within this share of the box, and the box within that of the way to a limit.
_INSIDE = 0.85
#: Where the limits are the box, it reaches at most this far: in radians, and in metres.
_WIDEST = 0.5, 0.15
#: A joint needs this much room to move in, likewise.
_NARROWEST = 0.02, 0.005
#: The moves' highest speeds likewise, and as a share of the velocity limit.
_FASTEST, _OF_LIMIT = (1.2, 0.3), 0.4
#: The shares of a joint's command range that a shake, a move and the excitation may take.
_SHAKE, _MOVE, _EXCITATION = 0.1, 0.08, 0.04
#: A move takes at least these seconds, and up to the second factor longer at random.
_SHORTEST, _SLOWER = 0.8, 1.5
#: A minimum-jerk move's peak acceleration, for a distance and a time of 1.
_PEAK_BEND = 5.77
#: The excitation's band in Hz, whose upper edge is at most the last share of the rate.
_BAND, _HIGHEST = (4.0, 25.0), 0.1
#: Until the rotors are known, the hold's integral is this many times slower. It would otherwise
#: swing on a joint with many times the URDF's inertia.
_PATIENCE = 6.0
#: The most samples that the moves go on by in one step.
_SKIPPED = 3


@dataclass(frozen=True)
class _Move:
    start: Array
    end: Array
    seconds: float

    def at(self, time: float) -> tuple[Array, Array, Array]:
        """Return the positions, speeds and accelerations along a path of minimum jerk."""
        s, way = min(time / self.seconds, 1.0), self.end - self.start
        return (
            self.start + way * s**3 * (10 - 15 * s + 6 * s * s),
            way * 30 * (s * (1 - s)) ** 2 / self.seconds,
            way * 60 * s * (1 - s) * (1 - 2 * s) / self.seconds**2,
        )


class ArmSequence(ExperimentSequence):
    """Moves all joints at once. `box` is how far each may go from where it starts, or infinity.

    Attributes:
        holder: Holds the arm, and leads it through the moves.
    """

    def __init__(
        self, rules: Sequence[JointRules], programme: ExcitationPlan, box: Sequence[float]
    ) -> None:
        super().__init__(rules, programme)
        self.holder = ArmHolder(rules, [math.nan] * len(rules))
        self.holds = [ArmHold(own, self.holder) for own in rules]
        self.holder.patience = _PATIENCE
        self._slides = [kind == "prismatic" for kind in self.holder.dynamics.arm.kinematics.kinds]
        self._reach = np.where(np.isfinite(box), box, np.take(_WIDEST, self._slides))
        self._low, self._high = np.transpose([own.command for own in rules])
        self._home = self._box = np.zeros(0)
        self._unshaken = self.holder.dynamics.order.copy()
        self._shake: Shake | None = None
        self._is_weighed = False
        self._amplitudes, self._move = np.zeros(len(rules)), _Move(self._home, self._home, 0.0)
        self._random = np.random.default_rng(programme.seed)
        self._clock, self._time, self._move_at = -NOTICE, math.nan, 0.0

    def prepare(self) -> None:
        """Compute the excitation once dt is known. This is slow: call it off the control thread."""
        plan, dt = self._plan, self.dt
        assert dt is not None
        high, count = min(_BAND[1], _HIGHEST / dt), max(round(plan.duration / dt), 16)
        signals = (
            excitation(plan.signal, (min(_BAND[0], high), high), count, dt, plan.seed + index)
            for index in range(len(self.rules))
        )
        fade = round(min(plan.ramp, plan.duration / 4) / dt)
        # Sweeps in step would not tell the joints apart.
        shifts = np.linspace(0, count / 2, len(self.rules)).astype(int)
        self._signal = np.transpose([ramped(own, fade) for own in map(np.roll, signals, shifts)])

    def let_go(self) -> None:
        """Forget where the arm was held, so that it is not pulled back there later."""
        self.holder.let_go()

    def repeat_turn(self) -> None:
        """Do nothing: the fit passes over a gap."""

    def take_over(self, commands: list[float]) -> None:
        """Start from these commands, which are holding the arm."""
        self.holder.take_over(commands)

    def _commands(self, time: float, readings: Sequence[Reading]) -> list[float]:
        holder, interval, self._time = self.holder, time - self._time, time
        holder.readings = list(readings)
        for joint, reading in zip(self.rules, readings, strict=True):
            if crossed := joint.violation(reading):
                self.abort(crossed)
        if self.dt is None:
            self._take_time(time)
        elif self._signal is not None and not (self.failure or self.finished):
            self._clock += min(interval, _SKIPPED * self.dt)
            self._go_on(self.dt)
        commands = holder.commands(time)
        if not len(self._home):
            self._mark_out()
        self._check()
        if self._shake is not None and not self.failure:
            commands = self._shaken(self._shake, commands.copy())
        elif self.excited and self._signal is not None and self._sample < len(self._signal):
            commands = commands + self._amplitudes * self._signal[self._sample]
            self._sample += 1
        commands = holder.paced(commands, self._last)
        return list(np.clip(commands, self._low, self._high).tolist())

    def _mark_out(self) -> None:
        home = self._home = self.holder.pose
        lows, highs = np.transpose([own.position for own in self.rules])
        below, above = (
            np.minimum(self._reach, _INSIDE * way) for way in (home - lows, highs - home)
        )
        self._box = np.array([home - below, home + above])
        lines = [
            f"  {own.name}: {low:.3f} to {high:.3f} {'m' if slides else 'rad'}"
            for own, low, high, slides in zip(self.rules, *self._box, self._slides, strict=True)
        ]
        self.news = "\n".join(
            [
                f"In {NOTICE:g} s the arm will move through this box. It knows nothing of "
                "obstacles, nor of its own links: press the robot's stop button unless every "
                "pose in it is free.",
                *lines,
            ]
        )
        for own, width, slides in zip(self.rules, below + above, self._slides, strict=True):
            if not width > _NARROWEST[slides]:
                self.abort(f"{own.name} has no room to move. Widen experiment.box, or its limits.")

    def _check(self) -> None:
        holder, (lows, highs) = self.holder, self._box
        # A joint that starts at the edge of its box may give a little.
        slack = np.take(_NARROWEST, self._slides)
        is_outside = (holder.pose < lows - slack) | (holder.pose > highs + slack)
        if (is_wrong := is_outside | holder.is_overpowered).any():
            index = int(is_wrong.argmax())
            self.abort(
                f"{self.rules[index].name} has left its {'box' if is_outside[index] else 'path'}, "
                f"at {holder.pose[index]:.4g}. Something is in its way, or the URDF's gravity is "
                "not the arm's: check the masses and arm.gravity, and that a command is a torque. "
                "Under 125 Hz, the hold is too soft for most arms."
            )

    def _go_on(self, dt: float) -> None:
        """Start the next shake or move, and lead the hold along."""
        holder, ranges = self.holder, self._high - self._low
        if not self._is_weighed and self._clock > _SETTLING - NOTICE:
            self._is_weighed, factor = True, holder.weigh()
            if factor != 1:
                found = "upside down" if factor else "compensated by the driver"
                self.news = f"Gravity is {found}. Set arm.gravity, for a start without a jolt."
        if self._clock < 0 or self._shake is not None:
            return
        if self._unshaken:
            index = self._unshaken.pop()
            inertia, room = holder.dynamics.inertia(holder.pose)[index], np.ptp(self._box[:, index])
            self._shake = Shake(index, inertia, dt, _SHAKE * ranges[index], room / 10)
            return
        assert self._signal is not None
        if not self.excited:
            self.excited, holder.patience = ", ".join(own.name for own in self.rules), 1.0
            self._move, self._move_at = _Move(holder.anchor, holder.anchor, 0.0), self._clock
        if self._clock >= self._move_at + self._move.seconds:
            is_over = self._sample >= len(self._signal)
            if is_over and self._move.end is self._home:
                self.excited, self.finished = "", True
                holder.speed = holder.bend = 0 * holder.speed
                return
            share = 0.5 + _INSIDE * self._random.uniform(-0.5, 0.5, len(ranges))
            goal = self._home if is_over else self._box[0] + share * np.ptp(self._box, axis=0)
            self._move, self._move_at = self._move_to(goal), self._clock
        holder.anchor, holder.speed, holder.bend = self._move.at(self._clock - self._move_at)

    def _move_to(self, goal: Array) -> _Move:
        start, limits = self._move.end, np.array([own.velocity for own in self.rules])
        way, speeds = (
            np.abs(goal - start),
            np.minimum(np.take(_FASTEST, self._slides), _OF_LIMIT * limits),
        )
        torques = _PEAK_BEND * np.abs(self.holder.dynamics.inertia(start) @ (goal - start))
        pushed = np.sqrt(torques / (_MOVE * (self._high - self._low)))
        seconds = max(_SHORTEST, (PEAK_SPEED * way / speeds).max(), pushed.max())
        return _Move(start, goal, seconds * self._random.uniform(1, _SLOWER))

    def _shaken(self, shake: Shake, commands: Array) -> Array:
        holder, index = self.holder, shake.index
        commands[index] += shake.command()
        shake.take(holder.pose, commands[index] - holder.blind()[index])
        if shake.is_done and shake.rotor is None:
            self.abort(
                f"{self.rules[index].name} does not move under a command of {shake.amplitude:.3g}. "
                "Release its brake, and check that the controller takes torques."
            )
        elif shake.is_done:
            holder.learn(index, shake.rotor or 0.0, shake.dry)
            most, self._shake = _EXCITATION * (self._high - self._low), None
            self._amplitudes[index] = self._plan.amplitudes[index] or min(
                shake.amplitude, most[index]
            )
        return commands
