"""When a joint is worth a probe: it is far from its target, and no push brings it closer."""

import math

from ddor_ros.control.runtime.guards.holding import holding_command, is_at_limit
from ddor_ros.control.runtime.guards.probe import start_probe
from ddor_ros.control.runtime.guards.state import Mark
from ddor_ros.control.runtime.program import Probe
from ddor_ros.control.runtime.state import JointState

#: An error is large from this many times the motion under which an output stands.
_LARGE = 8.0
#: A command without limits pushes hard from this many times the record's.
_HARD = 10.0
#: The residual holds twice the push of a reversed joint, and all of that of a blocked one.
_OPPOSED, _CANCELLED = 1.4, 0.8
#: The share of its error that a joint without limits must have gained in that push, and the share
#: of the largest error and push that is remembered from one look to the next.
_GROWN, _KEPT = 0.75, 0.998
#: The wait before a probe is halved again after this many calm reaction times.
_FORGOTTEN = 256
#: The share of the way to the present command that the load's average goes, once in these samples.
_PACE, _EVERY = 1 / 32, 8


def look_for_stall(joint: JointState, probe: Probe, now: Mark) -> None:
    """Probe a joint that stands or runs away, and otherwise follow what holds a calm one."""
    guard, program = joint.guard, joint.program.guard
    if not abs(now.output - guard.standing.output) <= probe.still:
        guard.standing = now
    is_called = abs(now.target - guard.standing.target) > _LARGE * probe.still
    if not (is_called or _is_pushed(joint, now)):
        guard.relaxed = now.sample
    if abs(joint.error) < _LARGE * probe.still and not joint.saturated:
        # Without the constant, a loop could never take back a load that it has started from.
        is_known = joint.program.design.specification.constant and not now.sample % _EVERY
        if is_known and not (joint.to_go or joint.detour):
            fed = program.holding * joint.target if joint.is_mixed else joint.feedforward
            load = now.command - fed - program.holding * (now.output - joint.target)
            guard.load += _PACE * (load - guard.load)
        guard.calm, guard.calm_command = _parts(joint), now.command
        guard.calm_push = max(_KEPT * (guard.calm_push or 0.0), abs(now.command - guard.load))
        guard.pushing = guard.probed_standing = None
        if guard.cleared and now.sample - guard.entered.sample > _FORGOTTEN * program.reaction:
            guard.cleared, guard.entered = guard.cleared - 1, now
    elif _stands(joint, probe, now):
        start_probe(joint, now, is_standing=True)
    elif _runs_away(joint, now):
        start_probe(joint, now, is_standing=False)


def _is_pushed(joint: JointState, now: Mark) -> bool:
    has_risen = abs(now.command - joint.guard.standing.command) > joint.program.guard.excitation
    return has_risen or is_at_limit(joint, now)


def _stands(joint: JointState, probe: Probe, now: Mark) -> bool:
    guard, program = joint.guard, joint.program.guard
    # Without the reference, the crest of a slow error looks like a joint that stands.
    wait = program.reaction if joint.tracker else max(program.reaction, probe.crest)
    return (
        now.sample - guard.standing.sample >= wait << guard.cleared
        and _is_pushed(joint, now)
        # At the start of a move, a free joint too stands until the push has acted.
        and now.sample - guard.relaxed > program.reaction
        and abs(joint.error) > _LARGE * probe.still
        # A soft obstacle yields to a dip like a free joint, and shows only at the limit.
        and (not guard.probed_standing or (is_at_limit(joint, now) and not guard.was_limited))
    )


def _runs_away(joint: JointState, now: Mark) -> bool:
    """Say whether a hard push only leaves the error larger than it has lately been."""
    guard, program, since = joint.guard, joint.program.guard, joint.guard.pushing
    base, is_limited = holding_command(joint, now), is_at_limit(joint, now)
    push = now.command - base
    is_hard = is_limited or abs(push) > _HARD * program.excitation
    if not is_hard or (since and (since.command - base) * push < 0):
        guard.pushing, guard.worst = None, max(_KEPT * guard.worst, abs(joint.error))
        return False
    if since is None or now.sample - since.sample < program.reaction << guard.cleared:
        guard.pushing = since or now
        return False
    gone = (now.output - since.output) * math.copysign(1, joint.error)
    if guard.probed_standing is not None or abs(joint.error) <= guard.worst or gone <= 0:
        return False
    residual, driven = (ours - its for ours, its in zip(_parts(joint), guard.calm, strict=True))
    share = math.inf if joint.is_mixed else -residual / (driven or math.inf)
    # Without the reference, a joint that is blocked in a move seems to run away too.
    if joint.tracker is None and guard.calm_push is not None and share > _CANCELLED:
        return is_limited or abs(push) > _HARD * guard.calm_push
    # Without a limit, a reversed joint's push and error feed each other and grow exponentially.
    has_grown = gone > _GROWN * abs(joint.error) and abs(push) > _HARD * abs(since.command - base)
    return share > _OPPOSED and (is_limited or has_grown)


def _parts(joint: JointState) -> tuple[float, float]:
    """Return the residual, and the command's part in the error."""
    filters, weights = joint.filters, joint.program.design.model.input_weights
    return filters.cells[-2], weights.dot(filters.now[filters.size - len(weights) : filters.size])
