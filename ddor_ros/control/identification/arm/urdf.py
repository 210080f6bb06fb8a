"""From the text of a URDF to the model of the driven joints, with the URDF's own masses."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from ddor_ros.control.models.arm.dynamics import pinocchio
from ddor_ros.control.models.arm.rigid_arm import GRAVITY, KINDS, Kinematics, RigidArm
from ddor_ros.control.models.arrays import Array, finite_array
from ddor_ros.control.models.record import MAX_JOINTS
from ddor_ros.errors import ParameterError

#: Unless a payload is stated, it is this share of the mass that the joints move. A UR5e is rated
#: for 0.3 of it.
_PAYLOAD = 1 / 3
#: The speed from which the URDF's friction has its size, in rad/s or m/s.
_CREEP = 0.01
#: The length of gravity may be given as zero, or up to this multiple of the Earth's.
_HEAVIEST = 3.0


def read_joints(text: str, names: Sequence[str]) -> list[Element]:
    """Return these joints' elements, or raise ParameterError. This needs no Pinocchio."""
    return _driven(_robot(text), names)


def limits_of(joint: Element) -> tuple[float, float, float, float]:
    """Return the lowest and the highest position, the top speed and the largest effort.

    Exporters write 0 for a limit that they do not know.
    """
    low, high, speed, effort = (
        _number(joint, "limit", key) for key in ("lower", "upper", "velocity", "effort")
    )
    if joint.get("type") == "continuous" or not low < high:
        low, high = -math.inf, math.inf
    return low, high, speed if speed > 0 else math.inf, effort if effort > 0 else math.inf


def read_arm(
    text: str,
    names: Sequence[str],
    held: Mapping[str, float] | None = None,
    gravity: Any = None,
    payload: float | None = None,
) -> RigidArm:
    """Return the arm as a URDF describes it. `ArmModel.fit` describes the arguments.

    Raises:
        ParameterError: The URDF does not describe these joints as a tree of rigid bodies.
    """
    pin, robot = pinocchio(), _robot(text)
    joints = _driven(robot, names)
    _check_tree(robot, names)
    model = _reduced(pin, robot, names, held or {})
    ids = [model.getJointId(name) for name in names]
    parents = tuple(ids.index(own) if (own := model.parents[i]) else -1 for i in ids)
    links = np.array([model.inertias[i].toDynamicParameters() for i in ids])
    if not (np.isfinite(links).all() and links[:, 0].min() >= 0 and links[:, 0].sum() > 0):
        raise ParameterError(
            f"The URDF gives the links that {', '.join(names)} move no masses, or negative ones. "
            "Add <inertial> elements; rough ones will do."
        )
    tip = max(range(len(ids)), key=lambda index: (len(model.supports[ids[index]]), index))
    limits, zeros = np.array([*map(limits_of, joints)]), np.zeros(len(ids))
    kinematics = Kinematics(
        tuple(names),
        tuple(joint.attrib["type"] for joint in joints),
        parents,
        np.array([model.jointPlacements[i].homogeneous for i in ids]),
        np.array([*map(_axis, joints)]),
        limits[:, :2],
        limits[:, 2],
        limits[:, 3],
        tip,
        _tool(model, ids[tip]),
    )
    viscous, dry = (
        np.abs([_number(joint, "dynamics", key) for joint in joints])
        for key in ("damping", "friction")
    )
    usual = float(f"{_PAYLOAD * links[:, 0].sum():.2g}")
    mass = usual if payload is None else finite_array("payload", payload, ())
    if mass < 0:
        raise ParameterError(f"payload must be a mass in kg, not {payload!r}.")
    friction, unfitted = (
        (zeros, viscous, dry, zeros + _CREEP, zeros),
        (zeros[:0], *np.zeros((2, 0, 2))),
    )
    down = _gravity(gravity)
    return RigidArm(kinematics, links, down, *friction, zeros + 1, 0.0, float(mass), *unfitted)


def _robot(text: str) -> Element:
    text = re.sub(
        r"<\?xml.*?\?>|<!--.*?-->|\sxmlns\s*=\s*\S[^'\"]*.", "", text, flags=re.DOTALL
    ).strip()
    xacro = re.search(r"<xacro:\w+|\$\{[^}\n]*\}", text)
    if xacro is None:
        try:
            robot = ElementTree.fromstring(text)
        except ElementTree.ParseError:
            try:  # Gazebo's elements often have a prefix that nothing declares
                robot = ElementTree.fromstring(re.sub(r"(</?\w+):(\w)", r"\1_\2", text))
            except ElementTree.ParseError as error:
                raise ParameterError(f"The URDF is not valid XML: {error}.") from None
        if robot.tag != "robot":
            raise ParameterError(f"A URDF begins with <robot>, and this with <{robot.tag}>.")
        return robot
    raise ParameterError(
        f"The URDF is a xacro file that was not expanded: it holds {xacro[0]!r}. Expand it, as in "
        "xacro arm.urdf.xacro -o arm.urdf."
    )


def _driven(robot: Element, names: Sequence[str]) -> list[Element]:
    if isinstance(names, str) or not 0 < len(set(names)) == len(names):
        raise ParameterError(f"joints must be a list that names each joint once, not {names!r}.")
    joints = {joint.get("name", ""): joint for joint in robot.findall("joint")}
    moving = [name for name, joint in joints.items() if joint.get("type") in KINDS]
    for name in names:
        if name not in joints:
            raise ParameterError(f"The URDF has no joint {name!r}. It has: {', '.join(moving)}.")
        if name not in moving:
            raise ParameterError(
                f"The joint {name!r} is {joints[name].get('type')} in the URDF. Only revolute, "
                "continuous and prismatic joints can be driven."
            )
    return [joints[name] for name in names]


