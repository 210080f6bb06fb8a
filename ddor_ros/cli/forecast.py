"""ddor design --forecast: reads the log, and runs the new design on it."""

import argparse
import math
import warnings
from dataclasses import replace
from functools import partial

from ddor_ros.control.models.design import Design
from ddor_ros.control.models.record import Record
from ddor_ros.control.regulation.forecast import FEWEST, Forecast
from ddor_ros.control.regulation.regulator import Regulator
from ddor_ros.errors import DdorWarning, ParameterError
from ddor_ros.records.experiment import Experiment

#: The most samples of a record's own work that are replayed, which takes about 10 s.
_MOST_SAMPLES = 40_000


def load_log(options: argparse.Namespace, record: Experiment) -> Record | None:
    """Return the log of --forecast, or else the record if it is one joint's log of work."""
    command, error = options.forecast_input, options.forecast_output
    reference = options.forecast_reference
    if options.forecast is None:
        if command or error or reference:
            raise ParameterError("The options that name the log's signals need --forecast LOG.")
        work = max(record.pieces(), key=len)
        is_work = work.is_following and work.joints == 1 and len(work) >= FEWEST
        return work.within([(0, min(len(work), _MOST_SAMPLES))]) if is_work else None
    command = command or options.input
    load = partial(Experiment.load, options.forecast, dt=options.dt, time=options.time)
    is_value = reference is not None and reference.startswith("=")
    signal = None if is_value else reference or (None if error else options.reference)
    log = load(command, error or options.output, angle=options.angle, reference=signal)
    if not is_value:
        return log
    difference = Experiment(log.u, log.y - _number(reference[1:]), log.dt, log.angle)
    difference.notes = log.notes
    return difference


def forecast_of(design: Design, log: Record) -> Forecast:
    """Return the forecast, with all cautions among its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DdorWarning)
        forecast = Regulator(design).forecast(log)
    cautions = [str(item.message) for item in caught if item.category is DdorWarning]
    notes = (f"In the log: {note}" for note in getattr(log, "notes", ()))
    return replace(forecast, warnings=(*notes, *cautions))


def _number(text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise ParameterError(f"The set point after = must be a number, not {text!r}.")
