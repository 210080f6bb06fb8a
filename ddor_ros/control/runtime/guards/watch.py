"""The order in which the guards look at a joint after its step."""

import math

from ddor_ros.control.runtime.guards import blocked, probe, rest, speed_limit, stall
from ddor_ros.control.runtime.guards.holding import holding_command, mark_of
from ddor_ros.control.runtime.guards.state import STOPPED, Mode
from ddor_ros.control.runtime.state import JointState
from ddor_ros.control.runtime.transfer import restart, stand_down

#: The samples between two looks at a calm joint, which spares most steps the cost, and at one that
#: pushes hard.
_CALM, _BUSY = 8, 4
#: A detour is given up once the error is under this share of what it hides, by more than this many
#: times the joint's resolution.
_OUTDATED, _CLEARLY = 0.25, 8.0


def _is_outdated(joint: JointState) -> bool:
    """Say whether an error has gone by itself, so that its detour would only bring it back."""
    least = _CLEARLY * joint.program.guard.resolution
    is_free = all(own.mode == Mode.REGULATING for own in joint.group)
    return is_free and abs(joint.error) + least < _OUTDATED * abs(joint.aside)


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
    elif joint.detour and _is_outdated(joint):
        restart(joint, [holding_command(own, mark_of(own)) for own in joint.group], quickly=True)
    else:
        if is_planned:
            speed_limit.look_for_lag(joint, now)
        else:
            guard.departed = None
        if program.probe and joint.mode <= Mode.RESTING:
            stall.look_for_stall(joint, program.probe, now)
        if program.deadband and not joint.mode:
            rest.come_to_rest(joint, now)
    is_settling = not joint.mode and (bool(guard.commands) or rest.is_hunting(joint))
    every = _CALM if guard.pushing is None and not joint.saturated else _BUSY
    every = 1 if joint.mode > Mode.RESTING or is_planned or is_settling else every
    joint.watch_at = joint.samples + every - joint.samples % every
