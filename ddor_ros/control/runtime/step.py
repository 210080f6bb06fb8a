"""One sample, from the measurements to the commands, for any number of joints."""

import math
from collections.abc import Sequence

from ddor_ros.control.models.arrays import LARGEST, Array
from ddor_ros.control.runtime.arm import ArmState, drive
from ddor_ros.control.runtime.detour import follow_detour, start_detour
from ddor_ros.control.runtime.feedforward import Feedforward
from ddor_ros.control.runtime.guards.readings import ADDED, KEPT, checked
from ddor_ros.control.runtime.guards.rest import end_rest_if_disturbed
from ddor_ros.control.runtime.guards.state import STOPPED, Mode
from ddor_ros.control.runtime.guards.watch import watch
from ddor_ros.control.runtime.state import JointState, MixerState
from ddor_ros.control.runtime.transfer import blended, eased, fall_back

_LOWEST = -LARGEST


def start_tracking(
    joint: JointState, origin: float, slew: float = math.inf, is_held: bool = False
) -> None:
    """Start the feedforward at the output `origin`. The other arguments are `Feedforward`'s."""
    program, joint.origin = joint.program, origin
    if program.trackers:
        # One loop's demand moves all commands of its group, so each of their rates bounds it.
        slew = min(min(slew, own.program.limits[2]) / own.program.unit for own in joint.group)
        joint.tracker = Feedforward(
            program.design, program.trackers, origin, joint.headroom, slew, is_held, program.steps
        )


def feed_forward(joint: JointState, measured: float, references: Array) -> None:
    """Set the inputs of `step` from a measurement, and this sample's reference with any coming."""
    wanted = target = references.item(0)
    if math.isnan(joint.origin) and math.isfinite(measured):
        # A joint that is taken over is sent to the reference by a detour, and not by a jump.
        is_held = joint.rejoin_speed > 0 and math.isfinite(target)
        start_tracking(joint, target if is_held else measured, is_held=is_held)
    if joint.tracker is not None and math.isfinite(target):
        joint.feedforward, target = joint.tracker.step(references, joint.headroom)
        joint.to_go = wanted - target if joint.tracker.is_jumping else 0.0
        if joint.to_go and joint.program.guard.is_servo:
            joint.watch_at = 0
    joint.error, joint.target = measured - target, target - joint.origin


def step(
    joints: Sequence[JointState],
    mixers: Sequence[MixerState],
    held: bool = False,
    arms: Sequence[ArmState] = (),
) -> None:
    """Turn each joint's `error` into its `command`. With `held`, the last commands have stayed in
    force, as during a lost or late sample, and only the filters move on."""
    for joint in joints:
        # Feed forward. The residual shows only what a detour and the tables leave.
        error, added = joint.error - joint.hidden, joint.bias + joint.weight * joint.feedforward
        if joint.detour or joint.rejoin_speed:
            added = joint.weight * (_on_detour(joint) + joint.feedforward) + joint.bias
            error -= joint.aside
        if joint.has_tables:
            added += _play(joint, math.nan if held else error)
        # Check the reading. A lost or a wrong one is predicted, and the next ones correct that.
        filters = joint.filters
        miss = error - filters.cells[-3]
        if (square := miss * miss) < joint.unusual and not joint.is_bridging:
            joint.miss, joint.unusual = miss, KEPT * joint.unusual + ADDED * square
        else:
            error = checked(joint, error, miss)
            filters, joint.is_bridging = joint.filters, True
            error = joint.lost.bridge((filters, *joint.fading), error)
        joint.used, joint.added = error, added
        # Add the feedback.
        if not held:
            if joint.fading or joint.windup.is_swinging:
                demand = added + blended(joint, error)
            else:
                demand = added + filters.cells[-4] + filters.direct * error
            joint.wanted = joint.demand = eased(joint, demand) if joint.easing else demand

    # Mix the demands of coupled joints into their commands.
    if mixers:
        _mix(mixers)

    # Turn an arm's accelerations into its commands, within their limits.
    if arms and not held:
        for arm in arms:
            drive(arm)

    for joint in joints:
        # Limit.
        if not held:
            command, joint.saturated = joint.wanted, False
            if joint.drive:
                command, joint.saturated = joint.drive.reached, joint.drive.is_cut
            elif joint.mode:
                command = _guarded(joint)
            elif not (
                joint.low < command < joint.high and abs(command - joint.command) < joint.slew
            ):
                command = _limited(joint)
                joint.saturated = command != joint.wanted
            joint.command = command
            if not joint.is_mixed:
                joint.demand = command
        # Update the filters with what the plant has got, and log the residual for the slow half.
        applied, log, slot = joint.demand - joint.added, joint.log, joint.samples % joint.capacity
        cells = joint.filters.advance(joint.used, applied)
        if joint.fading:
            for filters in joint.fading:
                filters.advance(joint.used, applied)
        log[0][slot] = _bridged(joint, cells[-2]) if joint.is_bridging else cells[-2]
        log[1][slot] = cells[-1]
        joint.samples += 1
        if (joint.saturated or joint.windup.is_active) and not held:
            _unwind(joint)

    if mixers:
        for mixer in mixers:
            _unwind_group(mixer, held)

    # Let the guards choose who sets the next command.
    for joint in joints:
        if joint.samples >= joint.watch_at:
            watch(joint)


