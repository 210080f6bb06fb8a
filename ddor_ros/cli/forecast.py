"""ddor design --forecast: reads the log, and runs the new design on it."""

import argparse
import math
import warnings
from dataclasses import replace
from functools import partial

from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.design import Design
from ddor_ros.control.regulation.forecast import Forecast
from ddor_ros.control.regulation.regulator import Regulator
from ddor_ros.errors import DdorWarning, ParameterError, RecordError
from ddor_ros.records.experiment import Experiment


def load_log(options: argparse.Namespace) -> Experiment | None:
    """Return the logged command and error, or None if no forecast is asked for."""
    command, error = options.forecast_input, options.forecast_output
    reference = options.forecast_reference
    if options.forecast is None:
        if command or error or reference:
            raise ParameterError("The options that name the log's signals need --forecast LOG.")
        return None
    command = command or options.input
    load = partial(Experiment.load, options.forecast, dt=options.dt, time=options.time)
    log = load(command, error or options.output, angle=options.angle)
    if reference is None:
        return log
    wanted: float | Array
    if reference.startswith("="):
        wanted = _number(reference[1:])
    else:
        other = load(reference, error or options.output)
        if len(other) != len(log) or (other.y != log.y).any():
            raise RecordError(
                f"In {options.forecast}, {other.input_names[0]!r} does not cover the same samples "
                f"as {log.input_names[0]!r}. Name the logged error with --forecast-output instead."
            )
        wanted = other.u
    difference = Experiment(log.u, log.y - wanted, log.dt, log.angle)
    difference.notes = log.notes
    return difference


def forecast_of(design: Design, log: Experiment) -> Forecast:
    """Return the forecast, with all cautions among its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DdorWarning)
        forecast = Regulator(design).forecast(log)
    cautions = [str(item.message) for item in caught if item.category is DdorWarning]
    return replace(forecast, warnings=(*(f"In the log: {note}" for note in log.notes), *cautions))


def _number(text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise ParameterError(f"The set point after = must be a number, not {text!r}.")
