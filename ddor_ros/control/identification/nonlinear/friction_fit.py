"""Dry friction, fitted together with the plant that it brakes."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ddor_ros.control.identification.nonlinear.loaded_fit import LoadStep
from ddor_ros.control.identification.order_search import (
    THRIFT,
    OrderSearch,
    correlation_time,
    longest_delay,
)
from ddor_ros.control.identification.regression import (
    Regression,
    Signals,
    fit_output_error,
    fit_prediction_error,
    regress,
)
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.nonlinear.friction import OUTPUTS, STICTIONS, Friction, polarity
from ddor_ros.control.models.record import Record

#: Friction counts from this many standard errors, and from this share of the command's RMS.
_SIGMAS, _LEAST = 6.0, 0.02
#: The plant must move each way for this share of the record, or friction is one more constant.
_EACH_WAY = 0.002
#: The most poles that are taken over from the linear fit, and the most samples that are fitted.
MOST_POLES, _MOST_SAMPLES = 12, 40_000
#: The size is fitted up to this multiple of the band's upper edge. Real friction builds up over a
#: short distance, so far above the band it looks smaller than it is.
_CORNER = 3.0
#: A single pole may be a fit that friction has spoilt. A second one must halve the loss.
_PRICE = math.log(2)
#: The size has settled once a step moves it by less than this share.
_SETTLED, _MOST_STEPS = 0.005, 10
#: In a log of moves, the most poles of the plant and its load, and the samples of delay that are
#: tried beyond the best.
_AT_WORK, _PATIENCE = 7, 2


@dataclass(frozen=True, eq=False)
class FrictionFit:
    """Friction in the record's units, and the load that each command has met."""

    friction: Friction
    load: Array


def fit_friction(
    record: Record, poles: Array, delay: int, band: tuple[float, float]
) -> FrictionFit | None:
    """Return the friction that a linear fit with these filters has missed, if there is any.

    The direction is always predicted from earlier samples. One that was read from the output would
    share its noise, and show friction in a linear plant.
    """
    whole = Signals.of(record)
    data, rest = whole.head(_MOST_SAMPLES), float(-record.y.mean() / record.y.std())
    # Friction colours the residuals, so filters that forget quickly may predict far better.
    starts = [(poles, delay), (0 * poles.real, delay)] * (len(poles) <= MOST_POLES)
    starts += [(np.zeros(2), 0)] * (not 1 < len(poles) <= MOST_POLES)
    fits = [fit_prediction_error(data, *start, 3) for start in starts]
    linear = min(fits, key=_cost)
    found = _refined(linear, data, rest, band)
    if found is None:
        return None
    fit, friction = found
    load = _load(friction, fit, whole, rest)
    if friction.output == "speed":
        friction, load = _polished(friction, fit, whole, rest)
    return _in_units(friction, load, float(record.u.std()))


def _in_units(friction: Friction, load: Array, unit: float) -> FrictionFit | None:
    """Return None if the fit has taken the size down to its floor, as for a servo's play."""
    if friction.output == "speed" and friction.size <= _LEAST:
        return None
    return FrictionFit(replace(friction, size=friction.size * unit), load * unit)


def _cost(fit: Regression) -> float:
    return math.log(fit.loss) + _PRICE * fit.order


def _refined(
    linear: Regression, data: Signals, rest: float, band: tuple[float, float]
) -> tuple[Regression, Friction] | None:
    """Fit plant and friction in turns, for the kind of output that shows it best."""
    looks = [_look(linear, data, output, rest) for output in OUTPUTS]
    sigmas, output, signs = max(looks, key=lambda look: look[0])
    if sigmas < _SIGMAS:
        return None
    delay = linear.delay
    fit, friction, load = linear, Friction(0.0, output), 0 * signs
    for _ in range(_MOST_STEPS):
        left = replace(data, u=data.u - load)
        slowest = math.exp(-_CORNER * band[1])
        slow = regress(left, np.where(np.abs(fit.poles) < slowest, slowest, fit.poles), delay)
        step = LoadStep.of(slow, left, signs[None])
        change = float(step.weights[0])
        friction = replace(friction, size=friction.size + change)
        if not friction.size > max(_SIGMAS * math.sqrt(step.variances[0]), _LEAST):
            return None
        left = replace(left, u=left.u - change * signs)
        fit = fit_prediction_error(left, fit.poles, delay, 4)
        load = _load(friction, fit, data, rest)
        signs = load / friction.size
        if abs(change) < _SETTLED * friction.size:
            break
    return fit, friction


