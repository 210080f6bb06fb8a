"""Refuses a model that predicts nothing, and names why the record holds no plant."""

import math

import numpy as np

from ddor_ros.control.identification.causality import MADE, Influence, controller_in, influence
from ddor_ros.control.identification.fit import SAMPLES_PER_POLE, Fit
from ddor_ros.control.identification.order_search import OrderSearch
from ddor_ros.control.identification.regression import Signals, fit_output_error
from ddor_ros.control.identification.screening import is_noise
from ddor_ros.control.identification.validation import FreeRun
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.record import Record
from ddor_ros.control.models.specification import Specification
from ddor_ros.errors import RecordError

#: Scores under which a model misses 72%, 16% and 4% of the output's power.
UNRELATED, POOR, MEDIOCRE = 15.0, 60.0, 80.0
#: Signals are swapped if the reverse fit scores over this, and leaves under this share of the miss
#: of a poor forward fit. The last share will do if the input is the smoother signal too.
_REVERSE_SCORE, _REVERSE_MISS, _REVERSE_MISS_SMOOTH = 50.0, 0.5, 0.7
#: A plant smooths. So an input that is this many times smoother than the output is suspect, and
#: one that is the second figure times rougher is the input.
_SMOOTHER, _ROUGHER = 1.5, 3.0
#: One that is this many times smoother is the output, if the other signal drives it.
_FAR_SMOOTHER = 2.5
#: The samples for which an input must be held on average, so that its steps are seen apart.
_HELD = 5
#: An input has hardly moved if its RMS is under this share of its mean, or of its room.
_STILL = 0.02
#: A signal follows a reference if it is off by under this share of that one's motion, and does not
#: from the second share on.
_FOLLOWING, _ASTRAY = 0.3, 0.6


def refuse_worthless(record: Record, specification: Specification, fit: Fit) -> None:
    """Raise RecordError unless the input drives the output, and the model predicts unseen samples.

    `record` is the one that was given, with its friction and its ripple.
    """
    low, high = specification.band(record.dt)
    middle, u, y = math.sqrt(low * high), record.u, record.y
    seen = max(fit.run.score(), fit.run.above(low).score())
    unseen = max(fit.validation_score, fit.validation_score_above(low))
    # A load or friction can drown the slow end of the band, where a loop will overcome them.
    if record.is_following and fit.validation_score_above(middle) > POOR:
        seen = unseen = fit.validation_score_above(middle)
    driven = influence([u], y, record.breaks)
    is_driven = driven.is_evident or driven.is_moot
    is_useful = seen >= UNRELATED and (unseen > 0 or fit.validation_score_above(middle) > POOR)
    if is_useful and is_driven:
        return
    made = controller_in(record)
    # An input that is easy to foresee adds nothing to the past of the output. Nor does a noisy one
    # to that of a clean output, but then the output does not give the input back any better.
    is_plausible = is_useful and unseen >= MEDIOCRE and made.share < MADE
    if is_plausible and not (
        made.is_evident and _reverse_score(record, (low, high), 8) > fit.run.score()
    ):
        return
    score = f" The best model scores {max(min(seen, unseen), 0):.0f} of 100." * (not is_useful)
    raise RecordError(_cause(record, specification, driven.is_evident, made) + score)


def _cause(record: Record, asked: Specification, is_driven: bool, made: Influence) -> str:
    u, y = record.u, record.y
    if u.std() < _STILL * max(abs(u.mean()), asked.room(0.0)) and not (
        is_driven or made.is_evident
    ):
        return (
            f"The input hardly moved: it is all but constant, at {u.mean():.4g} ± {u.std():.2g}, "
            "so it gives no excitation. Record while the command changes."
        )
    is_looped = made.is_evident and (record.is_following or _is_made_at_once(record))
    if not is_driven and is_noise(y) and (is_looped or not made.is_evident):
        return (
            "The motor was off or disarmed, or the command too weak to move it: the output is only "
            "noise, unrelated to the input. Check that the drive was enabled, and that this is its "
            "sensor."
        )
    if not is_driven and is_looped and made.share > MADE:
        return (
            "The motor was off or disarmed: a controller made the input from the output, in a "
            "closed loop, but the output never answered it. Record with the drive enabled."
        )
    if made.is_evident and not (is_driven or is_looped):
        return (
            "The input and the output look swapped: the output's past predicts the input, and not "
            "the other way round. Name the command as the input and the measurement as the output."
        )
    if made.is_evident and made.share > MADE and not record.is_following:
        return (
            "This is a closed loop, and no reference is given: the input answers the output. Name "
            "what the controller was following, with reference (--reference). If that stood still, "
            "record moves, or add an excitation to the command."
        )
    return (
        "The output is unrelated to the input, or related in a wholly non-linear way. Check that "
        "the signals come from the same joint and run, that the command is named as the input, and "
        "that the motor was on. If so, record with a stronger excitation, so that the response "
        "stands out from the noise."
    )


