"""A linear plant with several joints, sampled with held inputs."""

import math

import numpy as np
from scipy import signal

from ddor_ros.control.models.arrays import finite_array
from ddor_ros.control.models.design import JointDesigns
from ddor_ros.control.models.filter_bank import System
from ddor_ros.control.supervision.safety import Reading
from ddor_ros.errors import ParameterError
from ddor_ros.parameters.simulation import Plant
from ddor_ros.records.design_file import load_design


class CoupledPlant:
    """x⁺ = Ax + Bu and y = Cx, where y is each joint's position or, if `is_speed`, its velocity.

    Attributes:
        dt: The sample time in seconds.
    """

    def __init__(self, settings: Plant, joints: int, is_speed: bool) -> None:
        if settings.denominator or settings.ripple_orders or settings.friction:
            raise ParameterError(
                "A linear plant with several joints is given by plant.a, plant.b and plant.c or by "
                "plant.design, and has no ripple or friction."
            )
        self._system, self.dt = (_designed if settings.design else _given)(settings, joints)
        order, self._is_speed = len(self._system.a), is_speed
        self._state = finite_array("plant.x0", settings.x0 or np.zeros(order), (order,))
        self._last, self._angles = self._system.c @ self._state, np.zeros(joints)

    def read(self) -> list[Reading]:
        """Return the true outputs, each with its integral or its rate."""
        now = self._system.c @ self._state
        rows = (self._angles, now) if self._is_speed else (now, (now - self._last) / self.dt)
        return [Reading(*pair) for pair in np.transpose(rows).tolist()]

    def advance(self, inputs: list[float]) -> None:
        """Hold the inputs for one sample."""
        system = self._system
        with np.errstate(all="ignore"):
            self._last = system.c @ self._state
            self._state = system.a @ self._state + system.b @ inputs
            self._angles += (self._last + system.c @ self._state) * self.dt / 2


def _designed(settings: Plant, joints: int) -> tuple[System, float]:
    design = load_design(settings.design)
    if design.arm:
        raise ParameterError(
            "plant.design is a whole arm's, which is not linear. Use plant.mujoco."
        )
    if not (isinstance(design, JointDesigns) and len(design.joints) == joints):
        raise ParameterError(f"plant.design is not for {joints} joints.")
    if settings.dt and not math.isclose(settings.dt, design.dt):
        raise ParameterError(f"plant.dt is {settings.dt:g}, but plant.design has {design.dt:g}.")
    return design.plant, design.dt


def _given(settings: Plant, joints: int) -> tuple[System, float]:
    order = math.isqrt(len(settings.a))
    if len(settings.a) != order**2 or {len(settings.b), len(settings.c)} != {order * joints}:
        raise ParameterError(
            f"plant.a must be square. With {order} states and {joints} joints, plant.b and plant.c "
            f"need {order * joints} values each."
        )
    a, b = np.reshape(settings.a, (order, order)), np.reshape(settings.b, (order, joints))
    c = np.reshape(settings.c, (joints, order))
    if not settings.discrete:
        a, b, *_ = signal.cont2discrete((a, b, c, np.zeros((joints, joints))), settings.dt)
    return System(a, b, c), settings.dt
