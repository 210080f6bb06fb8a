"""Bumpless transfer: how a joint takes new numbers, falls back, and resumes after a pause."""

import numpy as np

from ddor_ros.control.models.arrays import Array, raised_cosine
from ddor_ros.control.models.batch import Batch
from ddor_ros.control.models.gain import Gain
from ddor_ros.control.models.internal_model import ToneModel
from ddor_ros.control.models.plant_model import PlantModel
from ddor_ros.control.runtime.program import Feedback
from ddor_ros.control.runtime.saturation import Windup
from ddor_ros.control.runtime.state import Filters, JointState

_FALLEN_BACK = "The loop was swinging up, so the regulator has gone back to its mildest gain."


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
            size, kept = len(fallback.gain.injection), len(own.gain.injection)
            state = own.filters.now[kept - size : kept]
            swap(own, fallback, state, 0)
            own.retreats, own.notice = own.retreats + 1, _FALLEN_BACK


def swap(joint: JointState, feedback: Feedback, start: Array | None, fade: int) -> None:
    """Fade over to a feedback. `start` is its η, with or without ξ; None keeps the running ones."""
    old, fading, gain, kept = joint.filters, joint.fading, feedback.gain, len(joint.gain.injection)
    state = old.now[:kept] if start is None else start
    # ζ carries on, and so does ξ where both gains have it and no new one is given.
    others = len(gain.feedback) - len(state)
    state = np.append(state, np.append(np.zeros(others), old.state[kept:])[-others:])
    left = sum(fading[0].fade) - joint.samples if fading else 0
    # A small correction takes over the running fade, which one of its own would cut short.
    if start is not None or fade > left:
        old.fade, fading = (joint.samples, max(fade, left)), [old, *fading]
    joint.filters, joint.fading = Filters(feedback, state), fading if fade else []
    if not len(gain.recovery):
        joint.windup = Windup(joint.program.design.model)


def blended(joint: JointState, error: float) -> float:
    """Return the feedback of all running gains, each fading into the next along a half cosine."""
    fading, total, rest = joint.fading, 0.0, 1.0
    for index, filters in enumerate((joint.filters, *fading)):
        start, length = fading[index].fade if index < len(fading) else (0, 0)
        is_last = joint.samples - start >= length
        weight = rest if is_last else rest * raised_cosine((joint.samples - start) / length)
        command = filters.cells[filters.size] + filters.direct * error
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
    joint.samples = joint.logged_from = joint.samples + missed
    joint.command = joint.wanted = joint.demand = command
    joint.bias, joint.easing = bias, (command, joint.samples, ease)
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
