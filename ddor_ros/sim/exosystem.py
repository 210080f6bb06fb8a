"""The reference signal."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.linalg import expm

from ddor_ros.control.models.arrays import Array, finite_array
from ddor_ros.control.supervision.targets.spline import Spline
from ddor_ros.errors import ParameterError
from ddor_ros.parameters.declaration import build
from ddor_ros.parameters.robot import Wiring
from ddor_ros.parameters.simulation import Reference


def has_reference(values: Mapping[str, Any]) -> bool:
    """Say whether the parameters describe a reference."""
    settings = build(Reference, values)
    return bool(settings.s or settings.tones_hz or settings.offset or settings.waypoints)


class Exosystem:
    """y_r = C_r·exp(St)·w(0), or a sum of sines, plus an offset, for each joint. Or moves.

    Attributes:
        stops: For moves, the nanoseconds of each arrival and departure in one round, and the
            positions there. Otherwise None.
    """

    def __init__(self, values: Mapping[str, Any]) -> None:
        settings, wiring = build(Reference, values), build(Wiring, values)
        order, tones = len(settings.w0), len(settings.tones_hz)
        if (settings.s or settings.c or order) and tones:
            raise ParameterError("Give either reference.s or reference.tones_hz, not both.")
        if len(settings.s) != order**2 or len(settings.c) != order:
            raise ParameterError(
                f"reference.w0 has {order} values, so reference.s needs {order**2} and "
                f"reference.c {order}."
            )
        self._settings = settings
        self._s = np.reshape(settings.s, (order, order))
        self._offsets = np.array(wiring.per_joint("reference.offset", settings.offset, 0.0))
        self._rates = 2 * np.pi * np.array(settings.tones_hz)
        self._phases = finite_array("reference.phases", settings.phases or [0] * tones, (tones,))
        sizes = finite_array("reference.amplitudes", settings.amplitudes or [1] * tones, (tones,))
        owners = settings.tone_joints
        if owners and (len(owners) != tones or not set(owners) <= set(wiring.joints)):
            raise ParameterError("reference.tone_joints must name one of joints for each tone.")
        shares = [
            [owner == joint for owner in owners or [joint] * tones] for joint in wiring.joints
        ]
        self._mixing = np.array(shares) * sizes
        self.stops = _stops(settings, wiring) if settings.waypoints else None
        self._curves = []
        if self.stops:
            offsets, positions = self.stops
            for column in np.vstack([positions[-1], positions]).T:
                self._curves.append(Spline([0, *offsets], np.outer(column, [1, 0, 0])))

    def at(self, time: float) -> list[float]:
        """Return each joint's reference at a time in seconds."""
        settings = self._settings
        if self._curves:
            return [curve.at(round(time * 1e9) % curve.end) for curve in self._curves]
        if settings.s:
            wave = np.dot(settings.c, expm(self._s * time) @ settings.w0)
        else:
            wave = self._mixing @ np.sin(self._rates * time + self._phases)
        if time < settings.ramp:
            wave = wave * (0.5 - 0.5 * math.cos(math.pi * time / settings.ramp))
        return list((self._offsets + wave).tolist())


def _stops(settings: Reference, wiring: Wiring) -> tuple[list[int], Array]:
    if settings.s or settings.tones_hz or settings.offset or wiring.interface != "position":
        raise ParameterError("reference.waypoints are positions, and go with no other reference.")
    if len(settings.waypoints) % len(wiring.joints):
        raise ParameterError(
            f"reference.waypoints needs {len(wiring.joints)} values for each stop."
        )
    positions = np.repeat(np.reshape(settings.waypoints, (-1, len(wiring.joints))), 2, axis=0)
    seconds = np.resize([settings.move_time, settings.rest_time], len(positions))
    return np.rint(1e9 * np.cumsum(seconds)).astype(int).tolist(), positions