def moving_joints(text: str) -> list[str]:
    """Return the joints that could be driven, in the URDF's order."""
    joints = (own for own in _robot(text).findall("joint") if own.find("mimic") is None)
    return [joint.get("name", "") for joint in joints if joint.get("type") in KINDS]


def _check_tree(robot: Element, names: Sequence[str]) -> None:
    """Refuse what ties a driven joint to another, and cut the loops that tie none."""
    if len(names) > MAX_JOINTS:
        raise ParameterError(f"An arm has at most {MAX_JOINTS} driven joints, not {len(names)}.")
    above: dict[str, tuple[str, str]] = {}
    closing = []
    for joint in robot.findall("joint"):
        name, leader = joint.get("name", ""), _text(joint, "mimic", "joint")
        if leader and joint.get("type") != "fixed" and {name, leader} & set(names):
            raise ParameterError(
                f"The joint {name!r} is a mimic of {leader!r}, and one of the two is to be driven. "
                "The model has no such coupling. Leave both out of joints."
            )
        parent, child = _text(joint, "parent", "link"), _text(joint, "child", "link")
        if child in above or child in _way_up(above, parent)[1]:
            closing.append((name, parent, child))
            robot.remove(joint)
        else:
            above[child] = name, parent
    for joint in robot.findall("gazebo/joint"):
        ends = (joint.findtext(end, "").strip() or _text(joint, end, "link") for end in _ENDS)
        closing.append((joint.get("name", ""), next(ends), next(ends)))
    for joint in robot.findall("loop_joint") + robot.findall("constraint"):
        first, second, *_ = [own.attrib["link"] for own in joint if "link" in own.attrib] + ["", ""]
        closing.append((joint.get("name", ""), first, second))
    for name, one, other in closing:
        loop = _way_up(above, one)[0] ^ _way_up(above, other)[0] | {name}
        if tied := [own for own in names if own in loop]:
            raise ParameterError(
                f"The joint {name!r} makes a closed chain with {', '.join(tied)}. Only an open "
                "chain can be modelled."
            )


_ENDS = "parent", "child"


def _way_up(above: Mapping[str, tuple[str, str]], link: str) -> tuple[set[str], set[str]]:
    """Return the joints and the links from a link to the root."""
    joints, links = set(), {link}
    while link in above:
        joint, link = above[link]
        joints.add(joint)
        links.add(link)
    return joints, links


def _reduced(pin: Any, robot: Element, names: Sequence[str], held: Mapping[str, float]) -> Any:
    """Return Pinocchio's model, in which the other joints' links belong to what carries them."""
    bare = Element("robot", name="arm")
    for part in robot.findall("link") + robot.findall("joint"):
        kept = ElementTree.SubElement(bare, part.tag, part.attrib)
        kept.extend(own for own in part if own.tag in ("inertial", "origin", "axis", *_ENDS))
        if part.tag == "joint":  # the parser insists on limits, which are read elsewhere
            ElementTree.SubElement(kept, "limit", effort="1", velocity="1")
    try:
        model = pin.buildModelFromXML(ElementTree.tostring(bare, encoding="unicode"))
    except (ValueError, RuntimeError):
        raise ParameterError(
            "The URDF is not one tree of links and joints. Its parser has said why, above."
        ) from None
    pose, others = pin.neutral(model), [name for name in model.names[1:] if name not in names]
    if stray := set(held) - set(others):
        raise ParameterError(f"held names {min(stray)!r}, which is not one of {others}.")
    for joint in robot.findall("joint"):
        if joint.get("name") in others and joint.get("type") in KINDS:
            name, (low, high, *_) = joint.attrib["name"], limits_of(joint)
            at = float(finite_array(f"held {name}", held.get(name, np.clip(0, low, high)), ()))
            own = model.joints[model.getJointId(name)]
            pose[own.idx_q :][: own.nq] = [math.cos(at), math.sin(at)] if own.nq == 2 else at
    return pin.buildReducedModel(model, [model.getJointId(name) for name in others], pose)


def _tool(model: Any, joint: int) -> Array:
    """Return the furthest point that the URDF names on the last link."""
    points = [model.inertias[joint].lever]
    for frame in model.frames:
        if (frame.parentJoint if hasattr(frame, "parentJoint") else frame.parent) == joint:
            points.append(frame.placement.translation)
    return np.array(max(points, key=lambda point: float(point @ point)))


def _gravity(given: Any) -> Array:
    gravity = finite_array("gravity", (0, 0, -GRAVITY) if given is None else given, (3,))
    if np.linalg.norm(gravity) > _HEAVIEST * GRAVITY:
        raise ParameterError(f"gravity must be in m/s², and {gravity.tolist()} is too large.")
    return gravity


def _text(joint: Element, tag: str, key: str) -> str:
    found = joint.find(tag)
    return "" if found is None else found.get(key, "")


def _number(joint: Element, tag: str, key: str) -> float:
    try:
        number = float(text := _text(joint, tag, key) or "0")
    except ValueError:
        number = math.nan
    if math.isnan(number) or (tag != "limit" and math.isinf(number)):
        raise ParameterError(f"The URDF gives {joint.get('name')!r} the {key} {text!r}.")
    return number


def _axis(joint: Element) -> Array:
    what = f"The axis of {joint.get('name')!r}"
    axis = finite_array(what, (_text(joint, "axis", "xyz") or "1 0 0").split(), (3,))
    if not axis.any():
        raise ParameterError(f"{what} is zero in the URDF.")
    return np.asarray(axis / np.linalg.norm(axis))
