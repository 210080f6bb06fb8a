"""An arm's fitted model, as users get it."""

import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ddor_ros.control.identification.arm.fit import fit_arm
from ddor_ros.control.identification.arm.urdf import moving_joints, read_arm
from ddor_ros.control.models.arm.dynamics import Dynamics, pinocchio
from ddor_ros.control.models.arm.rigid_arm import RigidArm
from ddor_ros.control.models.arrays import Array, finite_array
from ddor_ros.control.models.record import Record
from ddor_ros.control.pipeline.request import check_alike
from ddor_ros.control.threads import one_thread
from ddor_ros.errors import DdorWarning, ParameterError
from ddor_ros.files import PathLike, read_urdf


def described_arm(
    urdf: PathLike, joints: Sequence[str] | None, count: int, **options: Any
) -> RigidArm:
    """Return the URDF's arm for a record of `count` joints, or raise a DdorError."""
    pinocchio()
    text = read_urdf(urdf)
    is_named, joints = joints is not None, moving_joints(text) if joints is None else joints
    if not is_named and len(joints) != count:
        raise ParameterError(
            f"The record has {count} joint(s). Name them in joints, in the order of its columns. "
            f"The URDF has: {', '.join(joints)}."
        )
    return read_arm(text, joints, **options)


class ArmModel(RigidArm):
    """An arm's rigid-body dynamics. `RigidArm` describes the attributes."""

    @classmethod
    def fit(
        cls,
        record: Record | Sequence[Record],
        urdf: PathLike,
        joints: Sequence[str] | None = None,
        *,
        held: Mapping[str, float] | None = None,
        gravity: ArrayLike | None = None,
    ) -> "ArmModel":
        """Fit the masses, rotors, friction and scales to a log of commands and positions.

        Args:
            record: The log, or several of the same arm, with a column for each joint.
            urdf: The file, or its text.
            joints: The URDF's name for each column. None takes all its joints, in its order.
            held: Where other joints stand. By default at zero, or at their limit nearest to it.
            gravity: In the frame of the URDF's root, in m/s². It is zero if the driver compensates
                it. None takes it from the log.

        Raises:
            DdorError: Pinocchio is missing, or the URDF or the log cannot be used.

        Warns:
            DdorWarning: The arm is not mounted or wired as the URDF says.
        """
        records = check_alike(record if isinstance(record, list | tuple) else [record])
        prior = described_arm(urdf, joints, records[0].joints, held=held, gravity=gravity)
        with one_thread():
            found = fit_arm(records, prior, gravity is None)
        for note in found.notes:
            warnings.warn(note, DdorWarning, stacklevel=2)
        return cls(**vars(found.model))

    @cached_property
    def _dynamics(self) -> Dynamics:
        return Dynamics(RigidArm(**{name: vars(self)[name] for name in self.__dataclass_fields__}))

    def inverse_dynamics(self, q: ArrayLike, v: ArrayLike, a: ArrayLike) -> Array:
        """Return the commands for positions, speeds and accelerations, with friction.

        Each has a value for each joint, or a row of them for each of several instants.
        """
        q, v, a = self._rows(q=q, v=v, a=a)
        rows = (own.reshape(-1, len(self)) for own in (q, v, a))
        rigid = np.reshape([*map(self._dynamics.torques, *rows)], q.shape)
        friction = self.viscous * v + self.dry * np.clip(v / self.creep, -1, 1) + self.offset
        return np.asarray((rigid + friction) / self.scale)

    def inertia(self, q: ArrayLike) -> Array:
        """Return the matrix M(q) with the rotors, in SI units, or one for each row of positions."""
        (q,) = self._rows(q=q)
        return np.reshape([*map(self._dynamics.inertia, q.reshape(-1, len(self)))], (*q.shape, -1))

    def _rows(self, **given: ArrayLike) -> Sequence[Array]:
        arrays = [finite_array(name, value) for name, value in given.items()]
        try:
            arrays = list(np.broadcast_arrays(*map(np.atleast_1d, arrays)))
        except ValueError:
            arrays = [np.zeros(0)]
        if arrays[0].shape[-1] != len(self):
            raise ParameterError(
                f"{', '.join(given)} must each have {len(self)} values, or as many rows of them."
            )
        return arrays
