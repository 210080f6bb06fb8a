"""Refuses records that cannot support a design, and lists doubts about the others."""

import numpy as np

from ddor_ros.control.arrays import Array
from ddor_ros.control.identification.closed_loop import is_controllers_law
from ddor_ros.control.identification.fit import SAMPLES_PER_POLE, Fit
from ddor_ros.control.identification.order_search import OrderSearch, correlation_time
from ddor_ros.control.identification.regression import Signals, fit_output_error
from ddor_ros.control.identification.validation import FreeRun
from ddor_ros.control.models.orthonormal import run_bank
from ddor_ros.control.models.record import Record
from ddor_ros.control.models.specification import Specification
from ddor_ros.errors import RecordError, no_gain_at

_MIN_SAMPLES = 100
UNRELATED, _NON_LINEAR, DOUBTFUL = 15.0, 60.0, 80.0
_BLIND = 0.5


def screen_signals(
    record: Record, specification: Specification, is_alone: bool = True
) -> list[str]:
    """Check what shows without a fit. Return warnings, or raise RecordError.

    Among coupled joints, an output may rest while the input of its number moves.
    """
    u, y = record.u, record.y
    low, high = specification.band_hz
    advice = f"Record a multisine, chirp or random binary input that covers {low:g} to {high:g} Hz."
    duration = len(record) * record.dt
    if len(record) < max(_MIN_SAMPLES, SAMPLES_PER_POLE * (specification.order or 1) // 2):
        raise _too_short(record, specification)
    if _is_constant(u):
        raise RecordError(f"The input is constant, so it gives no excitation. {advice}")
    stuck = _longest_stuck(u, y) if is_alone else 0
    if _is_constant(y) or stuck > len(y) / 4:
        raise RecordError(
            "The output stays constant while the input moves: the sensor is dead or stuck, or the "
            "input is too weak to move the plant. Check the sensor and the output's name, and "
            "record again."
        )
    if abs(np.corrcoef(u / u.std(), y / y.std())[0, 1]) > 1 - 1e-9:
        raise RecordError(
            "The input and the output are identical, but for scale and offset. Name the command "
            "as the input and the measurement as the output."
        )
    if is_controllers_law(u, y):
        raise RecordError(
            "This is a closed loop without excitation: one signal follows from the other "
            "as a controller's command does from its measurement. It shows that "
            "controller and not the plant, whichever way round the signals are named. Add a "
            f"multisine, chirp or random binary signal over {low:g} to {high:g} Hz to the command "
            "or to the set point."
        )
    warnings = []
    if duration * low < 3:
        warnings.append(
            f"The record holds only {duration * low:.2g} periods of {low:g} Hz. "
            f"{10 / low:.3g} s would be safer."
        )
    if max(np.mean(y == y.max()), np.mean(y == y.min())) > 0.03:
        warnings.append("The output often sits at its extreme value. The sensor may be clipping.")
    return warnings


def screen_fit(record: Record, specification: Specification, fit: Fit) -> list[str]:
    """Check what a fit reveals. Return warnings, or raise a DdorError."""
    band = specification.band(record.dt)
    score = max(fit.run.score(), fit.run.above(band[0]).score())
    # Only a record free of noise can vouch for periods longer than itself.
    if len(record) * band[0] < 2 * np.pi and min(score, fit.validation_score) < 99.9:
        raise _too_short(record, specification)
    _refuse_swapped(record, band, fit)
    # Friction and a neighbouring joint spoil the slow end of the band, where a loop is stiff
    # enough to overcome them. A non-linear gain spoils all of it.
    if (
        score < _NON_LINEAR
        and fit.run.above(float(np.sqrt(band[0] * band[1]))).score() < _NON_LINEAR
        and _non_linear_share(record, band, fit) > 0.3
    ):
        raise RecordError(
            f"The plant is too non-linear to fit: a linear model scores {score:.0f} of 100, and "
            "what it misses depends on the input. Record around one operating point, with an "
            "amplitude that clears friction and dead zones but does not saturate."
        )
    if score < UNRELATED:
        raise RecordError(
            "The output is unrelated to the input, or related in a wholly non-linear way: the "
            f"best model scores {max(score, 0):.0f} of 100. Check that both signals come from the "
            "same joint and run. If so, record with a stronger excitation, so that the response "
            "stands out from the noise."
        )
    warnings = _screen_excitation(specification, fit, band) + _screen_gain(specification, fit, band)
    unseen = max(fit.validation_score, fit.validation_score_above(band[0]), 0)
    if unseen < DOUBTFUL:
        warnings.append(
            f"The model scores only {unseen:.0f} of 100 on the part of the "
            "record that was held out. The record is noisy, or the plant is not quite linear. "
            "Start at low limits."
        )
    return warnings


def _too_short(record: Record, specification: Specification) -> RecordError:
    low = specification.band_hz[0]
    enough = max(10 / low, 40 * SAMPLES_PER_POLE * record.dt)
    return RecordError(
        f"The record is too short: {len(record)} samples, {len(record) * record.dt:.3g} s. "
        f"Record for {enough:.3g} s, which gives a thousand samples and ten periods of {low:g} Hz."
    )


def _is_constant(signal: Array) -> bool:
    return bool(np.ptp(signal) <= 1e-13 * np.abs(signal).max())


def _longest_stuck(u: Array, y: Array) -> int:
    """Return the longest run of samples in which the output holds and the input keeps changing."""
    edges = np.concatenate([[0], np.flatnonzero(np.diff(y)) + 1, [len(y)]])
    travel = np.concatenate([[0.0], np.cumsum(np.abs(np.diff(u)))])
    moved = (travel[edges[1:] - 1] - travel[edges[:-1]]) / travel[-1]
    return int(np.diff(edges)[moved > 0.2].max(initial=0))


def _refuse_swapped(record: Record, band: tuple[float, float], fit: Fit) -> None:
    """Raise if the input follows from the output better than the other way round.

    With smooth signals either can be fitted from the other. The true plant is then the one
    whose gain falls with frequency.
    """
    roughness = [np.diff(signal).std() / signal.std() for signal in (record.u, record.y)]
    smoother_input = roughness[0] < roughness[1] / 1.5
    is_plausible = fit.run.score() > _NON_LINEAR and not smoother_input
    if is_plausible or _steps_come_first(record.u, record.y):
        return
    data = Signals.normalised(record.y, record.u).head(30_000)
    limit = min(8 if fit.run.score() > _NON_LINEAR else 20, len(data) // SAMPLES_PER_POLE)
    reverse = OrderSearch(data, fit_output_error, band).best(limit)
    missed = 100 - FreeRun.of(reverse, data, band[0]).score()
    ratio = missed / max(100 - fit.run.score(), 1e-9)
    if missed < 50 and (
        (ratio < 0.5 and fit.run.score() < _NON_LINEAR and roughness[0] < 3 * roughness[1])
        or (ratio < 0.7 and smoother_input)
    ):
        raise RecordError(
            "The input and the output look swapped: the input follows from the past of the "
            f"output (score {100 - missed:.0f} of 100) better than the other way round "
            f"({fit.run.score():.0f}). Name the command as the input and the measurement as the "
            "output. If they are so named, the record shows a controller in closed loop: do not "
            "swap them, but add an excitation to the command."
        )


def _steps_come_first(u: Array, y: Array) -> bool:
    """Say whether the input is mostly held, and the output moves after its steps, not before."""
    steps, motion = np.flatnonzero(np.diff(u)), np.abs(np.diff(y))
    before, after = (
        motion.take(steps[:, None] + lags, mode="clip").sum()
        for lags in (np.arange(-5, 0), np.arange(1, 6))
    )
    return bool(len(steps) < len(u) / 5 and after > 2 * before)


def _non_linear_share(record: Record, band: tuple[float, float], fit: Fit) -> float:
    """Return how much of the model's miss non-linear functions of the input explain."""
    miss = fit.run.miss
    data = Signals.normalised(record.u, record.y)
    u, response = data.u[: len(miss)], fit.run.simulated
    poles = np.exp(-np.geomspace(band[0] / 3, 2.0, 6))
    filtered = run_bank(poles, u)
    first, second = np.triu_indices(len(poles))
    rows = np.vstack(
        [
            *(run_bank(poles, shape) for shape in (np.abs(u), u**2, u**3, np.sign(u))),
            filtered[first] * filtered[second],
            *(np.abs(response - knot) for knot in np.quantile(response, np.linspace(0, 0.9, 10))),
            np.ones(len(miss)),
        ]
    ).T
    # Fitted on one half and scored on the other, so that slow noise is not explained by chance.
    half = len(miss) // 2
    weights = np.linalg.lstsq(rows[:half], miss[:half], rcond=1e-8)[0]
    return float(1 - np.var(miss[half:] - rows[half:] @ weights) / np.var(miss[half:]))


def _screen_excitation(
    specification: Specification, fit: Fit, band: tuple[float, float]
) -> list[str]:
    omegas = np.geomspace(*band, 50)
    blind = np.interp(omegas, fit.error.uncertainty.omegas, fit.error.resolution) > _BLIND
    low, high = specification.band_hz
    if blind.mean() > 0.75:
        raise RecordError(
            f"Too little excitation in the band: the record does not show the plant's response "
            f"over {blind.mean():.0%} of {low:g} to {high:g} Hz. Record a stronger or longer "
            "multisine, chirp or random binary input that covers the band, or change the band."
        )
    if blind.mean() > 0.1:
        hertz = np.geomspace(low, high, 50)[blind]
        return [
            f"The excitation is weak in {blind.mean():.0%} of the band, between {hertz[0]:.3g} and "
            f"{hertz[-1]:.3g} Hz. Tones there may be regulated slowly or not at all."
        ]
    return []


def _screen_gain(specification: Specification, fit: Fit, band: tuple[float, float]) -> list[str]:
    """Refuse a zero of the plant that the record cannot tell from one on a regulated frequency."""
    model, scatter = fit.model, fit.error.scatter

    def look_at(omega: float, around: Array) -> tuple[float, float, float]:
        """Return the gain over the largest around it, its doubt, and the least doubt around."""
        omegas = np.concatenate([[omega], around])
        a, b = model.factors(omegas)
        gains = np.abs(b) / np.maximum(np.abs(a), 1e-300)
        doubt = scatter.relative(model, omegas)
        return gains[0] / gains[1:].max(), doubt[0], doubt[1:].min()

    if specification.constant:
        depth, doubt, elsewhere = look_at(0.0, np.geomspace(*band, 5))
        if depth < 1e-6 or (depth < 0.1 and doubt > 0.9 and elsewhere < 0.3):
            raise no_gain_at(0.0)
    warnings = []
    for zero in model.zeros() if specification.tones else ():
        omega = float(np.angle(zero))
        if not (band[0] <= omega <= band[1] and abs(abs(zero) - 1) < 0.02 * omega):
            continue
        if np.abs(model.poles() - zero).min() < 0.02 * omega:
            continue
        hertz = omega / (2 * np.pi * model.dt)
        depth, doubt, _ = look_at(omega, np.minimum(omega * np.array([0.8, 1.2]), np.pi))
        # In a wide band, only a record that pins the gain to nothing rules out the design.
        proven = depth * (1 + doubt) < 0.05 and correlation_time(fit.run.miss) < 1.5
        if (doubt > 0.9 or depth < 1e-4) and (proven or band[1] < 1.5 * band[0]):
            raise no_gain_at(hertz)
        warnings.append(
            f"The plant has next to no gain at {hertz:.4g} Hz. A tone there needs a very large "
            "command, and is left alone if the record does not show how large."
        )
    return warnings
