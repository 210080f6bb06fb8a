"""The order in which the guards look at a joint after its step."""

import math

from ddor_ros.control.runtime.guards import blocked, probe, rest, speed_limit, stall
from ddor_ros.control.runtime.guards.state import STOPPED, Mark, Mode
from ddor_ros.control.runtime.state import JointState
from ddor_ros.control.runtime.transfer import stand_down

#: The samples between two looks at a calm joint, which spares most steps the cost, and at one that
#: pushes hard.
_CALM, _BUSY = 8, 4


def mark_of(joint: JointState) -> Mark:
    """Return the last sample. Its target includes the way that a detour has gone."""
    output, target = joint.error + joint.target - joint.shift, joint.target - joint.shift
    return Mark(joint.samples, output, joint.command, target + joint.aside, joint.feedforward)


def watch(joint: JointState) -> None:
    """Choose the mode of the coming samples, and the command to hold in it."""
    guard, program, mode, now = joint.guard, joint.program.guard, joint.mode, mark_of(joint)
    if guard.relieved and joint.samples >= guard.alert_until:
        stand_down(joint)
    is_planned = program.is_servo and joint.to_go != 0
    if mode in STOPPED or mode == Mode.CATCHING_UP:
        for own in joint.group:  # the residual is no load now, so the slow half does not get it
            own.logged_from = own.samples
    if mode == Mode.PROBING and program.probe:
        probe.go_on_probing(joint, program.probe, now)
    elif mode == Mode.WAITING:
        is_over = all(own.mode != Mode.PROBING for own in joint.group)
        joint.mode = Mode.REGULATING if is_over else mode
    elif math.isnan(now.output) or mode == Mode.REVERSED:
        pass
    elif mode == Mode.BLOCKED and program.probe:
        blocked.wait_until_freed(joint, program.probe, now)
    elif mode == Mode.CATCHING_UP:
        speed_limit.catch_up(joint, now)
    else:
        if is_planned:
            speed_limit.look_for_lag(joint, now)
        else:
            guard.departed = None
        if program.probe and joint.mode <= Mode.RESTING:
            stall.look_for_stall(joint, program.probe, now)
        if program.deadband and not joint.mode:
            rest.come_to_rest(joint, now)
    is_settling = not joint.mode and bool(guard.commands)
    every = _CALM if guard.pushing is None and not joint.saturated else _BUSY
    every = 1 if joint.mode > Mode.RESTING or is_planned or is_settling else every
    joint.watch_at = joint.samples + every - joint.samples % every
