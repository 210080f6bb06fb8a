"""From parameters to each joint's rules."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ddor_ros.control.identification.arm.urdf import limits_of, read_joints
from ddor_ros.control.models.arm.rigid_arm import ArmJoint
from ddor_ros.control.supervision.safety import JointRules
from ddor_ros.errors import ParameterError
from ddor_ros.files import read_urdf
from ddor_ros.parameters.declaration import build
from ddor_ros.parameters.robot import Description, Hold, Limits, Safety, Wiring

Bounds = tuple[float, float] | None
_ENDLESS = (-math.inf, math.inf)


class _Described(NamedTuple):
    """What a URDF says of a joint."""

    low: float = -math.inf
    high: float = math.inf
    speed: float = math.inf
    effort: float = math.inf
    is_continuous: bool = False
    arm: ArmJoint | None = None


def _described(values: Mapping[str, Any], arms: Sequence[ArmJoint]) -> dict[str, _Described]:
    """Return what the arms' models say of their joints, and the file `urdf` of the others."""
    found, wiring, file = {}, build(Wiring, values), build(Description, values).urdf
    for place in arms:
        own, index = place.model.kinematics, place.index
        if missing := set(own.names) - set(wiring.joints):
            raise ParameterError(
                f"The arm's model has the joint {min(missing)}, and joints has not."
            )
        (low, high), speed = own.ranges[index].tolist(), own.speeds.item(index)
        effort = own.efforts.item(index) / abs(place.model.scale.item(index))
        found[own.names[index]] = _Described(
            low, high, speed, effort, own.kinds[index] == "continuous", place
        )
    others = [name for name in wiring.joints if name not in found]
    for joint in read_joints(read_urdf(file), others) if file and others else ():
        low, high, speed, effort = limits_of(joint)
        effort = effort if wiring.command_interface in ("", "effort") else math.inf
        is_continuous = joint.get("type") == "continuous"
        found[joint.attrib["name"]] = _Described(low, high, speed, effort, is_continuous)
    return found


def joint_rules(
    values: Mapping[str, Any], designed: Sequence[Bounds] = (), arms: Sequence[ArmJoint] = ()
) -> list[JointRules]:
    """Return the rules of each joint, within the command limits `designed` for and the URDF's."""
    described = _described(values, arms)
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
        urdf = described.get(name, _Described())
        widest = (designed[index] if designed else None) or _ENDLESS
        widest = urdf.arm.u_limits or widest if urdf.arm else widest
        low = max(limit("command_min", -math.inf)[index], widest[0], -urdf.effort)
        high = min(limit("command_max", math.inf)[index], widest[1], urdf.effort)
        position = (
            max(limit("position_min", -math.inf)[index], urdf.low),
            min(limit("position_max", math.inf)[index], urdf.high),
        )
        speed = min(limit("velocity", math.inf)[index], urdf.speed)
        if urdf.arm and not math.isfinite(high - low):
            raise ParameterError(
                f"The URDF gives {name} no effort limit. Set limits.command_min and command_max."
            )
        # A command that is a position or a velocity keeps to the joint's own limits.
        own = {"position": position, "velocity": (-speed, speed)}.get(wiring.command_interface)
        low, high = (max(low, own[0]), min(high, own[1])) if own else (low, high)
        if not (low < high and position[0] < position[1]):
            raise ParameterError(f"The limits of {name} leave no room: each minimum must be lower.")
        is_positioned = wiring.command_interface == "position"
        if not (is_positioned or urdf.arm or low <= constant[index] <= high):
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
                continuous=name in safety.continuous or urdf.is_continuous,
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
                arm=urdf.arm,
            )
        )
    return rules
