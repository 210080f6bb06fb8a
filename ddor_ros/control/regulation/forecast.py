"""What the regulator would have left of the error in a log."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ddor_ros.control.identification.log_load import likely_plants
from ddor_ros.control.identification.mending import without_wrong_readings
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.design import Design
from ddor_ros.control.models.plans import LearningPlan
from ddor_ros.control.models.record import Record
from ddor_ros.control.regulation.replayed_plant import BrakedPlant, Control, ReplayedPlant
from ddor_ros.errors import RecordError

#: Share by which a log's sample time may differ from the design's, as the measurements' may.
_RATE_TOLERANCE = 0.03
#: The fewest samples: the first half is for learning, and the second gives the RMS within 10%.
FEWEST = 100
#: A log's error that stays this many standard deviations from zero looks like a measurement.
_OFF_ZERO = 10.0
#: The factor by which another load must be worse to be told of: what a forecast is good to.
_NOTABLE = 1.3


@dataclass(frozen=True, eq=False)
class Forecast:
    """The logged run beside the regulator's. The figures are for the log's second half.

    Attributes:
        error_rms: The measured error that the regulator would leave, sensor noise included.
        logged_error_rms: The error in the log.
        command_rms: The RMS of the regulator's command about its mean.
        logged_command_rms: That of the logged command.
        error: The regulator's error for each sample of the log.
        logged_error: The log's.
        dt: The sample time in seconds.
        warnings: Warnings about the log.
    """

    error_rms: float
    logged_error_rms: float
    command_rms: float
    logged_command_rms: float
    error: Array
    logged_error: Array
    dt: float
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        return f"Forecast(error_rms={self.error_rms:.3g}, logged={self.logged_error_rms:.3g})"


def make_forecast(
    design: Design, log: Record, start: Callable[[Record, float], Control]
) -> Forecast:
    """Run a regulator on the model, under the residual that the log shows.

    The residual does not depend on the command, so the log's controller does not matter. A design
    for several loads is run on the one that the log shows.

    Args:
        design: The regulator's design.
        log: The command, and the measured error y - y_r or the measurement with its reference. Of
            a log in pieces, the longest is used.
        start: Takes that, and the command that holds the plant. Returns a new regulator.

    Raises:
        RecordError: The log cannot be used.
    """
    _check(design, log)
    log = without_wrong_readings(max(log.pieces(), key=len))[0]
    if len(log) < FEWEST:
        raise RecordError(f"The log has {len(log)} samples, and a forecast needs {FEWEST}.")
    model, half = design.model, len(log) // 2
    low, high = design.specification.u_limits or (-math.inf, math.inf)
    # Without the constant, the regulator works around zero and leaves an offset as it is.
    wanted: Array | float
    held, wanted, origin = float(log.u.mean()) * design.specification.constant, 0.0, 0.0
    if log.reference is not None:
        held, wanted, origin = log.u[0], log.reference, log.y[0]
    held, y, logged = min(max(float(held), low), high), log.y - origin, log.y - wanted
    states = np.vstack([_from_rest_at_start(design, signal) for signal in (y, log.u - held)])
    axis = design.plan.axis if isinstance(design.plan, LearningPlan) else None
    plants = [
        ReplayedPlant(plant, y - plant.weights @ states, held, origin)
        for plant in (likely_plants(model, axis, states, y) if axis else [model])
    ]
    friction, delay = design.friction if log.reference is not None else None, design.report.delay
    replays = [(friction and BrakedPlant.of(own, friction, delay, log)) or own for own in plants]
    runs = [(output - wanted, u) for output, u in (own.run(start(log, held)) for own in replays)]
    errors = [math.sqrt(np.mean(signal[half:] ** 2)) for signal in (logged, *(e for e, _ in runs))]
    cautions = []
    if max(errors[1:]) > _NOTABLE * errors[1]:
        cautions.append(
            "The log does not show clearly which of the design's loads it was taken with. With "
            f"another one, the error could be {max(errors[1:]):.3g}. A log under a stiffer "
            "controller tells them apart."
        )
    if log.reference is None and abs(log.y.mean()) > _OFF_ZERO * log.y.std():
        cautions.append(
            f"The log's error stays near {log.y.mean():.3g}. If that is the measurement, subtract "
            "the reference from it."
        )
    if half * design.dt * design.specification.band_hz[0] < 2:
        cautions.append(
            "The log is under four periods of the band's lower edge, so the forecast is rough."
        )
    (error, command), spread = runs[0], float(log.u[half:].std())
    figures = errors[1], errors[0], float(command[half:].std()), spread
    return Forecast(*figures, error, logged, log.dt, tuple(cautions))


def _check(design: Design, log: Record) -> None:
    if not isinstance(log, Record):
        raise RecordError(f"The log must be an Experiment, not a {type(log).__name__}.")
    if log.joints > 1:
        raise RecordError(f"The log has {log.joints} joints, and a forecast is for one.")
    if abs(log.dt / design.dt - 1) > _RATE_TOLERANCE:
        raise RecordError(
            f"The log has a sample time of {log.dt:g} s, and the design one of {design.dt:g} s. "
            "Log the machine at the rate of the experiment."
        )
    if design.ripple is not None and log.angle is None:
        raise RecordError("This design cancels a ripple, so the log needs the shaft's angle too.")


def _from_rest_at_start(design: Design, signal: Array) -> Array:
    """Return the filters' states, as if the signal had always had its first value."""
    bank = design.model.bank
    return np.asarray(bank.run(signal - signal[0]) + bank.response(np.ones(1)).real * signal[0])
