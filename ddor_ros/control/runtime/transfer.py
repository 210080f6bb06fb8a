"""Bumpless transfer: how a running joint takes new numbers, falls back, and resumes a pause."""

import math

import numpy as np

from ddor_ros.control.arrays import LARGEST, Array, finite_array
from ddor_ros.control.models.batch import Batch
from ddor_ros.control.models.gain import Gain, Retune
from ddor_ros.control.models.internal_model import ToneModel
from ddor_ros.control.models.nonlinear.cycle import CycleTable
from ddor_ros.control.models.nonlinear.update import Update
from ddor_ros.control.runtime.program import Feedback
from ddor_ros.control.runtime.saturation import Windup
from ddor_ros.control.runtime.state import Filters, JointState
from ddor_ros.errors import GainError

_FALLEN_BACK = "The loop was swinging up, so the regulator has gone back to its mildest gain."


def take_batch(joint: JointState) -> Batch:
    """Hand over the samples since the last call, as far as the log holds them."""
    rows, joint.taken = _logged(joint, joint.taken), joint.samples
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


def _logged(joint: JointState, first: int) -> list[Array]:
    count = min(joint.samples - max(first, joint.logged_from), joint.capacity)
    start = (joint.samples - count) % joint.capacity
    beyond = max(start + count - joint.capacity, 0)
    return [np.array(ring[start : start + count] + ring[:beyond]) for ring in joint.log]


def install(joint: JointState, update: Update, checked: bool = False) -> None:
    """Change over to a new gain or table, whole or not at all.

    `checked` says that the caller has run `Gain.check` with this joint's model.

    Raises:
        DdorError: The update is malformed or unstable. The last one stays in force.
    """
    design = joint.program.design
    if isinstance(update, Retune):
        if not checked:
            update.gain.check(design.model)
        return _retune(joint, Feedback.of(update.gain, design), update)
    update.check()
    if isinstance(update, CycleTable) and joint.cycle is not None:
        if not 0 <= update.sample <= joint.samples:
            raise GainError(f"The cycle starts at sample {update.sample}, which is yet to come.")
        return joint.cycle.install(update)
    if not isinstance(update, CycleTable) and joint.ripple is not None:
        return joint.ripple.install(update)
    raise GainError("The design has no such table.")


def fall_back(joint: JointState) -> None:
    """Give a joint's whole group the mildest gain at once, without waiting for the identifier."""
    for own in joint.group:
        if fallback := own.program.fallback:
            size, kept = len(fallback.gain.injection), len(own.gain.injection)
            state = own.filters.now[kept - size : kept]
            _retune(own, fallback, Retune(fallback.gain, state, own.samples, notice=_FALLEN_BACK))
            own.retreats += 1


def _retune(joint: JointState, feedback: Feedback, retune: Retune) -> None:
    old, fading, gain, kept = joint.filters, joint.fading, retune.gain, len(joint.gain.injection)
    if retune.fade < 0:
        raise GainError(f"A retune cannot fade over {retune.fade} samples.")
    if retune.state is not None:
        state = _brought_up_to_date(joint, gain, retune.state, retune.sample)
    elif len(gain.injection) == kept:
        state = old.now[:kept]
    else:
        raise GainError("An internal model of another order needs a starting state.")
    # ζ carries on, and so does ξ where both gains have it and no new one is given.
    others = len(gain.feedback) - len(state)
    state = np.append(state, np.append(np.zeros(others), old.state[kept:])[-others:])
    left = sum(fading[0].fade) - joint.samples if fading else 0
    # A small correction takes over the running fade, which one of its own would cut short.
    if retune.state is not None or retune.fade > left:
        old.fade, fading = (joint.samples, max(retune.fade, left)), [old, *fading]
    joint.filters, joint.fading = Filters(feedback, state), fading if retune.fade else []
    joint.notice = retune.notice
    if not len(gain.recovery):
        joint.windup = Windup(joint.program.design.model)


def _brought_up_to_date(joint: JointState, gain: Gain, state: Array, sample: int) -> Array:
    """Let η run freely from an earlier sample, or [η; ξ] follow the residuals since then."""
    age, size = joint.samples - sample, len(gain.injection)
    if not 0 <= age <= joint.samples:
        raise GainError(f"The state is for sample {sample}, which has not been seen.")
    with np.errstate(all="ignore"):
        if gain.youla and np.size(state) != size:
            bank, past = gain.on_residual(joint.program.design.model), _logged(joint, sample)[0]
            state = finite_array("The state", state, (bank.order,))
            if age > len(past):
                raise GainError("The update has arrived too late to be right.")
            for residual in past.tolist():
                state = bank.transition @ state + bank.input * residual
        else:
            state = finite_array("The state", state, (size,))
            state = np.linalg.matrix_power(gain.internal.transition, age) @ state
    if not np.all(np.abs(state) < LARGEST):
        raise GainError("The internal model's starting state is out of range.")
    return state


def blended(joint: JointState, error: float) -> float:
    """Return the feedback of all running gains, each giving way to the next along a half cosine."""
    fading, total, rest = joint.fading, 0.0, 1.0
    for index, filters in enumerate((joint.filters, *fading)):
        start, length = fading[index].fade if index < len(fading) else (0, 0)
        is_last = joint.samples - start >= length
        weight = rest if is_last else rest * _smooth((joint.samples - start) / length)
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
        command: The one in force, from which the loop eases in over `ease` samples.
        bias: The command to work around.
        ease: See `command`.

    Returns:
        The error that the tones cause now.
    """
    gain, model, filters = joint.gain, joint.program.design.model, joint.filters
    internal = gain.internal
    assert isinstance(internal, ToneModel)
    omegas = internal.omegas
    phasors = internal.unpack(filters.now[: len(gain.injection)])[: len(omegas)]
    phasors = phasors * np.exp(1j * omegas * missed)
    points, errors = np.exp(1j * omegas), phasors / model.factors(omegas)[0]
    at_rest = [
        internal.pack(np.append(phasors, [0.0] * internal.constant)),
        (gain.youla.bank.response(points) @ phasors).real if gain.youla else np.zeros(0),
        (model.bank.response(points) @ errors).real,
        np.zeros(model.order),
    ]
    joint.filters, joint.fading = Filters(filters.feedback, np.concatenate(at_rest)), []
    joint.windup, joint.lost.is_active = Windup(model), False
    joint.samples = joint.logged_from = joint.samples + missed
    joint.command = joint.wanted = joint.demand = command
    joint.bias, joint.easing = bias, (command, joint.samples, ease)
    if joint.ripple is not None:
        joint.ripple.restart(missed)
    if joint.cycle is not None:
        joint.cycle.stop()
    return float(errors.sum().real)


def eased(joint: JointState, demand: float) -> float:
    """Return the demand as far as it has come from the command that was in force in a pause."""
    assert joint.easing is not None
    held, start, length = joint.easing
    if joint.samples + 1 - start >= length:
        joint.easing = None
        return demand
    return held + (demand - held) * _smooth((joint.samples + 1 - start) / length)


def _smooth(share: float) -> float:
    return 0.5 - 0.5 * math.cos(math.pi * share)
