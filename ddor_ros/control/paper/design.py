"""A design by the paper's method, with defaults for the choices that the paper leaves open."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ddor_ros.control.identification.fit import Fit
from ddor_ros.control.models.arrays import Array, finite_array, positive, whole
from ddor_ros.control.models.design import Design, DesignReport
from ddor_ros.control.models.filter_bank import FilterBank
from ddor_ros.control.models.internal_model import CompanionModel
from ddor_ros.control.models.plans import PaperPlan
from ddor_ros.control.models.plant_model import PlantModel
from ddor_ros.control.models.record import Record
from ddor_ros.control.models.specification import Specification
from ddor_ros.control.paper.data_matrices import fit_in_fixed_filters
from ddor_ros.control.paper.gain import paper_gain, settling_samples
from ddor_ros.control.synthesis.solvers import make_solver
from ddor_ros.control.synthesis.solvers.riccati import with_kalman_filters
from ddor_ros.errors import ParameterError


@dataclass(frozen=True)
class PaperOptions:
    """The paper's own choices. Any that is left empty follows from the band and the record.

    Attributes:
        filter_rates: -diag(F) in 1/s. With these the fit is the paper's plain least squares, and
            θ, Q and R are in the record's units and seconds. Without them the fit is the default
            one, and θ is in a time unit of one radian at the band's centre.
        filter_gains: L; by default the rates.
        column_step: The seconds between columns of the data matrices; 0 takes every sample.
        theta0: The first θ.
        theta_min: The lower corner of the admissible box E.
        theta_max: Its upper corner.
        state_weight: The factor on Q.
        input_weight: The factor on R.
        forgetting: μ.
        dwell: The shortest and longest time between jumps, in seconds.
        tolerance: δ of the stopping rule.
        max_jumps: The most jumps to make; 0 for no limit.
    """

    filter_rates: tuple[float, ...] = ()
    filter_gains: tuple[float, ...] = ()
    column_step: float = 0.0
    theta0: tuple[float, ...] = ()
    theta_min: tuple[float, ...] = ()
    theta_max: tuple[float, ...] = ()
    state_weight: float = 1.0
    input_weight: float = 1.0
    forgetting: float = 0.9
    dwell: tuple[float, ...] = ()
    tolerance: float = 1e-7
    max_jumps: int = 0


def design_in_fixed_filters(
    record: Record, specification: Specification, options: PaperOptions
) -> Design:
    """Follow the paper throughout: its filters, its fit, and weights that are multiples of I."""
    rates = finite_array("filter_rates", options.filter_rates, (len(options.filter_rates),))
    if specification.order not in (None, len(rates)):
        raise ParameterError(f"Order {specification.order} needs as many filter_rates.")
    gains = (
        finite_array("filter_gains", options.filter_gains) if len(options.filter_gains) else rates
    )
    bank = FilterBank.diagonal(rates, gains, record.dt)
    stride = max(1, round(float(finite_array("column_step", options.column_step, ())) / record.dt))
    model = fit_in_fixed_filters(record, bank, stride)
    report = DesignReport(order=len(rates), delay=0)
    return _complete(model, specification, options, report, 1.0, np.eye(2 * len(rates)), 1.0)


def design_from_fit(
    fit: Fit, specification: Specification, options: PaperOptions, warnings: list[str]
) -> Design:
    """Put the paper's gain and identifier on the default fit, free of the record's units."""
    low, high = specification.band(fit.model.dt)
    level = fit.model.typical_gain(low, high)
    model = with_kalman_filters(fit.model, level)[0]
    report = DesignReport(fit.order, fit.delay, fit.validation_score, warnings=tuple(warnings))
    time_unit = model.dt / math.sqrt(low * high)
    on_error = np.outer(model.weights, model.weights)
    return _complete(model, specification, options, report, time_unit, on_error, level**2 / 10)


def _complete(
    model: PlantModel,
    specification: Specification,
    options: PaperOptions,
    report: DesignReport,
    time_unit: float,
    filter_weight: Array,
    input_weight: float,
) -> Design:
    tones, size = specification.tones, 2 * specification.tones + specification.constant
    low, high = specification.band_hz
    specification.band(model.dt)

    def theta_of(frequencies_hz: Array) -> Array:
        constant = specification.constant
        return CompanionModel.of_tones(frequencies_hz, constant, model.dt, time_unit).theta

    def given(name: str, default: Array) -> Array:
        value = getattr(options, name)
        return finite_array(name, value, default.shape) if len(value) else default

    # Each coefficient grows with every tone's frequency, so the band's edges span the box.
    theta_min = given("theta_min", theta_of(np.full(tones, low)))
    theta_max = given("theta_max", theta_of(np.full(tones, high)))
    middle = np.clip(theta_of(np.geomspace(low, high, tones + 2)[1:-1]), theta_min, theta_max)
    theta = given("theta0", middle)
    if np.any(theta < theta_min) or np.any(theta > theta_max):
        raise ParameterError(f"theta0 {theta} must lie between {theta_min} and {theta_max}.")
    if not positive("forgetting", options.forgetting) < 1:
        raise ParameterError(f"forgetting must be under 1, not {options.forgetting}.")
    weight = positive("state_weight", options.state_weight)
    plan = PaperPlan(
        state_weight=weight * linalg.block_diag(np.eye(size), filter_weight),
        input_weight=positive("input_weight", options.input_weight) * input_weight,
        theta_min=theta_min,
        theta_max=theta_max,
        forgetting=options.forgetting,
        dwell=np.zeros(2),
        tolerance=positive("tolerance", options.tolerance),
        max_jumps=whole("max_jumps", options.max_jumps, 0, 10**9),
    )
    internal = CompanionModel(theta, model.dt, time_unit)
    gain = paper_gain(model, internal, plan, make_solver(str(specification.solver)))
    plan.dwell[:] = given("dwell", settling_samples(model, gain) * model.dt * np.array([0.5, 10]))
    if not 0 < plan.dwell[0] <= plan.dwell[1]:
        raise ParameterError(
            f"dwell must be two positive times, the shorter first: {options.dwell}."
        )
    return Design(specification, model, gain, plan, report)
