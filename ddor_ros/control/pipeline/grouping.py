"""Which joints need one design, because their separate loops would upset each other."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ddor_ros.control.identification.coupled.fit import CoupledFit
from ddor_ros.control.identification.model_error import grid_for
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.design import Design
from ddor_ros.control.models.internal_model import ToneModel
from ddor_ros.control.models.plans import LearningPlan
from ddor_ros.control.synthesis.learning_plan import gain_for
from ddor_ros.errors import GainError

#: Loops stay apart while their coupling leaves them this share of their distance from instability.
_KEPT = 0.5
#: The tones across the band that the loops are tried with, beside none.
_TONES = 3
#: A loop without a design is taken to act up to this multiple of the band's upper edge.
_REACH = 3.0
#: The experiment shows no coupling beyond this multiple of it, and no loop acts there.
_SHOWN = 10.0
#: A phase in radians that is near enough to 180° for the grid to have missed the crossing.
_TURNED = 0.75 * math.pi


@dataclass(frozen=True)
class Grouping:
    """The joints that belong together, and why.

    Attributes:
        groups: Indices of joints. Each joint is in one, if only by itself.
        reasons: A sentence for each.
    """

    groups: list[list[int]]
    reasons: list[str]


def group_joints(
    fits: Sequence[CoupledFit], designs: Sequence[Design | None], names: Sequence[str], dt: float
) -> Grouping:
    """Merge joints, the most coupled first, until the rest keep their margins on every fit.

    `designs` are the joints' separate ones, with None where there is none.
    """
    band, m = fits[0].band, len(names)
    omegas = grid_for(band, np.concatenate([fit.plant.poles() for fit in fits]))
    omegas = omegas[omegas > band[0] / 3]
    plants = np.array([fit.shown(omegas) for fit in fits])[:, None]
    fading = 1 / (1 + (omegas / min(_SHOWN * band[1], 1.2)) ** 8)
    between = plants * (1 - np.eye(m)) * fading[:, None, None]
    own = np.einsum("...ii->...i", plants)
    each = (
        _control_sensitivity(design, own[..., k], omegas, band) for k, design in enumerate(designs)
    )
    # The whole loop's return difference, over that of the loops alone.
    returned = np.eye(m) + between * np.stack(list(each), -1)[..., None, :]

    def kept(*parts: list[int]) -> tuple[float, float]:
        """Return the share of their margin that these keep together, and the frequency in Hz."""
        whole, *alone = (
            np.linalg.det(returned[..., joints, :][..., joints])
            for joints in ([joint for part in parts for joint in part], *parts)
        )
        ratio = whole / np.prod(alone, axis=0)
        # Turning round zero, or being negative where the loops act, is instability.
        turned = np.abs(np.unwrap(np.angle(ratio[..., ::-1])))[..., ::-1]
        shares = (np.abs(ratio) * (turned < _TURNED)).min(axis=(0, 1))
        return float(shares.min()), float(omegas[::-1][shares[::-1].argmin()] / (math.tau * dt))

    groups, worst = [[joint] for joint in range(m)], dict[int, tuple[float, float]]()
    while len(groups) > 1:
        pairs = {(i, j): kept(groups[i], groups[j]) for i, j in combinations(range(len(groups)), 2)}
        (first, second), least = min(pairs.items(), key=lambda item: item[1][0])
        if (least := min(least, kept(*groups)))[0] >= _KEPT:
            break
        groups[first] = sorted(groups[first] + groups.pop(second))
        worst[groups[first][0]] = min(least, worst.get(groups[first][0], least))
    reasons = []
    for group in groups:
        who = ", ".join(names[joint] for joint in group)
        if len(group) > 1:
            share, hertz = worst[group[0]]
            effect = f"keep only {share:.0%} of their margin" if share > 0.01 else "be unstable"
            reasons.append(
                f"{who} need one design: their own loops could {effect} at {hertz:.3g} Hz."
            )
        else:
            share = min(kept(group, [j for j in range(m) if j not in group])[0], 1.0)
            reasons.append(
                f"{who} stays apart: beside the others it keeps {share:.0%} of its margin."
            )
    return Grouping(groups, reasons)


def _control_sensitivity(
    design: Design | None, own: Array, omegas: Array, band: tuple[float, float]
) -> Array:
    """Return the command with which a loop on these responses answers a disturbance of its output.

    There is a row for each set of tones, with the stiffest gain that the design may learn.
    """
    if design is None:
        return np.repeat(1 / (1 + 1j * omegas / (_REACH * band[1])) / own, _TONES + 1, axis=1)
    asked, plan, rows = design.specification, design.plan, []
    for tones in [np.zeros(0), *np.geomspace(*asked.band_hz, _TONES + 2)[1:-1, None]]:
        gain, internal = design.gain, ToneModel(tones[: asked.tones], asked.constant, design.dt)
        if isinstance(plan, LearningPlan):
            rough = replace(plan, load_drift=plan.excitation**2 * band[0] / math.tau)
            with suppress(GainError):
                gain = gain_for(design.model, rough, asked, internal, rounds=3).gain
        rows.append(1 - gain.sensitivity(design.model, omegas))
    (a, b), passed = design.model.factors(omegas), np.array(rows)
    return np.asarray(passed / ((1 - passed) * b / a + passed * own))
