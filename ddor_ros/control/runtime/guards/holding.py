"""Where a joint is, and the command that would hold it there."""

import math

from ddor_ros.control.runtime.guards.state import Mark
from ddor_ros.control.runtime.state import JointState


def mark_of(joint: JointState) -> Mark:
    """Return the last sample. Its target includes the way that a detour has gone."""
    output, target = joint.error + joint.target - joint.shift, joint.target - joint.shift
    return Mark(joint.samples, output, joint.command, target + joint.aside, joint.feedforward)


def is_at_limit(joint: JointState, now: Mark) -> bool:
    """Say whether that sample's command has reached either of the joint's limits."""
    return not joint.low < now.command < joint.high


def holding_command(joint: JointState, now: Mark) -> float:
    """Return the command that would hold a free joint where this one is."""
    guard, holding = joint.guard, joint.program.guard.holding
    if joint.tracker:
        return guard.load + holding * (now.target if math.isnan(now.output) else now.output)
    # Without the reference, the output is not known either.
    is_offset = holding and joint.program.design.specification.constant
    return guard.calm_command if is_offset else guard.load
