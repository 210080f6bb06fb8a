"""A joint's measurement and its limits."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from ddor_ros.control.models.arm.rigid_arm import ArmJoint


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
        is_positioned: Whether its command is a position, for a servo of its own.
        is_servoed: Whether it is a position or a velocity.
        correction: The most that feedback may add to such a command.
        correction_step: The most that such a command may move in a sample, beyond its reference.
        arm: Its place in an arm that is held by its model, in place of the constant and the gains.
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
    is_positioned: bool = False
    correction: float = 0.1
    correction_step: float = 0.01
    is_servoed: bool = False
    arm: "ArmJoint | None" = None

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
        has_speed = math.isfinite(reading.velocity) or math.isfinite(reading.position)
        return "velocity" if self.velocity < math.inf and not has_speed else ""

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


def warnings_about(rules: Sequence[JointRules]) -> Iterator[str]:
    """Yield what a user should know about these rules."""
    endless = -math.inf, math.inf
    if free := [j.name for j in rules if j.command == endless and not j.is_positioned]:
        yield (
            f"The command of {', '.join(free)} has no limits. If the controller is not active or "
            "the joint is blocked, it will grow without bound."
        )
    if any(joint.is_positioned and (joint.constant or joint.kp or joint.kd) for joint in rules):
        yield "safe_command and hold are not used: a position servo is held where it is."
    if any(joint.arm and (joint.constant or joint.kp or joint.kd) for joint in rules):
        yield "safe_command and hold are not used: an arm is held by its model."
