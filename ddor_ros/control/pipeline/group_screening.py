"""Refuses a group whose fit cannot support a design, and lists doubts about the others."""

import math
from collections.abc import Sequence

import numpy as np

from ddor_ros.control.arrays import Array
from ddor_ros.control.identification.coupled.fit import CoupledFit
from ddor_ros.control.identification.screening import DOUBTFUL, UNRELATED
from ddor_ros.control.models.specification import Specification
from ddor_ros.control.synthesis.decoupling import output_units
from ddor_ros.control.synthesis.interaction import Interaction
from ddor_ros.errors import RecordError, ResonanceError

#: A loop's gain is unseen from this standard error on, as a share of it.
_BLIND = 0.5
#: An unseen gain is a loss of rank if it is under this share of the plant's strongest, which the
#: record does show. Under the second share it is one in any case.
_WEAK, _NONE = 0.03, 1e-4


def screen_fit(scores: Array, names: Sequence[str]) -> list[str]:
    """Check each output's validation score. Return warnings, or raise RecordError."""
    worst, name = max(float(scores.min()), 0), names[int(scores.argmin())]
    if worst < UNRELATED:
        raise RecordError(
            f"The output of {name} is unrelated to the inputs, or related in a wholly non-linear "
            f"way: the best model scores {worst:.0f} of 100. Check that all signals come from one "
            "run, and that the commands are named as the inputs."
        )
    doubt = (
        f"The model scores only {worst:.0f} of 100 for {name} on the parts of the record that were "
        "held out. The record is noisy, or the plant is not quite linear. Start at low limits."
    )
    return [doubt] * (worst < DOUBTFUL)


def screen_loops(
    fit: CoupledFit, seen: Interaction, omegas: Array, asked: Specification, dt: float
) -> list[str]:
    """Check that the outputs can be moved one by one. Return warnings, or raise a DdorError."""
    (low, high), inputs = fit.band, fit.units[0]
    scaled = fit.plant.scaled(inputs, output_units(fit.plant, inputs, fit.band))
    probed = np.append(omegas[0], np.geomspace(low, high, 60))
    gains = np.linalg.svd(scaled.response(probed), compute_uv=False)
    share = gains[:, -1] / np.minimum(gains[:, 0], 1.0)
    doubt = np.interp(probed, omegas, seen.noise.max(axis=0))
    is_blind = doubt > _BLIND
    is_lost = (share < _NONE) | (is_blind & (share < _WEAK))
    hertz = probed / (math.tau * dt)
    if is_lost[1:].mean() > 0.5 and asked.tones:
        raise _loses_rank(float(np.median(hertz[1:][is_lost[1:]])), "Choose another band")
    if is_lost[0] and asked.constant:
        raise _loses_rank(0.0, "Design without the constant")
    if is_blind[1:].mean() > 0.75:
        raise RecordError(
            "Too little excitation in the band: the record does not show how to move each output "
            f"alone over {is_blind[1:].mean():.0%} of it. Excite each joint more strongly, or for "
            "longer."
        )
    weak = hertz[1:][(is_blind | is_lost)[1:]]
    if not len(weak):
        return []
    cause = "The plant all but loses rank" if is_lost[1:].any() else "The excitation is weak"
    return [
        f"{cause} between {weak[0]:.3g} and {weak[-1]:.3g} Hz. Tones there may be regulated slowly "
        "or not at all."
    ]


def _loses_rank(hertz: float, remedy: str) -> ResonanceError:
    return ResonanceError(
        f"The plant loses rank at {hertz:.4g} Hz: there the commands cannot move the outputs "
        f"independently of each other. {remedy}, or use other sensors or actuators."
    )
