"""A joint's limits and its safe command."""

import math
from dataclasses import dataclass
from typing import NamedTuple


class Reading(NamedTuple):
    """One joint's measurement. NaN marks what is missing."""

    position: float = math.nan
    velocity: float = math.nan
    effort: float = math.nan


@dataclass(frozen=True)
class JointRules:
    """What one joint may do, and what it is sent when something is wrong.

    Attributes:
        name: The joint's name.
        continuous: Whether its angle wraps around.
        constant: The constant part of the safe command.
        kp: The hold's command per unit of position error.
        kd: The hold's command per unit of velocity.
        command: The lowest and the highest command.
        position: The lowest and the highest position.
        velocity: The highest speed.
        error: The largest regulation error.
    """

    name: str
    continuous: bool = False
    constant: float = 0.0
    kp: float = 0.0
    kd: float = 0.0
    command: tuple[float, float] = (-math.inf, math.inf)
    position: tuple[float, float] = (-math.inf, math.inf)
    velocity: float = math.inf
    error: float = math.inf

    def difference(self, position: float, other: float) -> float:
        """Return position - other, the short way round for a continuous joint."""
        apart = position - other
        return (
            math.remainder(apart, math.tau) if self.continuous and math.isfinite(apart) else apart
        )

    def missing(self, reading: Reading) -> str:
        """Name a field that a limit needs and the reading lacks, or return ""."""
        if self.position != (-math.inf, math.inf) and not math.isfinite(reading.position):
            return "position"
        return (
            "velocity" if self.velocity < math.inf and not math.isfinite(reading.velocity) else ""
        )

    def violation(self, reading: Reading) -> str:
        """Say which limit a reading has crossed, or return ""."""
        low, high = self.position
        if reading.position < low or reading.position > high:
            return (
                f"{self.name} is at position {reading.position:.4g}, "
                f"outside its limits of {low:g} to {high:g}."
            )
        if abs(reading.velocity) > self.velocity:
            return (
                f"{self.name} has velocity {reading.velocity:.4g}, "
                f"beyond its limit of {self.velocity:g}."
            )
        return ""


class SafeCommand:
    """The constant, plus a PD hold of the position at which it is first asked for."""

    def __init__(self, rules: JointRules) -> None:
        self._rules = rules
        self._anchor = math.nan
        self._last = math.nan, math.nan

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
