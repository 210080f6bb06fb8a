"""Bumpless transfer: how a joint takes new numbers, falls back, and resumes after a pause."""

import math

import numpy as np

from ddor_ros.control.models.arrays import LARGEST, Array, raised_cosine
from ddor_ros.control.models.batch import Batch
from ddor_ros.control.models.gain import Gain
from ddor_ros.control.models.internal_model import ToneModel
from ddor_ros.control.models.plant_model import PlantModel
from ddor_ros.control.runtime.guards.state import GuardState, Mode
from ddor_ros.control.runtime.program import Feedback
from ddor_ros.control.runtime.saturation import Windup
from ddor_ros.control.runtime.state import Filters, JointState

_FALLEN_BACK = "The loop was swinging up, so the regulator has gone back to its mildest gain."
#: The samples for which the standby gain stays after a sudden load, by when the slow half has made
#: several gains for it.
_ALERT = 256


def take_batch(joint: JointState) -> Batch:
    """Hand over the samples since the last call, as far as the log holds them."""
    rows, joint.taken = logged(joint, joint.taken), joint.samples
    filters, design = joint.filters, joint.program.design
    gain, model = filters.feedback.gain, design.model
    # The plant has not got what a mixer's limits cut off, so that is no part of what drove it.
    if joint.is_mixed and rows[2].any() and getattr(design.plan, "axis", None) is None:
        for index, hidden in enumerate(rows[2].tolist()):
            state = joint.hidden_state
            rows[1][index] += hidden - model.output_weights.dot(state)
            joint.hidden_state = model.bank.transition.dot(state) + model.bank.input * hidden
    return Batch(
        joint.samples,
        rows[0],
        joint.used,
        gain.internal.theta,
        filters.spare[: len(gain.injection)].copy(),
        rows[1] if design.specification.learn else rows[1][:0],
        joint.headroom,
        max(own.windup.reversals for own in joint.group),
        joint.retreats,
        min(own.slew / own.program.unit for own in joint.group),
        joint.clipped_at,
        np.array(rows[3:]).reshape(3, -1),
    )


def logged(joint: JointState, first: int) -> list[Array]:
    """Return each row of the log from a sample on, as far as it is still held."""
    count = min(joint.samples - max(first, joint.logged_from), joint.capacity)
    start = (joint.samples - count) % joint.capacity
    beyond = max(start + count - joint.capacity, 0)
    return [np.array(ring[start : start + count] + ring[:beyond]) for ring in joint.log]


def fall_back(joint: JointState) -> None:
    """Give a joint's whole group the fallback gain at once, without waiting for the identifier."""
    for own in joint.group:
        if fallback := own.program.fallback:
            if (scale := own.filters.feedback.scale) > 1:  # a stronger plant needs a milder one
                fallback = Feedback.of(fallback.gain, own.program.design, scale)
            size, kept = len(fallback.gain.injection), len(own.gain.injection)
            state = own.filters.now[kept - size : kept]
            swap(own, fallback, state, 0)
            own.guard.standby = own.guard.relieved = None
            own.retreats, own.notice = own.retreats + 1, _FALLEN_BACK


def install(
    joint: JointState, feedback: Feedback, standby: Feedback | None, start: Array | None, fade: int
) -> None:
    """Take a new gain and its standby. That is the one to fade to while a sudden load is news."""
    guard = joint.guard
    guard.standby, guard.relieved = standby, feedback if guard.relieved and standby else None
    swap(joint, standby if guard.relieved and standby else feedback, start, fade)


def stand_by(joint: JointState) -> None:
    """Meet a sudden load with the standby gain. It has the same state, so that takes no time."""
    guard = joint.guard
    guard.alert_until = joint.samples + _ALERT
    if guard.standby and not guard.relieved:
        old, guard.relieved = joint.filters, joint.filters.feedback
        joint.filters, joint.fading = Filters(guard.standby, old.state), []
        _allow_for(joint, old)


def _allow_for(joint: JointState, old: Filters) -> None:
    """Another gain has another forecast, and that difference is no wrong reading."""
    apart = joint.filters.cells[-3] - old.cells[-3]
    joint.unusual = max(joint.unusual, 4 * apart * apart)


