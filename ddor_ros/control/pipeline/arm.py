"""From a URDF and a log to an arm's design: its model, and the loop of each joint behind it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ddor_ros.control.identification.arm.fit import ArmFit, fit_arm
from ddor_ros.control.identification.arm.response import JointResponse, responses_of
from ddor_ros.control.identification.fit import silent
from ddor_ros.control.identification.nonlinear.deadband import count_deadband
from ddor_ros.control.identification.screening import named
from ddor_ros.control.models.arm.rigid_arm import ArmJoint, RigidArm
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.design import Binding, Design
from ddor_ros.control.models.nonlinear.friction import Friction
from ddor_ros.control.models.record import Record
from ddor_ros.control.models.specification import Specification
from ddor_ros.control.pipeline.loops import LoopProblem, shape_loop
from ddor_ros.control.pipeline.request import Request
from ddor_ros.control.synthesis.payload import inertia_error, payload_disc
from ddor_ros.errors import GainError, ParameterError, RecordError

#: An arm's band in Hz unless one is given: the paces of its moves, and of the ripple in slow ones.
#: The upper edge is at most the last share of the rate.
_BAND, _HIGHEST = (0.3, 4.0), 0.04
#: The poses of the log in which the margins are checked.
_POSES = 64
#: Under the first score a model is refused, and under the second it gets a warning.
_USELESS, _POOR = 20.0, 60.0
#: Where the scale had to be fitted, a command gets this share of the URDF's effort, since the
#: scale is only as good as the URDF's masses.
_FITTED_LIMIT = 0.85
#: From this ‖Δ‖ on, a payload leaves the loops too little gain that is safe both with and without.
_HEAVIEST = 0.85

#: After a limit, a joint is brought back at a pace at which its limits allow a swing of this size,
#: in rad or m.
_THROWN = 0.2


def arm_band(dt: float) -> tuple[float, float]:
    """Return the band in Hz for an arm that is given none."""
    share = min(_HIGHEST / (_BAND[1] * dt), 1.0)
    return share * _BAND[0], share * _BAND[1]


def design_arm(
    records: Sequence[Record], prior: RigidArm, request: Request, chosen: Sequence[str] = ()
) -> tuple[Design, ...]:
    """Return each joint's design, or raise a DdorError.

    `chosen` names those of "gravity" and "payload" that the user has stated.
    """
    request.check_for_arm()
    found = fit_arm(records, prior, "gravity" not in chosen, request.progress)
    warnings = [*found.notes, *_screen(found.model)]
    if (found.model.scale != 1).any() and not request.asked.u_limits:
        warnings.append(
            "The commands are not in N·m and N, so their limits are estimated from the URDF's "
            "masses and efforts, and may be far off. State the limits."
        )
    poses = found.poses[:: max(len(found.poses) // _POSES, 1)]
    arm, stated = found.model, found.model.payload
    while (disc := payload_disc(arm, poses)).centre + disc.radius > _HEAVIEST:
        arm = replace(arm, payload=_rounded(0.85 * arm.payload))
    if arm.payload < stated and "payload" in chosen:
        raise GainError(
            f"No loop is safe both with and without a payload of {stated:g} kg: that is too heavy "
            f"for this arm's inertia. State at most {arm.payload:g} kg, or record with the tool on."
        )
    request.progress("measuring what the model leaves")
    error, designs = inertia_error(arm, found.draws, poses), []
    responses = list(responses_of(found, poses, request.band, error))
    pairs = enumerate(zip(request.specifications, responses, strict=True))
    joints = [_place(arm, index, own, response.damping) for index, (own, response) in pairs]
    units = np.transpose([own.inertia for own in responses]) / np.abs(arm.scale)[:, None]
    rooms = _shared(units, [np.ptp(own.u_limits or (0, math.inf)) / 2 for own in joints])
    rates = _shared(units, [own.u_rate or math.inf for own in joints])
    for index, joint in enumerate(joints):
        request.progress(f"shaping the loops, {arm.joints[index]}")
        own_limits: dict[str, Any] = {
            "u_limits": (-rooms[index], rooms[index]) if rooms[index] < math.inf else None,
            "u_rate": rates[index] if rates[index] < math.inf else None,
        }
        asked = replace(request.specifications[index], constant=True, **own_limits)
        loop = _loop(found, index, responses[index], asked)
        with named(arm.joints[index], warnings) as own:
            design = shape_loop(replace(loop, payload=disc), request.paper, silent)
            own += design.report.warnings
        report = replace(
            design.report,
            validation_fit=float(arm.validation_fit[index]),
            validation_fit_in_band=None,
            friction=float(arm.dry[index] / abs(arm.scale[index])),
            warnings=tuple(warnings),
        )
        binding = Binding(arm.joints[index], "position", "effort", is_exclusive=True)
        designs.append(replace(design, report=report, binding=binding, arm=joint))
        warnings = []
    return tuple(designs)


def _rounded(mass: float) -> float:
    return float(f"{mass:.2g}")


def _screen(arm: RigidArm) -> list[str]:
    """Return the warnings about the scores, or raise RecordError."""
    scores = dict(zip(arm.joints, arm.validation_fit.tolist(), strict=True))
    worst = min(scores, key=scores.__getitem__)
    told = f"The arm's model scores {scores[worst]:.0f} of 100 for {worst} on unseen samples."
    if not scores[worst] >= _USELESS:
        raise RecordError(
            f"{told} Check that the URDF is this robot's, that the joints are named in the order "
            "of the columns, and that the positions are in radians and metres."
        )
    return [f"{told} Move it further and faster in the log."] * (scores[worst] < _POOR)


def _place(arm: RigidArm, index: int, asked: Specification, damping: float) -> ArmJoint:
    """Return a joint with the limits of the URDF, as far as those asked for leave them."""
    scale, (low, high) = abs(arm.scale.item(index)), asked.u_limits or (-math.inf, math.inf)
    most = arm.kinematics.efforts.item(index) / scale * (1 if scale == 1 else _FITTED_LIMIT)
    if not max(low, -most) < min(high, most):
        raise ParameterError(f"The limits of {arm.joints[index]} lie beyond the URDF's ±{most:g}.")
    limits = max(low, -most), min(high, most)
    return ArmJoint(
        arm, index, limits if np.isfinite(limits).any() else None, asked.u_rate, damping
    )


def _shared(units: Array, bounds: Sequence[float]) -> list[float]:
    """Turn bounds on the commands into accelerations that all loops may have at once, at random."""
    shares = units / np.array(bounds)[:, None]
    if not shares.any():
        return list(bounds)
    alone = 1 / shares.max(axis=0).clip(1e-12)
    return list((alone / np.linalg.norm(shares * alone, axis=1).max()).tolist())


def _loop(found: ArmFit, index: int, response: JointResponse, asked: Specification) -> LoopProblem:
    """Write what one loop sees as a single joint, whose command is an acceleration."""
    dt = response.fit.model.dt
    friction = Friction(
        found.model.dry.item(index) / response.inertia.item(index) + 1e-9, "position"
    )
    drift = (2 * friction.size) ** 2 * asked.band_hz[0] * dt
    deadband = count_deadband(found.motions[0].readings[:, index], response.fit.run)
    loop = LoopProblem(response.fit, asked, None, response.excitation, drift, friction=friction)
    swing = min(
        (asked.room(math.inf) / _THROWN) ** (1 / 2),
        ((asked.u_rate or math.inf) / _THROWN) ** (1 / 3),
    )
    return replace(loop, deadband=deadband, recovery=min(swing * dt, asked.band(dt)[1]))
