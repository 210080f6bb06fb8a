"""Checks that the parts of a stored design agree, and that its loops keep their stated margin.

Stable poles are not enough. On its own model, a loop is stable with any filter on the residual,
however large, and then runs away on a plant that differs from it in the least.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from ddor_ros.control.models.arrays import Array, spectral_radius
from ddor_ros.control.models.design import Design
from ddor_ros.control.models.filter_bank import FilterBank
from ddor_ros.control.models.internal_model import ToneModel
from ddor_ros.control.models.plans import LearningPlan, TuningPlan
from ddor_ros.errors import GainError
from ddor_ros.records.design_fields import LARGEST, FieldError, require

#: The factor by which a peak may exceed its bound, which a design keeps only on its own grid.
_SLACK = 1.1
#: The relative error of values that must be equal: round-off in a least-squares fit.
_ROUND_OFF = 1e-6
#: A plant that cannot keep the asked margin gets up to this multiple of the peak that it reaches.
_RAISED = 1.4
#: The growth per sample that a forecast may have. That of a drift has poles at 1, give or take.
_GROWTH = 1e-3
#: Radians per sample, 1.4% apart, for loops whose plan has no grid.
_GRID = np.geomspace(3e-6, np.pi, 1000)
_LOOP = "gain.feedback gain.injection gain.theta model"


def check_design(design: Design) -> None:
    """Raise a FieldError unless one joint's design is safe to run."""
    model, gain, plan = design.model, design.gain, design.plan
    if isinstance(gain.internal, ToneModel):
        seen = gain.internal.pack(np.ones(len(gain.injection), dtype=complex))
        wanted = np.pad(seen, (0, len(gain.feedback) - len(seen))) + gain.expected(model)
        _equal(gain.prediction, wanted, "gain.prediction model.H1 model.H2")
        _equal(gain.unwind, 0.0, "gain.unwind specification.method")
    else:
        _equal(gain.prediction, 0.0, "gain.prediction specification.method")
        _equal(gain.injection, gain.internal.input, "gain.injection gain.time_unit dt")
    if design.arm:
        is_apt = isinstance(plan, LearningPlan) and design.friction and not design.coupling
        require(len(design.arm.model.validation_fit), "arm.model", "It must have been fitted.")
        require(is_apt, "arm plan friction", "An arm's loop must learn, and know its friction.")
    if isinstance(plan, TuningPlan):
        _equal(gain.recovery, plan.recovery, "gain.recovery plan.recovery")
        _orthonormal(model.bank, "model.F model.L")
    if isinstance(plan, LearningPlan):
        _check_filters(design, plan)
        is_usable = all(np.isinf(end) or abs(end) <= LARGEST for end in design.u_limits or ())
        owner = "arm" if design.arm else "coupling" if design.coupling else "specification"
        path = f"{owner}.u_limits"
        require(is_usable, path, f"A limit must be infinite, or at most {LARGEST:g} in size.")
    try:
        gain.check(model)
    except GainError as error:
        raise FieldError(str(error), *_LOOP.split(), "gain.unwind", "gain.recovery") from None
    if isinstance(plan, TuningPlan):
        _check_margins(design, plan)


def _equal(found: ArrayLike, wanted: ArrayLike, paths: str) -> None:
    require(np.allclose(found, wanted, _ROUND_OFF, 0.0), paths, "These do not agree.")


def _orthonormal(bank: FilterBank, paths: str) -> None:
    rows = np.column_stack([bank.transition, bank.input])
    error = np.abs(rows @ rows.T - np.eye(bank.order)).max()
    require(error < _ROUND_OFF, paths, "The filters must be orthonormal.")


def _check_filters(design: Design, plan: LearningPlan) -> None:
    """The identifier runs the bank from its poles, and the loop from its matrices."""
    model, gain, bank = design.model, design.gain, plan.prior.bank
    _orthonormal(bank, "plan.prior.bank")
    determinant = np.linalg.det((1 + 1j) * np.eye(bank.order) - bank.transition)
    _equal(determinant, np.prod(1 + 1j - plan.poles), "plan.poles plan.prior.bank")
    for key, rows in ("drifts", plan.drifts), ("prior.predictor", [plan.prior.predictor]):
        radius = max(spectral_radius(bank.transition + np.outer(bank.input, row)) for row in rows)
        cause = f"The forecast would grow by {radius:.6g} a sample."
        require(radius < 1 + _GROWTH, f"plan.{key} plan.prior.bank", cause)
    # The forecast is the model's output, the internal model's tones, and one of the drifts.
    d, end = len(gain.injection), -2 * model.order
    _equal(gain.forecast[end:], model.weights, "gain.forecast model.H1 model.H2")
    states = gain.on_residual(model).response(np.exp(1j * plan.uncertainty.omegas))
    left = (1 - gain.prediction[:d] @ states[:d]) * (1 - plan.drifts @ states[d:])
    error = np.abs(1 - gain.forecast[:end] @ states - left).max(axis=1).min()
    paths = "gain.forecast gain.injection plan.drifts plan.prior.bank"
    require(error < _ROUND_OFF, paths, "These do not agree.")