def stand_down(joint: JointState) -> None:
    """Go back to the gain that the standby one has relieved."""
    assert joint.guard.relieved is not None
    swap(joint, joint.guard.relieved, None, _ALERT // 2)
    joint.guard.relieved = None


def restart(
    joint: JointState, commands: list[float], speed: float = LARGEST, quickly: bool = False
) -> None:
    """Start a joint's group again from rest, and send each joint to its target on a detour.

    Args:
        joint: Any of the group.
        commands: Those that hold each joint of the group where it is.
        speed: The most that a joint may move in a sample.
        quickly: Whether the detour is a small correction, which needs no leisure.
    """
    for own, command in zip(joint.group, commands, strict=True):
        start, guard = min(max(command, own.low), own.high), own.guard
        if own.mode != Mode.REVERSED:
            own.mode, guard.notice = Mode.REGULATING, ""
        own.guard = GuardState(
            start, guard.first_command, guard.wrong_readings, standby=guard.standby
        )
        own.guard.relieved, own.guard.notice = guard.relieved, guard.notice
        own.filters, own.fading = Filters(own.filters.feedback, 0 * own.filters.state), []
        own.windup, own.lost.is_active = Windup(own.program.design.model), False
        own.bias, own.logged_from, own.unusual = start * (not own.is_mixed), own.samples, 0.0
        own.origin, own.tracker, own.detour, own.easing = math.nan, None, None, None
        own.feedforward = own.aside = own.shift = own.hidden = own.to_go = 0.0
        own.rejoin_speed, own.is_hurried, own.restarts = speed, quickly, own.restarts + 1
        own.started_at = own.samples
        stand_by(own)
        if own.cycle is not None:
            own.cycle.stop()
    if mixer := joint.mixer:
        mixer.now[:] = 0.0
        mixer.ports = [(own, own.guard.load, *cells) for own, _, *cells in mixer.ports]  # type: ignore


def swap(joint: JointState, feedback: Feedback, start: Array | None, fade: int) -> None:
    """Fade over to a feedback. `start` is its η, with or without ξ; None keeps the running ones."""
    old, fading, gain, kept = joint.filters, joint.fading, feedback.gain, len(joint.gain.injection)
    state = old.now[:kept] if start is None else start
    # ζ carries on, and so does ξ where both gains have it and no new one is given.
    others = len(gain.feedback) - len(state)
    state = np.append(state, np.append(np.zeros(others), old.state[kept:])[-others:])
    if (ratio := feedback.scale / old.feedback.scale) != 1:
        state[-joint.program.design.model.order :] *= ratio
        joint.bias += joint.feedforward * (1 / old.feedback.scale - 1 / feedback.scale)
        joint.weight = 1 / feedback.scale
    left = sum(fading[0].fade) - joint.samples if fading else 0
    # A small correction takes over the running fade, which one of its own would cut short.
    if start is not None or fade > left:
        old.fade, fading = (joint.samples, max(fade, left)), [old, *fading]
    joint.filters, joint.fading = Filters(feedback, state), fading if fade else []
    _allow_for(joint, old)
    if not len(gain.recovery):
        joint.windup = Windup(joint.program.design.model)


def blended(joint: JointState, error: float) -> float:
    """Return the feedback of all running gains, each fading into the next along a half cosine."""
    fading, total, rest = joint.fading, 0.0, 1.0
    if len(fading) == 1 and not joint.windup.is_swinging:  # as in nearly every fade, so made quick
        new, old = joint.filters, fading[0]
        start, length = old.fade
        if (age := joint.samples - start) < length:
            total = old.cells[-4] + old.direct * error
            share = raised_cosine(age / length)
            return float(total + share * (new.cells[-4] + new.direct * error - total))
    for index, filters in enumerate((joint.filters, *fading)):
        start, length = fading[index].fade if index < len(fading) else (0, 0)
        is_last = joint.samples - start >= length
        weight = rest if is_last else rest * raised_cosine((joint.samples - start) / length)
        command = filters.cells[-4] + filters.direct * error
        if joint.windup.is_swinging:
            command += float(filters.feedback.relief.dot(joint.windup.state))
        total, rest = total + weight * command, rest - weight
        if is_last:
            del fading[index:]
            break
    return total


def resume(joint: JointState, missed: int, command: float, bias: float, ease: int) -> float:
    """Start again from rest after a pause, with the same gain and the tones still in phase.

    Args:
        joint: One whose internal model is a `ToneModel`.
        missed: The samples that have passed.
        command: The one in force.
        bias: The command to work around.
        ease: The samples over which the loop eases in from `command`.

    Returns:
        The error that the tones cause now.
    """
    model, filters = joint.program.design.model, joint.filters
    state, error = state_at_rest(joint.gain, model, filters.state, missed)
    joint.filters, joint.fading = Filters(filters.feedback, state), []
    joint.windup, joint.lost.is_active = Windup(model), False
    joint.samples = joint.logged_from = joint.started_at = joint.samples + missed
    joint.command = joint.wanted = joint.demand = command
    joint.bias, joint.easing = bias, (command, joint.samples, ease)
    joint.detour, joint.aside, joint.shift, joint.mode = None, 0.0, 0.0, Mode.REGULATING
    joint.guard.load, joint.guard.notice = bias, ""
    if joint.ripple is not None:
        joint.ripple.restart(missed)
    if joint.cycle is not None:
        joint.cycle.stop()
    return error


def state_at_rest(gain: Gain, model: PlantModel, state: Array, missed: int) -> tuple[Array, float]:
    """Return z and the error for a plant that only the tones move, some samples after `state`."""
    internal = gain.internal
    assert isinstance(internal, ToneModel)
    omegas = internal.omegas
    phasors = internal.unpack(state[: len(gain.injection)])[: len(omegas)]
    phasors = phasors * np.exp(1j * omegas * missed)
    points, errors = np.exp(1j * omegas), phasors / model.factors(omegas)[0]
    parts = [
        internal.pack(np.append(phasors, [0.0] * internal.constant)),
        (gain.youla.bank.response(points) @ phasors).real if gain.youla else np.zeros(0),
        (model.bank.response(points) @ errors).real,
    ]
    return np.concatenate([*parts, np.zeros(model.order)]), float(errors.sum().real)


def eased(joint: JointState, demand: float) -> float:
    """Return the demand as far as it has come from the command that was in force in a pause."""
    assert joint.easing is not None
    held, start, length = joint.easing
    if joint.samples + 1 - start >= length:
        joint.easing = None
        return demand
    return held + (demand - held) * raised_cosine((joint.samples + 1 - start) / length)
