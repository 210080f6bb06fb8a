"""The commands as linear functions of an arm's parameters, at the instants of a log."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import interpolate

from ddor_ros.control.identification.arm.motion import Motion
from ddor_ros.control.models.arm.dynamics import Dynamics
from ddor_ros.control.models.arm.rigid_arm import RigidArm
from ddor_ros.control.models.arrays import Array

#: The instants in each period of the cutoff, and the most in all, which bounds time and memory.
_PER_PERIOD, _MOST_INSTANTS = 3.0, 4000
#: The longest delay that is looked for in seconds, and the steps between the two ends.
_LONGEST_DELAY, _DELAYS = 0.06, 60
#: A miss counts less from this many deviations, as in a collision, and an instant at which a joint
#: sticks counts this little, since its friction is then not known.
_OUTLIER, _STUCK = 2.5, 0.05
#: The singular values that a free fit keeps, as a share of the largest.
_RANK = 1e-4
#: No log counts as cleaner than this share of its commands, since no arm is that rigid.
_CLEANEST = 2e-3


@dataclass(frozen=True, eq=False)
class ArmRegression:
    """Rows for each joint: scale·command = columns·[links; gravity ⊗ first moments; its own four].

    Attributes:
        poses: The positions at each instant.
        columns: [joint, instant, column]. The last four are a, v, sign(v) and 1.
        commands: [joint, instant].
        weights: Likewise, such that the squared misses of a good model sum to a χ².
        delay: The seconds by which the commands have been shifted, beyond half a sample.
        miss: The usual share of a joint's command that no parameters at all would explain.
        instants: Their samples in each piece of the log.
    """

    poses: Array
    columns: Array
    commands: Array
    weights: Array
    delay: float
    miss: float
    instants: list[Array]

    @classmethod
    def of(cls, motions: Sequence[Motion], arm: RigidArm) -> "ArmRegression":
        """Sample the logs, and find the delay and the weights from fits that assume nothing."""
        dt, cutoff = motions[0].dt, motions[0].cutoff
        edge = round((1 / cutoff + _LONGEST_DELAY) / dt) + 1
        every = max(
            1 / (_PER_PERIOD * cutoff * dt), sum(len(m.commands) for m in motions) / _MOST_INSTANTS
        )
        instants = [np.arange(edge, len(own.commands) - edge, every).astype(int) for own in motions]
        parts = [
            np.array([*own.states(), *map(own.smooth, (np.sign(own.speeds), 1.0 * own.is_moving))])[
                :, at
            ]
            for own, at in zip(motions, instants, strict=True)
        ]
        q, v, a, directions, moving = np.concatenate(parts, axis=1)
        own = np.dstack([a, v, directions, 1 + 0 * a]).transpose(1, 0, 2)
        columns = np.dstack([_of_links(arm, q, v, a), own])
        weights = np.maximum(moving.T.clip(0, 1) ** 4, _STUCK)
        smooth = [
            interpolate.CubicSpline(np.arange(len(own.commands)), own.smooth(own.commands))
            for own in motions
        ]

        def commands(delay: float) -> Array:
            shifted = (own(at - 0.5 - delay / dt) for own, at in zip(smooth, instants, strict=True))
            return np.vstack(list(shifted)).T

        bases = [*map(_basis, columns * weights[..., None])]

        def misses(delay: float) -> Array:
            pairs = zip(bases, commands(delay) * weights, strict=True)
            return np.array([u - basis @ (basis.T @ u) for basis, u in pairs])

        # A measured current has no delay at all, not even that of being held.
        delays = np.linspace(-dt / 2, _LONGEST_DELAY, _DELAYS)
        for _ in range(2):
            costs = [np.log(np.abs(misses(delay)).mean(axis=1) + 1e-300).sum() for delay in delays]
            delay, step = float(delays[np.argmin(costs)]), delays[1] - delays[0]
            delays = np.linspace(max(delay - step, -dt / 2), delay + step, 21)
        left, shifted = misses(delay), commands(delay)
        miss = float(np.median(left.std(axis=1) / shifted.std(axis=1)))
        weights = weights * np.array([*map(_weights, left, shifted)])
        return cls(q, columns, shifted, weights, delay, miss, instants)

    def compressed(self, count: int | None = None) -> Array:
        """Return [columns, commands] for the first instants as a few rows with the same squares."""
        rows = np.dstack([self.columns, self.commands]) * self.weights[..., None]
        return np.array([np.linalg.qr(own[:count], mode="r") for own in rows])


def _of_links(arm: RigidArm, q: Array, v: Array, a: Array) -> Array:
    """Return the columns of the links without gravity, and then under 1 m/s² along each axis."""
    moving, *weighed = (Dynamics(replace(arm, gravity=g)) for g in np.eye(4)[:, 1:])
    columns, rest = np.empty((len(arm), len(q), 22 * len(arm))), 0 * q[0]
    for instant, (pose, *rates) in enumerate(zip(q, v, a, strict=True)):
        parts = [own.regressor(pose, rest, rest)[..., :4] for own in weighed]
        parts = [moving.regressor(pose, *rates), *parts]
        columns[:, instant] = np.hstack([part.reshape(len(arm), -1) for part in parts])
    return np.where(np.abs(columns) < 1e-9, 0.0, columns)


def _basis(columns: Array) -> Array:
    """Return orthonormal columns for those of a joint, but at most one for every four instants."""
    scaled = columns / (np.linalg.norm(columns, axis=0) + 1e-300)
    basis, values, _ = np.linalg.svd(scaled, full_matrices=False)
    return np.asarray(basis[:, values > _RANK * values[0]][:, : len(columns) // 4])


def _weights(miss: Array, commands: Array) -> Array:
    """Return the inverse of each miss's deviation, less for neighbours that repeat each other."""
    usual = max(1.25 * np.abs(miss).mean(), _CLEANEST * commands.std())
    alike = np.clip(miss[1:] @ miss[:-1] / (miss @ miss + 1e-300), 0, 0.95)
    kept = np.sqrt(np.minimum(_OUTLIER * usual / (np.abs(miss) + 1e-300), 1))
    return np.asarray(kept / usual * np.sqrt((1 - alike) / (1 + alike)))
