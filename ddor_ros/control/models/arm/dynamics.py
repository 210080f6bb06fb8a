"""An arm's torques and inertia, by Pinocchio."""

from dataclasses import replace
from typing import Any

import numpy as np

from ddor_ros.control.models.arm.rigid_arm import GRAVITY, RigidArm
from ddor_ros.control.models.arrays import Array
from ddor_ros.errors import ParameterError

#: A payload is taken for a ball of this density in kg/m³, between that of water and of aluminium.
_DENSITY = 2000.0


def pinocchio() -> Any:
    """Return that library, or raise ParameterError."""
    try:
        import pinocchio as library
    except ImportError:
        library = None
    if not hasattr(library, "rnea"):  # PyPI has something else under that name
        raise ParameterError(
            "A whole arm takes Pinocchio. Install this package's arm extra, as in "
            'pip install ".[arm]", or the ROS package pinocchio.'
        )
    return library


class Dynamics:
    """The links' dynamics. All vectors and matrices are in the order of the arm's joints.

    Attributes:
        order: The joints in the order of Pinocchio's tree.
        model: Pinocchio's, with one coordinate for each joint, also for a continuous one.
        data: Its workspace.
        rnea: Its function from those two and q, v and a, in the tree's order, to the torques.
    """

    def __init__(self, arm: RigidArm) -> None:
        pin, joints = pinocchio(), arm.kinematics
        self.order, model = joints.tree_order(), pin.Model()
        for index in self.order:
            is_sliding, parent = joints.kinds[index] == "prismatic", joints.parents[index]
            kind = (
                pin.JointModelPrismaticUnaligned if is_sliding else pin.JointModelRevoluteUnaligned
            )
            added = model.addJoint(
                0 if parent < 0 else self.order.index(parent) + 1,
                kind(*joints.axes[index].tolist()),
                pin.SE3(joints.placements[index]),
                str(index),
            )
            inertia = pin.Inertia.FromDynamicParameters(arm.links[index])
            model.appendBodyToJoint(added, inertia, pin.SE3.Identity())
        model.gravity = pin.Motion(np.append(arm.gravity, np.zeros(3)))
        self.arm, self.model, self.data = arm, model, model.createData()
        self._rotors = np.diag(arm.rotor)
        self._into, self._back = np.array(self.order), np.argsort(self.order)
        self.rnea, self._crba, self._regressor = pin.rnea, pin.crba, pin.computeJointTorqueRegressor

    def __reduce__(self) -> tuple[Any, ...]:
        return Dynamics, (self.arm,)

    def torques(self, q: Array, v: Array, a: Array) -> Array:
        """Return M(q)·a + h(q, v), with the rotors and without friction."""
        into = self._into
        of_links: Array = self.rnea(self.model, self.data, q[into], v[into], a[into])[self._back]
        return np.asarray(of_links + self.arm.rotor * a)

    def inertia(self, q: Array) -> Array:
        """Return M(q), with the rotors."""
        links: Array = self._crba(self.model, self.data, q[self._into])
        return np.asarray(links.take(self._back, 0).take(self._back, 1) + self._rotors)

    def accelerations(self, q: Array, v: Array, torques: Array) -> Array:
        """Return those that these torques cause."""
        return np.linalg.solve(self.inertia(q), torques - self.torques(q, v, 0 * v))

    def regressor(self, q: Array, v: Array, a: Array) -> Array:
        """Return the links' torques for a 1 in each of their parameters: [joint, link, 10]."""
        into, count = self._into, len(q)
        rows = self._regressor(self.model, self.data, q[into], v[into], a[into])
        return np.asarray(rows.reshape(count, count, 10)[self._back][:, self._back])


def payload_alone(arm: RigidArm, mass: float) -> RigidArm:
    """Return an arm whose only mass is a payload, which no driver compensates."""
    tool, links = arm.kinematics.tool, 0 * arm.links
    radius = (mass / (4 / 3 * np.pi * _DENSITY)) ** (1 / 3)
    inertia = (tool @ tool + 0.4 * radius**2) * np.eye(3) - np.outer(tool, tool)
    links[arm.kinematics.tip] = mass * np.concatenate([[1.0], tool, inertia[np.tril_indices(3)]])
    links[:, 0] += 1e-12  # Pinocchio divides by each mass
    gravity = arm.gravity if arm.gravity.any() else np.array([0.0, 0.0, -GRAVITY])
    return replace(arm, links=links, gravity=gravity, rotor=0 * arm.rotor)