def _is_made_at_once(record: Record) -> bool:
    """Say whether the input answers the very sample of the output, as no plant's output does."""
    later, now = (
        influence([record.y], record.u, record.breaks, own).share for own in (False, True)
    )
    return now - later > MADE * (1 - later)


def refuse_swapped(record: Record, band: tuple[float, float], fit: Fit) -> None:
    """Raise if the input follows from the output better than the other way round.

    With smooth signals either can be fitted from the other. The true plant is then the one
    whose gain falls with frequency.
    """
    if record.is_following and record.reference is not None:
        apart = [
            np.std(s - record.reference) / record.reference.std() for s in (record.u, record.y)
        ]
        swapped = record.changed(record.y, record.u)
        if apart[0] < _FOLLOWING and apart[1] > _ASTRAY and _is_made_at_once(swapped):
            raise RecordError(
                "The input and the output look swapped: it is the input that follows the "
                "reference. Name the command as the input and the measurement as the output."
            )
        if apart[1] < _FOLLOWING:
            return
    of_input, of_output = (np.diff(signal).std() / signal.std() for signal in (record.u, record.y))
    score, is_smoother = fit.run.score(), of_input < of_output / _SMOOTHER
    if (score > POOR and not is_smoother) or _steps_come_first(record.u, record.y):
        return
    reverse = _reverse_score(record, band, 8 if score > POOR else 20)
    share = _REVERSE_MISS_SMOOTH if is_smoother else _REVERSE_MISS
    least = max(_REVERSE_SCORE, 100 - share * (100 - score))
    is_caused = influence([record.y], record.u, record.breaks).is_evident
    # In a closed loop either fits the other about as well, and only the smoothness tells.
    if is_caused and _FAR_SMOOTHER * _pace(record.u) < _pace(record.y):
        least = min(least, _REVERSE_SCORE if score < MEDIOCRE else score)
    if reverse > least and of_input < _ROUGHER * of_output and (is_caused or reverse > MEDIOCRE):
        raise RecordError(
            "The input and the output look swapped: the input follows from the past of the "
            f"output (score {reverse:.0f} of 100) better than the other way round "
            f"({score:.0f}). Name the command as the input and the measurement as the "
            "output. If they are so named, the record shows a controller in closed loop: do not "
            "swap them, but name its reference with reference (--reference), or add an excitation "
            "to the command."
        )


def _pace(signal: Array) -> float:
    """Return how quickly a signal moves for its size. White noise adds nothing to that."""
    growth = np.var(signal[2:] - signal[:-2]) - np.var(np.diff(signal))
    return math.sqrt(max(growth, 0.0) / signal.var())


def _reverse_score(record: Record, band: tuple[float, float], most: int) -> float:
    """Return the score of a model of up to this order from the output to the input."""
    data = Signals.of(record.changed(record.y, record.u)).head(30_000)
    search = OrderSearch(data, fit_output_error, band)
    return FreeRun.of(search.best(min(most, len(data) // SAMPLES_PER_POLE)), data, band[0]).score()


def _steps_come_first(u: Array, y: Array) -> bool:
    """Say whether the input is mostly held, and the output moves after its steps, not before."""
    steps, motion = np.flatnonzero(np.diff(u)), np.abs(np.diff(y))
    before, after = (
        motion.take(steps[:, None] + lags, mode="clip").sum()
        for lags in (np.arange(-_HELD, 0), np.arange(1, _HELD + 1))
    )
    return bool(len(steps) < len(u) / _HELD and after > 2 * before)
