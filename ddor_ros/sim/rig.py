"""A simulated plant with its drive and its sensor."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ddor_ros.control.models.arrays import finite_array, interval
from ddor_ros.control.supervision.safety import Reading
from ddor_ros.errors import ParameterError
from ddor_ros.parameters.declaration import build
from ddor_ros.parameters.robot import Wiring
from ddor_ros.parameters.simulation import Plant
from ddor_ros.sim.coupled_plant import CoupledPlant
from ddor_ros.sim.linear_plant import LinearPlant
from ddor_ros.sim.mujoco_plant import MujocoPlant


def is_simulated(values: Mapping[str, Any]) -> bool:
    """Say whether the parameters describe a plant."""
    return bool(_sources(build(Plant, values)))


def _sources(settings: Plant) -> list[str]:
    return [name for name in ("a", "denominator", "design", "mujoco") if getattr(settings, name)]


class Rig:
    """Adds delay, saturation and a disturbance to the input, and noise and steps to the output.

    Attributes:
        plant: The plant itself.
        dt: The sample time in seconds.
        samples: The number of steps taken.
        readings: The current measurement of each joint.
    """

    def __init__(self, values: Mapping[str, Any]) -> None:
        settings, wiring = build(Plant, values), build(Wiring, values)
        if len(_sources(settings)) != 1:
            raise ParameterError(
                "Describe the plant by exactly one of plant.a, plant.denominator, plant.design "
                "and plant.mujoco."
            )
        if not (settings.dt >= 1e-6 or settings.design):
            raise ParameterError("Set plant.dt, the sample time, to at least a microsecond.")
        joints = len(wiring.joints)
        if not settings.mujoco and (len(wiring.sensed) > joints or wiring.interface == "effort"):
            raise ParameterError("A linear plant gives the position or the velocity of its joints.")
        if settings.mujoco and (settings.ripple_orders or len(wiring.sensed) > joints):
            raise ParameterError("A MuJoCo plant has no plant.ripple_orders, and only its joints.")
        if not settings.mujoco and (settings.payload or settings.armature):
            raise ParameterError("plant.payload and plant.armature are for plant.mujoco.")
        self._is_speed = not settings.mujoco and wiring.interface == "velocity"
        self.plant: MujocoPlant | CoupledPlant | LinearPlant
        if settings.mujoco:
            self.plant = MujocoPlant(settings, wiring)
        elif joints > 1:
            self.plant = CoupledPlant(settings, joints, self._is_speed)
        else:
            self.plant = LinearPlant(settings, self._is_speed)
        self.dt = self.plant.dt
        self._settings = settings
        self._limits = interval("plant.saturation", settings.saturation or (-math.inf, math.inf))
        finite_array(
            "plant.disturbance_amplitudes",
            settings.disturbance_amplitudes,
            (len(settings.disturbance_hz),),
        )
        self._delay_line: deque[Sequence[float]] = deque()
        self._rng = np.random.default_rng(settings.seed)
        self.samples = 0
        self.readings: list[Reading] = []
        self._sense()

    @property
    def stamp(self) -> int:
        """The simulated time in nanoseconds."""
        return round(self.samples * self.dt * 1e9)

    def advance(self, commands: Sequence[float]) -> None:
        """Apply the commands for one sample, and measure again."""
        settings, (low, high) = self._settings, self._limits
        if not self.samples:
            self._delay_line.extend([commands] * settings.delay)
        self._delay_line.append(commands)
        phase = math.tau * self.samples * self.dt
        tones = zip(settings.disturbance_hz, settings.disturbance_amplitudes, strict=True)
        disturbance = sum(size * math.sin(hertz * phase) for hertz, size in tones)
        self.plant.advance(
            [min(max(u, low), high) + disturbance for u in self._delay_line.popleft()]
        )
        self.samples += 1
        self._sense()

    def _sense(self) -> None:
        noise, step = self._settings.noise, self._settings.encoder_step
        readings = []
        for index, (position, velocity, effort) in enumerate(self.plant.read()):
            if noise and self._is_speed:
                velocity += noise * self._rng.standard_normal()
            elif noise:
                position += noise * self._rng.standard_normal()
            if step and math.isfinite(position):
                position = round(position / step) * step
                # An encoder knows its speed only from its counts.
                if self.readings and not (math.isnan(velocity) or self._is_speed):
                    velocity = (position - self.readings[index].position) / self.dt
            readings.append(Reading(position, velocity, effort))
        self.readings = readings
