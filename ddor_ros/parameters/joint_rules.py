"""From parameters to each joint's rules."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from ddor_ros.control.supervision.safety import JointRules
from ddor_ros.errors import ParameterError
from ddor_ros.parameters.declaration import build
from ddor_ros.parameters.robot import Hold, Limits, Safety, Wiring

Bounds = tuple[float, float] | None


def joint_rules(values: Mapping[str, Any], designed: Sequence[Bounds] = ()) -> list[JointRules]:
    """Return the rules of each joint, with command limits no wider than those `designed` for."""
    wiring, safety = build(Wiring, values), build(Safety, values)
    hold, limits = build(Hold, values), build(Limits, values)
    unknown = set(safety.continuous) - set(wiring.joints)
    if unknown:
        raise ParameterError(f"continuous names {sorted(unknown)}, which is not in joints.")

    def limit(name: str, default: float) -> list[float]:
        return wiring.per_joint(f"limits.{name}", getattr(limits, name), default)

    constant = wiring.per_joint("safe_command", safety.safe_command, 0.0)
    kp, kd = wiring.per_joint("hold.kp", hold.kp, 0.0), wiring.per_joint("hold.kd", hold.kd, 0.0)
    rules = []
    for index, name in enumerate(wiring.joints):
        widest = (designed[index] if designed else None) or (-math.inf, math.inf)
        low = max(limit("command_min", -math.inf)[index], widest[0])
        high = min(limit("command_max", math.inf)[index], widest[1])
        position = limit("position_min", -math.inf)[index], limit("position_max", math.inf)[index]
        if not (low < high and position[0] < position[1]):
            raise ParameterError(f"The limits of {name} leave no room: each minimum must be lower.")
        if not low <= constant[index] <= high:
            raise ParameterError(
                f"The safe command of {name} is {constant[index]:g}, outside its limits of "
                f"{low:g} to {high:g}. Set safe_command to a value between them."
            )
        rules.append(
            JointRules(
                name=name,
                continuous=name in safety.continuous,
                constant=constant[index],
                kp=kp[index],
                kd=kd[index],
                command=(low, high),
                position=position,
                velocity=limit("velocity", math.inf)[index],
                error=limit("error", math.inf)[index],
            )
        )
    return rules
