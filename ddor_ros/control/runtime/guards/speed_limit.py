"""Keeps a servo that has reached its own speed limit from overshooting a step.

The feedback would take the lag for a load, and wind up against it. So the servo gets the step's
goal as its command, as a bare one would, and the regulator goes on once it has arrived.
"""

import math

from ddor_ros.control.runtime.guards.state import Mark, Mode
from ddor_ros.control.runtime.state import JointState
from ddor_ros.control.runtime.transfer import restart

#: A servo lags from this share of the way that the model has gone, which is beyond a fit's error.
_LAGGING = 0.08
#: A jump is a step while its goal stays within this share of it.
_STEADY = 0.1
#: The share of the step that is held back at first.
_SHORT = 0.15
#: It has arrived once it covers less than this share of its way so far in a reaction time.
_ARRIVED = 0.005


def look_for_lag(joint: JointState, now: Mark) -> None:
    """Take one sample of a move that the regulator has planned itself."""
    guard, program = joint.guard, joint.program.guard
    if guard.departed is None:
        guard.departed, guard.jump = now, joint.to_go
    gone, goal = guard.jump - joint.to_go, guard.departed.target + guard.jump
    # The kink at the start of a streamed move is a jump too, but a tiny one beside the move itself.
    is_step = abs(now.target + joint.to_go - goal) < _STEADY * abs(guard.jump)
    lag = -joint.error * math.copysign(1, guard.jump)
    if is_step and _LAGGING * abs(gone) + 2 * program.resolution < lag < abs(guard.jump):
        joint.mode, guard.entered, guard.standing = Mode.CATCHING_UP, guard.departed, now
        catch_up(joint, now)


def catch_up(joint: JointState, now: Mark) -> None:
    """Command the goal, and go on from where the servo comes to stand."""
    guard, program = joint.guard, joint.program.guard
    # The commands that are still on their way went beyond the goal, so the first ones stop short.
    short = _SHORT * guard.jump * (now.sample - guard.entered.sample < 2 * program.reaction)
    joint.hold = guard.load + program.holding * (now.target + joint.to_go - short)
    here = guard.load + program.holding * now.output
    least = _ARRIVED * abs(now.output - guard.entered.output) + program.resolution
    if abs(now.target + joint.to_go - guard.entered.target - guard.jump) > _STEADY * abs(
        guard.jump
    ):
        restart(joint, [here], quickly=True)  # the reference has moved on
    elif abs(now.output - guard.standing.output) > least:
        guard.standing = now
    elif now.sample - guard.standing.sample >= program.reaction:
        has_arrived = abs(joint.error - joint.to_go) < _STEADY * abs(guard.jump)
        restart(joint, [joint.command if has_arrived else here], quickly=True)