def _check_margins(design: Design, plan: TuningPlan) -> None:
    model, gain, asked = design.model, design.gain, design.specification
    # A sharp peak lies at the frequency of a pole, and may fall between the points of the grid.
    poles = np.linalg.eigvals(gain.closed_loop(model)[0])
    omegas = np.append(plan.uncertainty.omegas, np.angle(poles[poles.imag > 0]))
    paths = "specification.band_hz dt plan.uncertainty.angles"
    require(omegas[0] < asked.band(design.dt)[0], paths, "The error bounds must cover the band.")
    stated = design.report.peak_sensitivity or plan.max_sensitivity
    require(
        plan.max_sensitivity <= max(asked.max_sensitivity, _SLACK * _RAISED * stated),
        "plan.max_sensitivity specification.max_sensitivity report.peak_sensitivity",
        "The plan allows a higher peak sensitivity than was asked for or reported.",
    )
    a, drive = model.factors(omegas)[0], np.pad(model.bank.input, (0, model.order))
    for index, row in enumerate(plan.feedbacks):
        closed = model.under_feedback(row)
        paths = f"plan.feedbacks[{index}] plan.max_sensitivity model"
        require(spectral_radius(closed) < 1, paths, "The loop would be unstable.")
        _within(
            a * (1 + model.weights @ _states(closed, drive, omegas)), plan.max_sensitivity, paths
        )
    paths = "gain.direct " * bool(gain.youla) + _LOOP
    left = _responses(design, np.append(omegas, np.angle(gain.internal.poles)))[0]
    bounds = f"{paths} plan.max_sensitivity report.peak_sensitivity"
    _within(a * left[: len(a)], min(stated, plan.max_sensitivity), bounds)
    is_nulled = np.all(np.abs(left[len(a) :]) < _ROUND_OFF)
    require(is_nulled, paths, "The internal model would leave an error.")


def _within(sensitivity: Array, bound: float, paths: str) -> None:
    peak = np.abs(sensitivity).max()
    cause = f"The peak sensitivity would be {peak:.3g}, and the design states {bound:.3g}."
    require(peak <= _SLACK * bound, paths, cause)


def _responses(design: Design, omegas: Array) -> tuple[Array, Array]:
    """Return the responses from the residual to the error, and to the command."""
    closed, by_residual, output = design.gain.closed_loop(design.model)
    states = _states(closed, by_residual, omegas)
    return 1 + output @ states, design.gain.direct + design.gain.feedback @ states


def _states(a: Array, b: Array, omegas: Array) -> Array:
    """Return (zI - A)⁻¹b. The units of the error and of the command may lie many decades apart."""
    balanced, (scale, _) = linalg.matrix_balance(a, permute=False, separate=True)
    states = FilterBank(balanced, b / scale).response(np.exp(1j * omegas))
    return np.asarray(scale[:, None] * states)


def check_group(loops: Sequence[Design], paths: str) -> None:
    """Raise a FieldError for `paths` unless a decoupler gives its loops the plants they expect."""
    assert loops[0].coupling is not None
    decoupler, plan, eye = loops[0].coupling.decoupler, loops[0].plan, np.eye(len(loops))
    omegas = plan.uncertainty.omegas if isinstance(plan, TuningPlan) else _GRID
    seen = np.dstack([decoupler.path(i).response(omegas)[:, : len(eye)] for i in range(len(eye))])
    a, b = np.transpose([loop.model.factors(omegas) for loop in loops], (1, 2, 0))[..., None]
    # From each loop's command to each loop's residual, which would be zero on exact models.
    missed = a * seen - b * eye
    commands = np.transpose([_responses(loop, omegas)[1] for loop in loops])[:, None]
    turns = np.unwrap(np.angle(np.linalg.det(eye - missed * commands)))[[0, -1]]
    require(np.abs(turns).max() < np.pi / 2, paths, "The loops would be unstable together.")
    plans = [loop.plan for loop in loops if isinstance(loop.plan, TuningPlan)]
    if len(plans) == len(loops):
        # The small-gain test, on which all their later gains rely.
        bounds = np.transpose([p.uncertainty.reach(omegas, 0 * omegas, np.ones(1)) for p in plans])
        excess = np.abs(np.linalg.eigvals(np.abs(missed) / (bounds[..., None] + 1e-300))).max()
        require(excess <= _SLACK, paths, "The loops' models miss by more than their error bounds.")
        own = eye - decoupler.plant.response(omegas) @ decoupler.controller().response(omegas)
        stated = max(loop.report.peak_sensitivity or np.inf for loop in loops)
        _within(1 / np.linalg.eigvals(own), stated, paths)
