"""Standard messages to and from the core's values, and the quality of service for each kind."""

import math
from array import array
from collections.abc import Sequence
from typing import Any

from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, MultiArrayDimension

from ddor_ros.control.supervision.safety import Reading
from ddor_ros.nodes.common.dispatch import take

#: For what is sent once, and must reach a node that starts later.
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
#: Reliable, which matches the forward controller's subscription on every middleware.
RELIABLE = QoSProfile(depth=10)
#: In lockstep nothing may be lost, and no node falls further behind than this.
LOCKSTEP_DEPTH = 1000


#: The labels on the commands of these two nodes, which have to tell their own from others'.
BY_WATCHDOG, BY_EXPERIMENT = "watchdog", "experiment"
#: The label on a node's last command, after which the watchdog holds without waiting.
LAST = "last"


def sending(lockstep: bool, depth: int = 10) -> Any:
    """Return the quality of service for a stream's publisher, or for a reliable subscriber."""
    if lockstep:
        return QoSProfile(depth=LOCKSTEP_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    return QoSProfile(depth=depth)


def listening(lockstep: bool, depth: int = 10) -> Any:
    """Return the quality of service for a subscriber. In real time it matches any publisher."""
    if lockstep:
        return sending(True)
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


def stream(publisher: Any, message: Any) -> None:
    """Publish one of a stream. Fast DDS can refuse it in a burst, and it is then lost."""
    try:  # noqa: SIM105  (this is on the way of every command)
        publisher.publish(message)
    except rclpy_implementation.RCLError:
        pass


def stamp_of(message: Any) -> int:
    """Return a header's stamp in nanoseconds."""
    stamp = message.header.stamp
    return int(stamp.sec * 1_000_000_000 + stamp.nanosec)


def joint_state(stamp: int, names: Sequence[str], **fields: Sequence[float]) -> Any:
    """Return a JointState with the given fields, of position, velocity and effort."""
    message = JointState()
    message.name = list(names)
    restamp(message, stamp, **fields)
    return message


def restamp(message: Any, stamp: int, **fields: Sequence[float]) -> Any:
    """Put a new stamp and new values in a JointState, which is quicker than making one."""
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, 1_000_000_000)
    for field, values in fields.items():
        setattr(message, field, array("d", values))
    return message


def fields_of(readings: Sequence[Reading]) -> dict[str, Sequence[float]]:
    """Return the readings by field, without the fields that no joint has."""
    columns = zip(Reading._fields, zip(*readings, strict=True), strict=True)
    return {field: () if all(map(math.isnan, column)) else column for field, column in columns}


def readings_of(message: Any, joints: Sequence[str]) -> list[Reading] | None:
    """Look the joints up by name. Return None if the message is about other joints only."""
    names = message.name
    indices = [names.index(joint) if joint in names else -1 for joint in joints]
    if max(indices) < 0:
        return None
    # A field of another length than the names cannot be matched to them.
    columns = [
        column if len(column) == len(names) else None
        for column in (message.position, message.velocity, message.effort)
    ]
    return [
        Reading(*[math.nan if column is None or index < 0 else column[index] for column in columns])
        for index in indices
    ]


def measurements_in(
    first: Any, subscription: Any, joints: Sequence[str], by_sending: bool = False
) -> tuple[list[tuple[int, list[Reading], bool]], list[str] | None]:
    """Read a message and those that wait behind it.

    With `by_sending`, one without a stamp gets the time at which it was sent.

    Returns:
        The stamp and readings of each that is about these joints, and whether a newer one has
        overtaken it. Then the names in a message about other joints, if there was one.
    """
    ours, others = [], None
    taken = first, getattr(subscription, "last_info", None)
    while taken is not None:
        message, info = taken
        readings = readings_of(message, joints)
        if readings is None:
            others = message.name
        else:
            ours.append((stamp_of(message) or (_sent_at(info) if by_sending else 0), readings))
        taken = take(subscription)
    return [(stamp, readings, stamp < ours[-1][0]) for stamp, readings in ours], others


def _sent_at(info: Any) -> int:
    """Return the time of sending, which no backlog bunches up, unless its clock is far off."""
    sent, received = ((info or {}).get(f"{key}_timestamp", 0) for key in ("source", "received"))
    return int(received if received and abs(received - sent) > 10**9 else sent)


def command_message(values: Sequence[float], label: str, is_position: bool, stamp: int = 0) -> Any:
    """Return a command whose labels name its sender, say whether it is a position, and give the
    stamp of the measurement that it answers."""
    message = array_message(values, label)
    for text in ("position" if is_position else "other", stamp_text(stamp)):
        message.layout.dim.append(MultiArrayDimension(label=text, size=1, stride=1))
    return message


def stamp_text(stamp: int) -> str:
    """Return a stamp as a label, which has the same length for any."""
    return f"{stamp:020d}"


def answered_stamp(message: Any) -> int:
    """Return the stamp that `command_message` was given, or 0 for another program's command."""
    text = "".join(dimension.label for dimension in message.layout.dim[2:3])
    return int(text) if text.isascii() and text.isdigit() and len(text) == len(stamp_text(0)) else 0


def is_position(message: Any) -> bool | None:
    """Return what `command_message` was told, or None for another program's command."""
    kinds = [dimension.label for dimension in message.layout.dim[1:2]]
    return kinds == ["position"] if kinds in (["position"], ["other"]) else None


def array_message(values: Any, label: str = "") -> Any:
    """Return a Float64MultiArray. ros2_control ignores the label."""
    message = Float64MultiArray()
    message.data = array("d", values)
    if label:
        message.layout.dim = [
            MultiArrayDimension(label=label, size=len(values), stride=len(values))
        ]
    return message


def label_of(message: Any) -> str:
    """Return the label of a Float64MultiArray, or ""."""
    return str(message.layout.dim[0].label) if message.layout.dim else ""


def commands_of(message: Any, count: int) -> list[float] | None:
    """Return the commands in a message, or None unless they are `count` finite numbers."""
    values = list(message.data)
    return values if len(values) == count and all(map(math.isfinite, values)) else None
