"""What a joint is sent when something is wrong."""

import math
from collections.abc import Iterator, Sequence

from ddor_ros.control.supervision.arm.holder import ArmHolder
from ddor_ros.control.supervision.safety import JointRules, Reading


class SafeCommand:
    """The constant, plus a PD hold of the position at which it is first asked for."""

    def __init__(self, rules: JointRules) -> None:
        self._rules = rules
        self._anchor = math.nan
        self._last = math.nan, math.nan

    def see(self, reading: Reading) -> None:
        """Take a reading before any joint is asked for its command, which may depend on it."""

    def unlimited(self, reading: Reading, time: float) -> float:
        """Return the command before its limits. A reading that lacks the position gets no hold."""
        rules, position, velocity = self._rules, reading.position, reading.velocity
        command = rules.constant
        if math.isfinite(position):
            if math.isnan(self._anchor):
                self._anchor = position
            if not math.isfinite(velocity) and time > self._last[0]:
                velocity = rules.difference(position, self._last[1]) / (time - self._last[0])
            self._last = time, position
            command += rules.kp * rules.difference(self._anchor, position)
        if math.isfinite(velocity):
            command -= rules.kd * velocity
        return command if math.isfinite(command) else rules.constant

    def __call__(self, reading: Reading, time: float) -> float:
        """Return the command for a reading taken at `time` seconds."""
        low, high = self._rules.command
        return min(max(self.unlimited(reading, time), low), high)

    def blind(self) -> float:
        """Return the command for when there is no measurement."""
        return self._rules.constant

    def move(self, distance: float) -> None:
        """Hold the joint a little further on."""
        self._anchor += distance


class PositionHold(SafeCommand):
    """Keeps a servo where it is: the last command stays, or glides back to near the joint.

    The command is NaN while no safe one is known. None may then be sent, and the controller keeps
    the one that it has.

    Args:
        rules: The joint's.
        last: The command in force, or NaN.
    """

    def __init__(self, rules: JointRules, last: float) -> None:
        super().__init__(rules)
        self._command, self._goal = last, math.nan

    @property
    def is_gliding(self) -> bool:
        """Whether the command has yet to reach its goal."""
        return abs(self._goal - self._command) > 0

    def unlimited(self, reading: Reading, time: float) -> float:
        """Return the command, which never leaves the limits further than the last one had."""
        rules, position = self._rules, reading.position
        if math.isfinite(position) and math.isnan(self._anchor):
            low, high = rules.command
            if math.isnan(self._command) and low <= position <= high:
                self._command = position
            self._anchor, apart = position, rules.difference(self._command, position)
            # A servo under load sags, so a command close to the joint is the one that holds it.
            near = self._command - apart + min(max(apart, -sag_of(rules)), sag_of(rules))
            self._goal = min(max(near, min(low, self._command)), max(high, self._command))
        elif (
            not self.is_gliding and abs(rules.difference(position, self._anchor)) > rules.correction
        ):
            # Something else has moved the joint, and this command would throw it back.
            self._command = self._goal = math.nan
        return self.blind()

    def __call__(self, reading: Reading, time: float) -> float:
        """Return the command for a reading."""
        return self.unlimited(reading, time)

    def blind(self) -> float:
        """Return the command for when there is no measurement."""
        if self.is_gliding:
            step = self._rules.correction_step / 2
            self._command = min(max(self._goal, self._command - step), self._command + step)
        return self._command

    def move(self, distance: float) -> None:
        """Hold the joint a little further on."""
        super().move(distance)
        self._command, self._goal = self._command + distance, self._goal + distance


class ArmHold(SafeCommand):
    """One joint's part of the hold of a whole arm. It is NaN while no safe command is known."""

    def __init__(self, rules: JointRules, holder: ArmHolder) -> None:
        super().__init__(rules)
        assert rules.arm is not None
        self._holder, self._index = holder, rules.arm.index

    def see(self, reading: Reading) -> None:
        """Take this joint's reading."""
        self._holder.readings[self._index] = reading

    def unlimited(self, reading: Reading, time: float) -> float:
        """Return the command for the readings that all joints have been shown."""
        return float(self._holder.commands(time)[self._index])

    def blind(self) -> float:
        """Return the command for when there is no measurement."""
        return float(self._holder.blind()[self._index])


def sag_of(rules: JointRules) -> float:
    """Return how far a position command may lie from the joint, and still count as holding it."""
    return 2 * rules.correction_step


def safe_command(rules: JointRules, last: float = math.nan) -> SafeCommand:
    """Return what takes over from the last command."""
    return PositionHold(rules, last) if rules.is_positioned else SafeCommand(rules)


def safe_commands(rules: Sequence[JointRules], last: Sequence[float] | None) -> list[SafeCommand]:
    """Return that for each joint. The last commands may be unknown."""
    known = last if last is not None and len(last) == len(rules) else [math.nan] * len(rules)
    holds = list(map(safe_command, rules, known))
    for model in {own.arm.model for own in rules if own.arm}:
        places = [[own.name for own in rules].index(name) for name in model.joints]
        holder = ArmHolder([rules[place] for place in places], [known[place] for place in places])
        for place in places:
            holds[place] = ArmHold(rules[place], holder)
    return holds


def show(holds: Sequence[SafeCommand], readings: Sequence[Reading]) -> None:
    """Let each hold see its joint's reading."""
    for hold, reading in zip(holds, readings, strict=False):
        hold.see(reading)


def sendable(commands: list[float]) -> list[float] | None:
    """Return the commands, or None unless each joint has one."""
    return commands if all(map(math.isfinite, commands)) else None


def last_commands(holds: Sequence[SafeCommand]) -> Iterator[list[float]]:
    """Yield the commands, a sample apart, that leave the joints safe when a node ends."""
    while (commands := sendable([hold.blind() for hold in holds])) is not None:
        yield commands
        if not any(isinstance(hold, PositionHold) and hold.is_gliding for hold in holds):
            return
