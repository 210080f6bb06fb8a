"""An arm's model as a design file and the nodes' announcements hold it, read back and checked."""

import math
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ddor_ros.control.models.arm.rigid_arm import KINDS, ArmJoint, Kinematics, RigidArm
from ddor_ros.control.models.arrays import Array, interval, whole
from ddor_ros.control.models.record import MAX_JOINTS
from ddor_ros.records.design_fields import LARGEST, number, numbers, read, require

#: A rotation or an axis may be this far from its length of 1.
_ROUND_OFF = 1e-6


def _model_content(arm: RigidArm) -> dict[str, Any]:
    """Return a model in the types of JSON, with null for a limit that is infinite."""

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        if isinstance(value, np.ndarray):
            return np.where(np.isinf(value), None, value).tolist()  # type: ignore[call-overload]
        return list(value) if isinstance(value, tuple) else value

    return plain(asdict(arm))  # type: ignore[no-any-return]


def arm_joint_content(joint: ArmJoint) -> dict[str, Any]:
    """Return what is stored of a joint's place, with the whole model."""
    return {**vars(joint), "model": _model_content(joint.model)}


def read_arm_joint(stored: dict[str, Any]) -> ArmJoint:
    """Read a joint's place, or raise a DdorError."""
    model = read(stored, "model", _model)
    return ArmJoint(
        model,
        whole("index", stored["index"], 0, len(model) - 1),
        None if stored["u_limits"] is None else interval("u_limits", stored["u_limits"]),
        None if stored["u_rate"] is None else number(stored, "u_rate", high=np.inf),
        number(stored, "damping", 0),
    )


def read_arm_joints(stored: list[Any]) -> list[ArmJoint]:
    """Read the places of several joints, of which those of one arm get the same model."""
    places = [*map(read_arm_joint, stored)]
    models = {own.model.joints: own.model for own in places}
    return [replace(own, model=models[own.model.joints]) for own in places]


def _model(stored: dict[str, Any]) -> RigidArm:
    """Read a model, or raise a DdorError."""
    kinematics = read(stored, "kinematics", _kinematics)
    each = (len(kinematics.names),)
    links, scale = numbers(stored, "links", (*each, 10)), numbers(stored, "scale", each)
    require(links[:, 0].min() >= 0, "links", "A mass must not be negative.")
    require(np.abs(scale).min() > 1 / LARGEST, "scale", "It must not be zero.")
    rotor, viscous, dry = (numbers(stored, key, each, 0) for key in ("rotor", "viscous", "dry"))
    is_fitted = len(stored["validation_fit"]) > 0
    covered = (
        numbers(stored, key, (*each, 2)) if is_fitted else np.zeros((0, 2))
        for key in ("covered_positions", "covered_speeds")
    )
    return RigidArm(
        kinematics,
        links,
        numbers(stored, "gravity", (3,)),
        rotor,
        viscous,
        dry,
        numbers(stored, "creep", each, 1 / LARGEST),
        numbers(stored, "offset", each),
        scale,
        number(stored, "delay", 0, 1),
        number(stored, "payload", 0),
        numbers(stored, "validation_fit", each if is_fitted else (0,)),
        *covered,
    )


def _kinematics(stored: dict[str, Any]) -> Kinematics:
    names, kinds = tuple(stored["names"]), tuple(stored["kinds"])
    count = whole("names", len(set(names)), 1, MAX_JOINTS)
    require(
        {*map(type, names)} == {str} and len(names) == count, "names", "Each must be there once."
    )
    require(len(kinds) == count and set(kinds) <= set(KINDS), "kinds", f"Each must be in {KINDS}.")
    frames, axes = numbers(stored, "placements", (count, 4, 4)), numbers(stored, "axes", (count, 3))
    turns = frames[:, :3, :3]
    is_rigid = np.abs(turns @ turns.transpose(0, 2, 1) - np.eye(3)).max() < _ROUND_OFF
    require(is_rigid, "placements", "Each must hold a rotation.")
    require(np.abs((axes**2).sum(axis=1) - 1).max() < _ROUND_OFF, "axes", "Each must be 1 long.")
    kinematics = Kinematics(
        names,
        kinds,
        tuple(whole("parents", parent, -1, count - 1) for parent in stored["parents"]),
        frames,
        axes,
        _limits(stored, "ranges", (count, 2), -LARGEST, [-math.inf, math.inf]),
        _limits(stored, "speeds", (count,), 1 / LARGEST, math.inf),
        _limits(stored, "efforts", (count,), 1 / LARGEST, math.inf),
        whole("tip", stored["tip"], 0, count - 1),
        numbers(stored, "tool", (3,)),
    )
    is_tree = len(kinematics.parents) == len(kinematics.tree_order()) == count
    require(is_tree, "parents", "They must make a tree.")
    return kinematics


def _limits(stored: Any, key: str, shape: tuple[int, ...], low: float, endless: Any) -> Array:
    is_none = np.equal(np.array(stored[key], dtype=object), None)  # type: ignore[call-overload]
    found = numbers({key: np.where(is_none, 1, stored[key])}, key, shape, low)
    return np.where(is_none, endless, found)
