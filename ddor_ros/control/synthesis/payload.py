"""How much a payload, or an error of the fit, changes what an arm's loops see.

With the true inertia M', the loops' commands cause (I - Δ) times the accelerations that they ask
for, where Δ = I - M'⁻¹M. Each loop acts on its own joint, so Δ may be scaled by any diagonal D.
"""

from collections.abc import Sequence

import numpy as np

from ddor_ros.control.models.arm.dynamics import Dynamics, payload_alone
from ddor_ros.control.models.arm.rigid_arm import RigidArm
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.plans import GainDisc

#: The rounds in which D is balanced. The norm then lies within 1% of where it would end.
_ROUNDS = 30
#: The shares of the payload that are tried.
_SHARES = (0.15, 0.45, 1.0)


def payload_disc(arm: RigidArm, poses: Array) -> GainDisc:
    """Return the disc that holds Δ for every payload up to the arm's, in each of these poses."""
    bare, added = (_inertias(own, poses) for own in (arm, payload_alone(arm, arm.payload)))
    losses = np.vstack([np.linalg.solve(bare + s * added, s * added) for s in _SHARES])
    centre = float(np.linalg.eigvals(losses).real.max()) / 2
    return GainDisc(centre, max(float(_norms(losses - centre * np.eye(len(arm))).max()), centre))


def inertia_error(arm: RigidArm, draws: Sequence[RigidArm], poses: Array) -> float:
    """Return the largest ‖Δ‖ of the arms that the log allows."""
    ours = _inertias(arm, poses) / arm.scale[:, None]
    theirs = np.array([_inertias(own, poses) / own.scale[:, None] for own in draws])
    return float(_norms(np.vstack(np.linalg.inv(ours) @ (theirs - ours))).max())


def _inertias(arm: RigidArm, poses: Array) -> Array:
    return np.array([*map(Dynamics(arm).inertia, poses)])


def _norms(matrices: Array) -> Array:
    """Return each one's ‖DΔD⁻¹‖, for the D that makes its rows as large as its columns."""
    matrices, off = matrices.copy(), 1 - np.eye(matrices.shape[-1])
    for _ in range(_ROUNDS):
        squares = matrices**2 * off + 1e-12
        scale = (squares.sum(axis=1) / squares.sum(axis=2)) ** 0.125
        matrices *= scale[:, :, None] / scale[:, None]
    return np.asarray(np.linalg.norm(matrices, 2, axis=(1, 2)))
