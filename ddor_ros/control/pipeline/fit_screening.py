"""Refuses a fit that cannot support the specification, and warns of a poor one.

Scores are those of `FreeRun`: 100 is exact, and 0 is no better than the output's mean.
"""

import math
from collections.abc import Sequence

import numpy as np

from ddor_ros.control.identification.coupled.fit import CoupledFit
from ddor_ros.control.identification.fit import Fit
from ddor_ros.control.identification.order_search import is_white
from ddor_ros.control.identification.regression import Signals
from ddor_ros.control.identification.screening import too_short
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.orthonormal import run_bank
from ddor_ros.control.models.record import Record
from ddor_ros.control.models.specification import Specification
from ddor_ros.control.pipeline.no_plant import (
    MEDIOCRE,
    POOR,
    UNRELATED,
    refuse_swapped,
    refuse_worthless,
)
from ddor_ros.control.synthesis.decoupling import output_units
from ddor_ros.control.synthesis.interaction import Interaction
from ddor_ros.deprecated import with_old_names
from ddor_ros.errors import RecordError, ResonanceError, no_gain_at

#: The score of a record without noise, which alone can vouch for periods longer than itself.
_EXACT = 99.9
#: Non-linear terms must explain this share of the miss on other samples, where noise gives none.
_NON_LINEAR = 0.3
#: A gain is unseen from this standard error on, as a share of it: at two, even its sign is open.
_UNSEEN = 0.5
#: The shares of the band that may be unseen without a warning, and without a refusal.
_PARTLY, _MOSTLY = 0.1, 0.75
#: Shares of the gain nearby that are round-off: at 0 Hz, and at a frequency that is itself fitted.
_NO_DC_GAIN, _NO_GAIN = 1e-6, 1e-4
#: A gain may be zero if its error bound is this share of it, and is shown under the second share.
_MAYBE_ZERO, _SHOWN = 0.9, 0.3
#: Shares of the gain nearby from which one that may be zero is refused: at 0 Hz (-20 dB), at a
#: notch (-26 dB), and in a group's weakest direction (-30 dB).
_WEAK_DC, _WEAK_NOTCH, _WEAK_DIRECTION = 0.1, 0.05, 0.03
#: A zero is a notch under this damping, unless a pole is as close to it and cancels it.
_NOTCH_DAMPING = 0.02
#: A band with a smaller ratio of its edges has no use beside a notch.
_NARROW = 1.5


def screen_fit(
    record: Record,
    specification: Specification,
    fit: Fit,
    source: Record | None = None,
    is_open: bool = False,
) -> list[str]:
    """Check the fit of a single joint. Return warnings, or raise a DdorError.

    `source` is the record as it was given, if known loads have been taken out of this one. A band
    that `is_open` was not asked for, and may hold a zero of the plant.
    """
    low, high = band = specification.band(record.dt)
    score = max(fit.run.score(), fit.run.above(low).score())
    if len(record) * low < math.tau and min(score, fit.validation_score) < _EXACT:
        raise too_short(record, specification)
    refuse_swapped(source or record, band, fit)
    # Friction and a neighbouring joint spoil the slow end of the band, where a loop is stiff
    # enough to overcome them. A non-linear gain spoils all of it.
    is_poor = score < POOR and fit.run.above(math.sqrt(low * high)).score() < POOR
    if is_poor and _non_linear_share(record, band, fit) > _NON_LINEAR:
        raise RecordError(
            f"The plant is too non-linear to fit: a linear model scores {score:.0f} of 100, and "
            "what it misses depends on the input. Record around one operating point, with an "
            "amplitude that clears friction and dead zones but does not saturate."
        )
    refuse_worthless(source or record, specification, fit)
    held_out = max(fit.validation_score, fit.validation_score_above(low))
    # In a log of work, the loads that a loop has hidden come out in a free run.
    on_scores = [] if record.is_following else _on_score(held_out, "output")
    errors = np.interp(np.geomspace(*band, 50), fit.error.uncertainty.omegas, fit.error.resolution)
    warnings = _screen_excitation(errors > _UNSEEN, specification)
    return warnings + _screen_gain(specification, fit, band, is_open) + on_scores


def screen_scores(scores: Array, names: Sequence[str], held_out: float | None = None) -> list[str]:
    """Check each output's score. Return warnings, or raise RecordError.

    `held_out` is the worst score on samples that were not fitted, unless `scores` are such.
    """
    worst, name = float(scores.min()), names[int(scores.argmin())]
    output = f"output of {name}" if name else "output"
    if worst < UNRELATED:
        raise RecordError(
            f"The {output} is unrelated to the input, or related in a wholly non-linear way: the "
            f"best model scores {max(worst, 0):.0f} of 100. Check that the signals come from the "
            "same joints and run, and that the command is named as the input. If so, record with a "
            "stronger excitation, so that the response stands out from the noise."
        )
    return _on_score(worst if held_out is None else held_out, output)


def _on_score(held_out: float, output: str) -> list[str]:
    warning = (
        f"The model scores only {max(held_out, 0):.0f} of 100 on the part of the {output} that "
        "was held out. The record is noisy, or the plant is not quite linear. Start at low limits."
    )
    return [warning] * (held_out < MEDIOCRE)


