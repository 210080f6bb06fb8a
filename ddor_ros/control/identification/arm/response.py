"""What a joint's loop sees behind the arm's model: a mass, a delay, a lag, and an error bound."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg, signal

from ddor_ros.control.identification.arm.fit import ArmFit
from ddor_ros.control.identification.fit import Fit
from ddor_ros.control.identification.model_error import ModelError, covering_poles, grid_for
from ddor_ros.control.identification.validation import FreeRun
from ddor_ros.control.models.arm.dynamics import Dynamics
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.orthonormal import in_bank, orthonormal_bank, run_bank, with_delay
from ddor_ros.control.models.plant_model import PlantModel
from ddor_ros.control.models.uncertainty import SIGMAS, Uncertainty

#: The most samples that are judged.
_MOST_SAMPLES = 30_000
#: Where the log shows nothing, the arm may have a flexible mode. Its effect grows with the square
#: of the frequency, is taken to equal the rigid gain at this many Hz, and may reverse the sign.
_FLEXIBLE, _UNSEEN = 10.0, 1.5
#: The lags that are tried in samples, and without one the steps of the delay.
_LAGS, _FRACTION = (0.0, 0.6, 1.0, 1.5, 2.2, 3.3, 5.0, 7.5, 11.0, 16.0), 0.25
#: No gain counts as known better than this, and a lag must be worth this share of the misfit.
_BEST_KNOWN, _WORTH = 0.03, 0.2


@dataclass(frozen=True, eq=False)
class JointResponse:
    """One joint behind the arm's model.

    Attributes:
        fit: From the loop's command to the position.
        damping: See `ArmJoint`.
        inertia: The usual torque of each joint while this one alone has an acceleration of 1.
        excitation: The RMS of the loop's command in the log.
    """

    fit: Fit
    damping: float
    inertia: Array
    excitation: float


def responses_of(
    found: ArmFit, poses: Array, band: tuple[float, float], inertia_error: float
) -> Iterator[JointResponse]:
    """Yield each joint's. `inertia_error` bounds the error of M in these poses, as a share."""
    arm, motion = found.model, max(found.motions, key=lambda own: len(own.commands))
    dynamics, dt = Dynamics(arm), motion.dt
    inertias = np.array([*map(dynamics.inertia, poses)])
    rates = np.linalg.inv(inertias) * arm.viscous
    dampings = np.einsum("pjj->j", rates) / len(poses)
    # Friction that differs from the loop's own also acts where the loop's command does not.
    others = np.abs(rates - np.diag(dampings))
    drifts = np.sqrt(others * others.transpose(0, 2, 1)).sum(axis=2).max(axis=0)
    q, v = motion.readings[:_MOST_SAMPLES], motion.speeds[:_MOST_SAMPLES]
    # What a command was up against is what the arm did while it acted.
    acting = np.minimum(np.arange(len(q)) + round(arm.delay / dt), len(q) - 2)
    q_then, v_then, way = (
        (x[acting] + x[acting + 1]) / 2 for x in (q, v, motion.directions(arm.creep, found.leads))
    )
    left = motion.commands[: len(q)] * arm.scale - arm.viscous * v_then - arm.dry * way - arm.offset
    asked = dampings * v_then + [*map(dynamics.accelerations, q_then, v_then, left)]
    for index, damping in enumerate(dampings.tolist()):
        u, y = asked[:, index], q[:, index]
        fit = _fit(u, y, dt, band, (damping, arm.delay / dt), (drifts[index], inertia_error))
        usual = np.sqrt(np.mean(inertias[:, index] ** 2, axis=0))
        yield JointResponse(fit, damping, usual, float(u.std()))


