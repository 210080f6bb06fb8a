"""Holds the command of a joint that has arrived. An integrator would hunt through play or friction.

The filters run on, so the feedback goes on without a bump when a load or a move ends the rest.
"""

from ddor_ros.control.runtime.guards.state import Mark, Mode
from ddor_ros.control.runtime.state import JointState

#: A target stands within this share of the deadband, and a rest ends once it has moved the second.
_STANDS, _MOVED = 0.02, 0.25
#: The share of the record's command by which the feedforward may change before that is a move.
_FED = 0.02
#: The wait before a rest doubles with each that a load has ended, up to this often. So a tone does
#: not keep interrupting its own cancellation.
_MOST_DOUBLINGS = 12
#: The first tries are spared that, and the held command is a mean over up to this many waits.
_TRIES, _AVERAGED = 3, 2
#: A joint with friction hunts after this many waits without a rest, within this many deadbands.
_HUNTS, _NEAR = 6, 16
#: A rest that has lasted this many of the shortest waits was a real one.
_LASTING = 32


def come_to_rest(joint: JointState, now: Mark) -> None:
    """Begin a rest once the error has stayed within the deadband under a standing target."""
    guard, program = joint.guard, joint.program.guard
    if not abs(now.target - guard.restless.target) <= _STANDS * program.deadband or joint.detour:
        guard.restless = now
    if is_hunting(joint) and _coasts_home(joint):
        joint.mode, joint.hold, guard.entered, guard.settled = Mode.RESTING, guard.load, now, None
        guard.commands, guard.is_coasting = [], True
        return
    guard.last_error, since = joint.error, guard.settled
    has_moved = since is not None and abs(now.target - since.target) > _STANDS * program.deadband
    if since is None or has_moved or joint.detour or abs(joint.error) > program.deadband:
        guard.settled, guard.commands = now, []
        guard.broken_rests *= not has_moved
        return
    guard.commands = [*guard.commands[1 - _AVERAGED * program.reaction :], now.command]
    if len(guard.commands) >= program.reaction and (
        now.sample - since.sample >= program.reaction << max(guard.broken_rests - _TRIES, 0)
    ):
        joint.mode, guard.entered, guard.settled = Mode.RESTING, now, None
        guard.is_coasting = False
        # The joint has stood under this mean, while the last command may be on its way to move it.
        joint.hold, guard.commands = sum(guard.commands) / len(guard.commands), []


def is_hunting(joint: JointState) -> bool:
    """Say whether a joint with friction has long failed to rest under a standing target."""
    guard, program = joint.guard, joint.program.guard
    wait = _HUNTS * program.reaction << max(guard.broken_rests - _TRIES, 0)
    is_near = abs(joint.error) < _NEAR * program.deadband
    return bool(program.sticks and is_near and joint.samples - guard.restless.sample > wait)


def _coasts_home(joint: JointState) -> bool:
    """Say whether friction would stop it within the deadband, if the feedback let go now."""
    ahead = (joint.program.design.report.delay + 2) * (joint.error - joint.guard.last_error)
    return abs(joint.error + ahead) < joint.program.guard.deadband


def end_rest_if_disturbed(joint: JointState) -> None:
    """Give the command back to the feedback in the very sample that shows a load or a move."""
    guard, program = joint.guard, joint.program.guard
    is_moving = (
        abs(joint.target - joint.shift - guard.entered.target) > _MOVED * program.deadband
        or abs(joint.feedforward - guard.entered.feedforward) > _FED * program.excitation
    )
    is_coasting = guard.is_coasting and joint.samples - guard.entered.sample < program.reaction
    if (
        is_moving
        or joint.detour
        or abs(joint.error) > program.deadband * (_NEAR if is_coasting else 1)
    ):
        guard.restless = guard.restless._replace(sample=joint.samples)
        was_brief = joint.samples - guard.entered.sample < _LASTING * program.reaction
        guard.broken_rests = min(guard.broken_rests + 1, _MOST_DOUBLINGS) * was_brief
        guard.broken_rests *= not is_moving
        joint.mode = Mode.REGULATING