def _polished(
    friction: Friction, fit: Regression, data: Signals, rest: float
) -> tuple[Friction, Array]:
    """Fit the size again, beside whatever the friction does where the motion starts or turns.

    A speed's steady gain rests on what is left of the command beyond the friction. That may be a
    small part of it, which those few samples would outweigh.
    """

    def tried(stiction: float) -> tuple[Regression, Friction, Array]:
        own, load = fit, _load(friction, fit, data, rest, stiction)
        signs, turns = load / friction.size, np.diff(load, prepend=load[0]) / friction.size
        shapes, size = (
            np.array([signs, *(np.roll(turns, lag) for lag in (-1, 0, 1))]),
            friction.size,
        )
        for _ in range(2):
            weights = LoadStep.of(own, replace(data, u=data.u - load), shapes).weights
            load, size = load + weights @ shapes, size + float(weights[0])
            own = fit_prediction_error(replace(data, u=data.u - load), own.poles, own.delay, 4)
        return own, replace(friction, size=max(size, _LEAST)), load

    for _ in range(_MOST_STEPS):
        last = friction.size
        fit, friction, load = min(map(tried, STICTIONS), key=lambda trial: trial[0].loss)
        if abs(friction.size / last - 1) < _SETTLED:
            break
    return friction, load


def friction_at_work(
    record: Record, friction: Friction, directions: Array, band: tuple[float, float]
) -> FrictionFit | None:
    """Return the load that a known friction has put on each command, in a log of moves.

    Such a joint often rests, and one that breaks free late would pass for one with a longer delay.
    So the delay and the friction at rest are searched for together.
    """
    whole, unit = Signals.of(record), float(record.u.std())
    data, rest = whole.head(_MOST_SAMPLES), float(-record.y.mean() / record.y.std())
    own = replace(friction, size=friction.size / unit)
    offset = np.median((whole.u - own.size * directions)[directions != 0])

    def freed(delay: int) -> Signals:
        ways = np.pad(directions, (0, delay), "edge")[delay:][: len(data)]
        load = np.where(ways, own.size * ways, np.clip(data.u - offset, -own.size, own.size))
        return replace(data, u=data.u - load)

    start = OrderSearch(freed(1), fit_prediction_error, band, THRIFT, max_delay=1).best(_AT_WORK)
    tried: list[tuple[float, Regression, float]] = []
    for delay in range(longest_delay(len(data))):
        rough = fit_prediction_error(freed(delay), start.poles, delay, 4)
        for stiction in STICTIONS:
            left = replace(data, u=data.u - _load(own, rough, data, rest, stiction))
            tried.append((fit_prediction_error(left, rough.poles, delay, 2).loss, rough, stiction))
        _, best, stiction = min(tried, key=lambda trial: trial[0])
        if delay >= best.delay + _PATIENCE:
            break
    load = _load(own, best, whole, rest, stiction)
    if own.output == "speed":
        # At the right delay, the poles that stood in for it can go. They would take up friction.
        search = OrderSearch(
            freed(best.delay), fit_output_error, band, _PRICE, max_delay=best.delay
        )
        own, load = _polished(own, search.best(best.order), whole, rest)
    return _in_units(own, load, unit)


def _look(fit: Regression, data: Signals, output: str, rest: float) -> tuple[float, str, Array]:
    """Return by how many standard errors friction against this motion shows, and its direction."""
    predicted = data.y[fit.delay :] - fit.residuals
    # Where the record is noisy, an innovation moves the estimate of the output only a little.
    held_back = min(abs(np.prod(fit.poles) / (np.prod(fit.model().poles()) or 1.0)), 1.0)
    estimated = data.y[fit.delay :] - held_back * fit.residuals
    motion = predicted[1:] - (rest if output == "speed" else estimated[:-1])
    signs = np.pad(np.sign(motion), (0, fit.delay + 1), "edge") * polarity(fit.model())
    if min(np.mean(signs > 0), np.mean(signs < 0)) < _EACH_WAY:
        return 0.0, output, signs
    step = LoadStep.of(fit, data, signs[None])
    colour = correlation_time(step.fit.residuals)
    return float(step.weights[0] / math.sqrt(step.variances[0] / colour + 1e-300)), output, signs


def _load(
    friction: Friction, fit: Regression, data: Signals, rest: float, stiction: float = 1.0
) -> Array:
    """Return the friction that each command has met, by the fit's own prediction of the motion."""
    model, n, delay = fit.model(), fit.order, fit.delay
    # The fit's constant is an offset of the input, which its filters had been seeing for ever.
    both = np.column_stack([model.input_weights, model.output_weights])
    by_input, by_output = np.linalg.solve(np.eye(n) - model.bank.transition.T, both).T
    offset = fit.weights[3 * n] / (float(model.bank.input @ by_input) or math.inf)
    loads = []
    for first, last in pairwise([0, *data.breaks, len(data)]):
        u, y = data.u[first:last] + offset, data.y[first:last]
        # A later piece is taken to start from a steady state.
        state = (
            u[0] * by_input + y[0] * by_output
            if first
            else fit.weights[2 * n : 3 * n] + offset * by_input
        )
        load = friction.run(model, state, u[: max(len(u) - delay, 0)], y[delay:], rest, stiction)[0]
        loads.append(np.pad(load, (0, len(u) - len(load)), "edge" if len(load) else "constant"))
    return np.concatenate(loads)
