"""A blocked joint is pushed gently, and goes on from wherever it comes free."""

import math

from ddor_ros.control.runtime.detour import start_detour
from ddor_ros.control.runtime.guards.holding import holding_command, mark_of
from ddor_ros.control.runtime.guards.state import Mark, Mode
from ddor_ros.control.runtime.program import Probe
from ddor_ros.control.runtime.state import JointState
from ddor_ros.control.runtime.transfer import restart

BLOCKED = (
    "The joint is blocked: it does not answer its command. The regulator pushes only gently, and "
    "goes on once it moves. Remove the obstacle, or check the brake and the drive."
)
#: Once in this many reaction times the push is doubled for a moment, in case friction holds a joint
#: that is free. That is about half a second at 500 Hz.
_NUDGES = 32
#: A joint that a soft obstacle holds has left it once it is this many times as far from its target.
_FALLEN = 4.0


def block(joint: JointState, probe: Probe, now: Mark, is_soft: bool) -> None:
    """Stop pushing hard. A soft obstacle will then push the joint back."""
    guard, base = joint.guard, holding_command(joint, now)
    joint.mode, guard.notice, guard.is_soft = Mode.BLOCKED, BLOCKED, is_soft
    # A command that is limited in its rate must be able to take the push back in time.
    push = min(probe.push, max(joint.slew * joint.program.guard.reaction / 2, probe.least_push))
    guard.dip = math.copysign(push, now.command - base)
    joint.hold = guard.gentle = base + guard.dip
    guard.entered, guard.standing, guard.last_error, guard.top_speed = now, now, joint.error, 0.0
    if joint.mixer is not None:
        # The loops are to remove what the limits have done to their joints.
        joint.mixer.forget_windup()
        for own in joint.group:
            hidden, own.hidden = own.hidden, 0.0
            if hidden and own.program.trackers:
                start_detour(own, hidden)
                own.shift -= hidden  # the sensor has not jumped


def wait_until_freed(joint: JointState, probe: Probe, now: Mark) -> None:
    """Go on from where the joint is, once it gives way or its target has come back."""
    guard, reaction = joint.guard, joint.program.guard.reaction
    age, last = now.sample - guard.entered.sample, guard.last_error
    guard.top_speed, guard.last_error = max(guard.top_speed, abs(joint.error - last)), joint.error
    joint.hold = guard.gentle + guard.dip * (age % (_NUDGES * reaction) > (_NUDGES - 2) * reaction)
    onward = (guard.standing.output - now.output) * math.copysign(1, joint.error)
    if guard.is_soft and age < len(probe.dip.shape):  # it may still be ringing
        guard.standing, is_free = now if onward > 0 else guard.standing, False
    elif guard.is_soft:
        is_free = not -_FALLEN * abs(guard.entered.output - now.target) < onward < probe.still
    elif onward < 0 and (age < len(probe.dip.shape) or joint.tracker is None):
        # The obstacle has been squeezed, or the reference that is not known moves on.
        guard.standing, is_free = now, False
    else:
        is_free = abs(onward) > probe.still
    if is_free or joint.error * last <= 0 or abs(joint.error) < probe.still:
        speed = max(guard.top_speed, abs(joint.error) / (age + len(probe.dip.shape)), 1e-99)
        restart(joint, [holding_command(own, mark_of(own)) for own in joint.group], speed)
