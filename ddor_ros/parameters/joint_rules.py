"""From parameters to each joint's rules."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from ddor_ros.control.supervision.safety import JointRules
from ddor_ros.errors import ParameterError
from ddor_ros.parameters.declaration import build
from ddor_ros.parameters.robot import Hold, Limits, Safety, Wiring

Bounds = tuple[float, float] | None
_ENDLESS = (-math.inf, math.inf)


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
        widest = (designed[index] if designed else None) or _ENDLESS
        low = max(limit("command_min", -math.inf)[index], widest[0])
        high = min(limit("command_max", math.inf)[index], widest[1])
        position = limit("position_min", -math.inf)[index], limit("position_max", math.inf)[index]
        speed = limit("velocity", math.inf)[index]
        # A command that is a position or a velocity keeps to the joint's own limits.
        own = {"position": position, "velocity": (-speed, speed)}.get(wiring.command_interface)
        low, high = (max(low, own[0]), min(high, own[1])) if own else (low, high)
        if not (low < high and position[0] < position[1]):
            raise ParameterError(f"The limits of {name} leave no room: each minimum must be lower.")
        is_positioned = wiring.command_interface == "position"
        if not (is_positioned or low <= constant[index] <= high):
            raise ParameterError(
                f"The safe command of {name} is {constant[index]:g}, outside its limits of "
                f"{low:g} to {high:g}. Set safe_command to a value between them or, for a position "
                "servo, command_interface to position."
            )
        if wiring.command_interface == "velocity" and constant[index] and position != _ENDLESS:
            raise ParameterError(
                f"A safe velocity of {constant[index]:g} would take {name} beyond its position "
                "limits. Leave safe_command out."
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
                velocity=speed,
                error=limit("error", math.inf)[index],
                is_positioned=is_positioned,
                is_servoed=own is not None,
                correction=limit("correction", JointRules.correction)[index],
                correction_step=limit("correction_step", JointRules.correction_step)[index],
            )
        )
    return rules