def _on_detour(joint: JointState) -> float:
    if joint.rejoin_speed and _LOWEST < joint.error < LARGEST:
        if joint.error and joint.program.trackers:
            start_detour(joint, joint.error, joint.rejoin_speed)
        joint.rejoin_speed, joint.is_hurried = 0.0, False
    return follow_detour(joint) if joint.detour else 0.0


def _bridged(joint: JointState, residual: float) -> float:
    residual = joint.lost.as_measured(residual) if joint.lost.is_active else residual
    joint.is_bridging = joint.lost.is_active or joint.guard.lost_after is not None
    return residual


def _guarded(joint: JointState) -> float:
    if joint.mode == Mode.RESTING:
        end_rest_if_disturbed(joint)
    return _limited(joint, joint.hold if joint.mode else joint.wanted)


def _mix(mixers: Sequence[MixerState]) -> None:
    for mixer in mixers:
        cells, results = mixer.cells, mixer.spare_cells
        for joint, _, first, second, third in mixer.ports:
            cells[first], cells[third] = joint.demand, 0.0
            if joint.mode in STOPPED:  # the others go on as if it were on its course
                cells[first] = joint.added
            elif _LOWEST < (output := joint.error + joint.target - joint.shift) < LARGEST:
                cells[second] = output  # otherwise the mixer's own prediction stays there
        mixer.matrix.dot(mixer.now, mixer.spare)
        for joint, start, first, _, _ in mixer.ports:
            joint.wanted = start + results[first]


def _limited(joint: JointState, instead: float | None = None) -> float:
    """Return the wanted command within the limits. One that has overflowed stays as it was."""
    last, wanted = joint.command, joint.wanted if instead is None else instead
    near = min(max(wanted, last - joint.slew), last + joint.slew) if math.isfinite(wanted) else last
    return min(max(near, joint.low), joint.high)


def _play(joint: JointState, error: float) -> float:
    by_angle = by_phase = 0.0
    log, slot = joint.log, joint.samples % joint.capacity
    if joint.ripple is not None:
        log[4][slot] = by_angle = joint.ripple.step(joint.angle)
        log[3][slot], joint.angle = joint.ripple.angle, math.nan
    if joint.cycle is not None:
        known = error if -LARGEST < error < LARGEST else math.nan
        log[5][slot] = by_phase = joint.cycle.step(joint.samples, known)
    return by_angle + by_phase


def _unwind(joint: JointState) -> None:
    """Follow what the limits have cut off, and fall back if the command chatters between them."""
    cut = joint.command - joint.wanted
    # Under a limit on its rate, an arm's first swing would already be a wide one.
    at_once = joint.drive is not None and joint.drive.slew < math.inf
    joint.windup.advance(joint.filters.feedback.recovering, cut, at_once)
    if joint.saturated:
        joint.clipped_at, is_upper = joint.samples, joint.command == joint.high
        can_help = (is_upper or joint.command == joint.low) and joint.can_retreat
        if can_help and joint.alarm.sounds(joint.samples, is_upper, abs(cut)):
            fall_back(joint)


def _unwind_group(mixer: MixerState, held: bool) -> None:
    """Run the mixer's sample again with what the limits have cut off, and move it on.

    What a held command lacks beyond that is a load, which the loops answer sooner than the mixer.
    """
    cells, results, is_cut, is_limited = mixer.cells, mixer.spare_cells, False, False
    for joint, _, _, _, third in mixer.ports:
        is_short = (held or joint.saturated or joint.mode) and joint.mode not in STOPPED
        if is_short and math.isfinite(joint.wanted):
            cells[third] = (_limited(joint) if held else joint.command) - joint.wanted
            is_cut, is_limited = True, is_limited or joint.saturated
    if is_cut:
        mixer.matrix.dot(mixer.now, mixer.spare)
    for joint, _, _, _, third in mixer.ports:
        joint.log[2][(joint.samples - 1) % joint.capacity] = joint.hidden
        joint.hidden = results[third]
        if is_limited and not held:
            joint.saturated, joint.clipped_at = True, joint.samples
    mixer.now, mixer.spare = mixer.spare, mixer.now
    mixer.cells, mixer.spare_cells = results, cells
