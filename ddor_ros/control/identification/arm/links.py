"""Links' inertial parameters as changes of the URDF's, such that each is a body that can exist.

A link's second moments form the 4 by 4 matrix ∫[x; 1][x; 1]ᵀdm, which is positive definite for a
real body (Wensing, Kim and Slotine, 2018). Here it is CCᵀ, and C is the URDF's body stretched,
moved and scaled (Rucker and Wensing, 2022).
"""

import numpy as np

from ddor_ros.control.models.arm.rigid_arm import RigidArm
from ddor_ros.control.models.arrays import Array

#: How far a URDF may be off, as standard deviations: the log of a mass, the log of a body's
#: extent, and the centre of mass as a share of the link's size.
_MASS, _EXTENT, _CENTRE = 0.3, 0.3, 0.2
#: No link is taken to be lighter than this share of their mean, nor thinner and smaller than these
#: shares of the arm's mean link.
_LIGHTEST, _THINNEST, _SMALLEST = 0.002, 0.01, 0.3
_ROWS, _COLUMNS = np.tril_indices(3)


class LinkFamily:
    """Ten numbers for each link, in standard deviations, where zeros give the URDF's values."""

    def __init__(self, arm: RigidArm) -> None:
        masses, joints = arm.links[:, 0], arm.kinematics
        self._masses = np.maximum(masses, _LIGHTEST * masses.mean())
        self._centres = arm.links[:, 1:4] / self._masses[:, None]
        inertias = np.zeros((len(arm), 3, 3))
        inertias[:, _ROWS, _COLUMNS] = inertias[:, _COLUMNS, _ROWS] = arm.links[:, 4:]
        moments = np.einsum("lii->l", inertias)[:, None, None] / 2 * np.eye(3) - inertias
        spreads = moments / self._masses[:, None, None]
        values, axes = np.linalg.eigh(spreads - self._centres[..., None] * self._centres[:, None])
        sizes = np.sqrt(values.clip(0).sum(axis=1) + (self._centres**2).sum(axis=1))
        usual = max(sizes.mean(), np.linalg.norm(joints.placements[:, :3, 3], axis=1).mean(), 1e-3)
        self._extents = axes * np.sqrt(values.clip((_THINNEST * usual) ** 2))[:, None]
        self._sizes = np.maximum(sizes, _SMALLEST * usual)

    def links(self, changes: Array) -> Array:
        """Return `RigidArm.links` for a row of changes for each link."""
        stretch = np.exp(_EXTENT * changes[:, 4:7])[..., None] * np.eye(3)
        stretch[:, [0, 0, 1], [1, 2, 2]] = _EXTENT * changes[:, 7:]
        masses, extents = self._masses * np.exp(_MASS * changes[:, 0]), self._extents @ stretch
        centres = self._centres + _CENTRE * self._sizes[:, None] * changes[:, 1:4]
        moments = extents @ extents.transpose(0, 2, 1) + centres[..., None] * centres[:, None]
        inertias = np.einsum("lii->l", moments)[:, None, None] * np.eye(3) - moments
        per_mass = np.column_stack([1 + 0 * masses, centres, inertias[:, _ROWS, _COLUMNS]])
        return np.asarray(masses[:, None] * per_mass)

    def slopes(self, changes: Array) -> Array:
        """Return the derivative of `links`: [link, parameter, change]."""
        steps = 1e-5 * np.eye(10)
        return np.dstack(
            [(self.links(changes + s) - self.links(changes - s)) / 2e-5 for s in steps]
        )