def _fit(
    u: Array,
    y: Array,
    dt: float,
    band: tuple[float, float],
    known: tuple[float, float],
    errors: tuple[float, float],
) -> Fit:
    """Return the loop's fit. The damping and about the delay in samples are `known`, and `errors`
    bound the damping in 1/s and the gain as a share."""
    (damping, late), omegas = known, grid_for(band, np.zeros(0))
    first = _model(dt, damping, round(late), 0.0, band)[0]
    shown, deviation = _measured(first, u, y, band, omegas)
    unseen = np.minimum(_BEST_KNOWN + (omegas / (math.tau * _FLEXIBLE * dt)) ** 2, _UNSEEN)
    weights = np.gradient(np.log(omegas)) * (omegas < np.pi / 2) / (deviation + _BEST_KNOWN) ** 2
    tried = []
    for lag in _LAGS:
        step = 1.0 if lag else _FRACTION
        steps = range(
            max(math.floor((late - lag - 1) / step), 0), math.ceil((late - lag + 1) / step) + 1
        )
        for delay in (count * step for count in steps):
            model, poles = _model(dt, damping, delay, lag, band)
            ratio = np.divide(*model.factors(omegas)[::-1]) / np.divide(
                *first.factors(omegas)[::-1]
            )
            misfit = weights @ np.abs(shown - ratio) ** 2 + abs(delay + lag - late)
            tried.append((misfit * (1 + _WORTH * bool(lag)), delay, model, poles, ratio))
    _, delay, model, poles, ratio = min(tried, key=lambda own: own[0])
    deviation, misfit = deviation / np.abs(ratio), np.abs(shown / ratio - 1)
    # A misfit that the log shows counts in full, and one that it may hide as far as it is likely.
    relative = np.maximum(misfit - SIGMAS * deviation, 0) + np.minimum(SIGMAS * deviation, unseen)
    (a, b), z = model.factors(omegas), np.exp(1j * omegas)
    on_a = np.abs(a * errors[0] * dt / (z - math.exp(-damping * dt))) ** 2
    on_b, zero = (relative**2 + errors[1] ** 2) * np.abs(b) ** 2, 0 * omegas
    bounds = Uncertainty(omegas, on_a, on_b, zero, zero)
    scatter = Uncertainty(omegas, zero, np.abs(b * np.minimum(deviation, unseen)) ** 2, zero, zero)
    run = _free_run(model, u, y, band)
    scale = float(run.measured.std())
    run = FreeRun(run.measured / scale, run.simulated / scale)
    error = ModelError(bounds, scatter, deviation)
    return Fit(model, len(poles), int(delay), error, run, run, len(run.measured), scale, poles)


def _model(
    dt: float, damping: float, delay: float, lag: float, band: tuple[float, float]
) -> tuple[PlantModel, Array]:
    """Return 1/(s·(s + damping)·(lag·dt·s + 1)) behind a hold and a delay, and its filters."""
    order, share = 2 + bool(lag), delay % 1
    rates = np.eye(order + 1, k=1)  # in units of the sample time, with the command last
    rates[1, 1] = -damping * dt
    if lag:
        rates[2, 2:] = -1 / lag, 1 / lag
    # The last command acts for the first share of a sample, and this one for the rest.
    before, after = linalg.expm(share * rates), linalg.expm((1 - share) * rates)
    a = np.vstack([after[:-1, :-1] @ before[:-1], np.zeros(order + 1)])
    order += bool(share)
    a, b, c = a[:order, :order], after[:order, -1] * dt**2, np.eye(order)[0]
    poles = np.append(np.exp(-band[1] * np.array([1.0, 1.5])), math.exp(-1 / lag) if lag else 0)[
        :order
    ]
    poles[2:] *= 0.5
    correction = signal.place_poles(a.T, c[:, None], poles).gain_matrix[0]
    model = in_bank(a - np.outer(correction, c), correction, b, c, poles, dt)[0]
    return with_delay(model, poles, int(delay)), poles


def _sides(model: PlantModel, u: Array, y: Array) -> tuple[Array, Array]:
    """Return a·y and b·u, which are equal on an exact model, without their first transients."""
    bank, y, skipped = model.bank, y - y[0], len(y) // 20
    own = y - (model.output_weights @ bank.run(y))[: len(y)]
    return own[skipped:], (model.input_weights @ bank.run(u))[skipped : len(y)]


def _measured(
    model: PlantModel, u: Array, y: Array, band: tuple[float, float], omegas: Array
) -> tuple[Array, Array]:
    """Return the response over the model's, and its standard error.

    The residual is regressed on its own past and on that of the command. What is left is white, so
    feedback during the log causes no bias.
    """
    own, driven = _sides(model, u, y)
    residual, poles = own - driven, np.append(covering_poles(band, len(own)), [0.0, 0.0])
    unit, (_, b) = residual.std() / u.std(), model.factors(omegas)
    past = [run_bank(poles, x - x.mean()) for x in (residual, unit * u[-len(own) :])]
    rows, wanted = (x[..., len(own) // 10 :] for x in (np.vstack(past), residual - residual.mean()))
    root = np.linalg.pinv(np.linalg.qr(rows.T, mode="r"))
    weights = root @ (root.T @ (rows @ wanted))
    states = orthonormal_bank(poles).response(np.exp(1j * omegas))
    whitening = 1 - weights[: len(poles)] @ states
    missed = weights[len(poles) :] @ states / whitening
    slopes = root.T @ np.vstack([states * missed, states]) / whitening
    deviation = np.std(wanted - weights @ rows) * np.linalg.norm(slopes, axis=0)
    return 1 + unit * missed / b, unit * deviation / np.abs(b)


def _free_run(model: PlantModel, u: Array, y: Array, band: tuple[float, float]) -> FreeRun:
    """Return the position and the model's, both without the drift under the band."""
    poles = np.linalg.eigvals(model.bank.transition)
    poles = np.sort(np.abs(poles))[-2:]
    slow = np.full(2, math.exp(-band[0]))
    sections = signal.zpk2sos(poles, slow, 1.0)
    measured, simulated = (signal.sosfilt(sections, x - x.mean()) for x in _sides(model, u, y))
    return FreeRun(measured, simulated)
