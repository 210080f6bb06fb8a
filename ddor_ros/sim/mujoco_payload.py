"""A mass that a MuJoCo arm picks up and puts down."""

from typing import Any

import mujoco
import numpy as np


class Payload:
    """A point mass at the last site of a joint's body, or else at that body's centre of mass."""

    def __init__(self, model: Any, joint: int) -> None:
        self._model, self._body, self._mass = model, model.body(model.jnt_bodyid[joint]), 0.0
        body, turn = self._body, np.zeros(9)
        mujoco.mju_quat2Mat(turn, body.iquat)
        axes = turn.reshape(3, 3)
        self._bare = float(body.mass[0]), body.ipos.copy(), axes * body.inertia @ axes.T
        self._place = np.vstack([body.ipos, model.site_pos[model.site_bodyid == body.id]])[-1]

    def carry(self, mass: float) -> None:
        """Carry this many kilograms from now on."""
        if mass == self._mass:
            return
        (own, centre, inertia), body, self._mass = self._bare, self._body, mass
        apart, total = self._place - centre, own + mass
        lever = apart @ apart * np.eye(3) - np.outer(apart, apart)
        moments, axes = np.linalg.eigh(inertia + own * mass / total * lever)
        body.mass[:], body.ipos[:], body.inertia[:] = total, centre + mass / total * apart, moments
        mujoco.mju_mat2Quat(body.iquat, (axes * np.linalg.det(axes)).ravel())
        # MuJoCo takes short cuts where frames coincide.
        body.sameframe[:] = body.simple[:] = self._model.dof_simplenum[:] = 0
        mujoco.mj_setConst(self._model, mujoco.MjData(self._model))