@with_old_names
def screen_loops(
    fit: CoupledFit, seen: Interaction, omegas: Array, asked: Specification, dt: float
) -> list[str]:
    """Check that a group's outputs can be moved one by one. Return warnings, or raise."""
    (low, high), inputs = fit.band, fit.units[0]
    scaled = fit.plant.scaled(inputs, output_units(fit.plant, inputs, fit.band))
    probed = np.append(omegas[0], np.geomspace(low, high, 60))
    gains = np.linalg.svd(scaled.response(probed), compute_uv=False)
    share = gains[:, -1] / np.minimum(gains[:, 0], 1.0)
    is_unseen = np.interp(probed, omegas, seen.noise.max(axis=0)) > _UNSEEN
    is_lost = (share < _NO_GAIN) | (is_unseen & (share < _WEAK_DIRECTION))
    hertz = probed[1:][is_lost[1:]] / (math.tau * dt)
    if is_lost[1:].mean() > 0.5 and asked.tones:
        raise _loses_rank(float(np.median(hertz)), "Choose another band")
    if is_lost[0] and asked.constant:
        raise _loses_rank(0.0, "Design without the constant")
    warnings = _screen_excitation(is_unseen[1:], asked)
    return [_slow_tones("The plant all but loses rank", hertz)] if len(hertz) else warnings


def _loses_rank(hertz: float, remedy: str) -> ResonanceError:
    return ResonanceError(
        f"The plant loses rank at {hertz:.4g} Hz: there the commands cannot move the outputs "
        f"independently of each other. {remedy}, or use other sensors or actuators."
    )


def _slow_tones(cause: str, hertz: Array) -> str:
    return (
        f"{cause} between {hertz[0]:.3g} and {hertz[-1]:.3g} Hz. Tones there may be regulated "
        "slowly or not at all."
    )


def _screen_excitation(is_unseen: Array, specification: Specification) -> list[str]:
    """Judge where the gain is unseen, at points that span the band on a log axis."""
    (low, high), share = specification.band_hz, is_unseen.mean()
    if share > _MOSTLY:
        raise RecordError(
            f"Too little excitation in the band: the record does not show the plant's response "
            f"over {share:.0%} of {low:g} to {high:g} Hz. Record a stronger or longer "
            "multisine, chirp or random binary input that covers the band, or change the band."
        )
    hertz = np.geomspace(low, high, len(is_unseen))[is_unseen]
    cause = f"The excitation is weak in {share:.0%} of the band,"
    return [_slow_tones(cause, hertz)] if share > _PARTLY else []


def _non_linear_share(record: Record, band: tuple[float, float], fit: Fit) -> float:
    """Return how much of the model's miss non-linear functions of the input explain."""
    miss, response = fit.run.miss, fit.run.simulated
    u = Signals.normalised(record.u, record.y).u[: len(miss)]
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


def lacks_gain_at_zero(fit: Fit, band: tuple[float, float]) -> bool:
    """Say whether the record cannot tell the plant's gain at 0 Hz from none."""
    depth, error, elsewhere = _look_at(fit, 0.0, np.geomspace(*band, 5))
    return depth < _NO_DC_GAIN or (depth < _WEAK_DC and error > _MAYBE_ZERO and elsewhere < _SHOWN)


def _look_at(fit: Fit, omega: float, around: Array) -> tuple[float, float, float]:
    """Return the gain over the largest around it, its error bound, and the least around."""
    omegas = np.concatenate([[omega], around])
    a, b = fit.model.factors(omegas)
    gains = np.abs(b) / np.maximum(np.abs(a), 1e-300)
    error = fit.error.scatter.relative(fit.model, omegas)
    return gains[0] / gains[1:].max(), error[0], error[1:].min()


def _screen_gain(
    specification: Specification, fit: Fit, band: tuple[float, float], is_open: bool
) -> list[str]:
    """Refuse a zero of the plant that the record cannot tell from one on a regulated frequency."""
    if specification.constant and lacks_gain_at_zero(fit, band):
        raise no_gain_at(0.0)
    model, warnings = fit.model, []
    for zero in model.zeros() if specification.tones else ():
        omega = float(np.angle(zero))
        is_notch = abs(abs(zero) - 1) < _NOTCH_DAMPING * omega <= np.abs(model.poles() - zero).min()
        if not (is_notch and band[0] <= omega <= band[1]):
            continue
        hertz = omega / (2 * np.pi * model.dt)
        depth, error, _ = _look_at(fit, omega, np.minimum(omega * np.array([0.8, 1.2]), np.pi))
        # In a wide band, only a record that pins the gain to nothing rules out the design.
        proven = depth * (1 + error) < _WEAK_NOTCH and is_white(fit.run.miss)
        is_ruled_out = not is_open and (proven or band[1] < _NARROW * band[0])
        if (error > _MAYBE_ZERO or depth < _NO_GAIN) and is_ruled_out:
            raise no_gain_at(hertz)
        warnings.append(
            f"The plant has next to no gain at {hertz:.4g} Hz. A tone there needs a very large "
            "command, and is left alone if the record does not show how large."
        )
    return warnings
