"""Shakes one joint of an arm gently, to find its rotor, its friction and a command that it feels.

A URDF has no rotors, and at a wrist they are often hundreds of times the link.
"""

import math

import numpy as np

from ddor_ros.control.models.arrays import Array

#: The shake's frequency in Hz, and the fewest samples in its period.
_HERTZ, _FEWEST = 5.0, 16
#: Its size in rad or m. It starts at the second share of what the link alone would take for that.
_SIZE, _FIRST = 0.003, 0.25
#: In each period the command grows by the first factor, or by the second while the joint makes
#: under the last share of the size.
_GROWTH, _QUICKLY, _FAINT = 1.5, 3.0, 0.1
#: The samples by which a command is taken to act late.
_LEAD = 1.5
#: Dry friction is π/4 of the push that is in phase with the speed. A fifth less is taken, since
#: viscous friction and a longer delay look the same.
_FRICTION = 0.8 * math.pi / 4


class Shake:
    """A cosine that grows until the joint moves by 3 mrad, is measured for a period, and fades.

    Args:
        index: The joint's.
        inertia: Its row of M, as far as that is known.
        dt: The sample time in seconds.
        most: The largest command.
        room: The furthest that the joint may move.

    Attributes:
        amplitude: The command's peak once it has stopped growing.
        rotor: The inertia that the row lacks, or None if the joint has not moved.
        dry: The friction that it is safe to feed forward.
        is_done: Whether it has faded.
    """

    def __init__(self, index: int, inertia: Array, dt: float, most: float, room: float) -> None:
        self.index, self._inertia, self._most = index, inertia, most
        self._period, self._size = max(round(1 / (_HERTZ * dt)), _FEWEST), min(_SIZE, room)
        self._omega = math.tau / (self._period * dt)
        self.amplitude = min(_FIRST * max(inertia[index], 1e-7) * self._omega**2 * self._size, most)
        self._ramp, self._rows = (0.0, self.amplitude), list[Array]()
        self.rotor: float | None = None
        self.dry, self.is_done = 0.0, False

    def command(self) -> float:
        """Return what to add in this sample. A cosine on a ramp leaves a mass no speed."""
        share, (start, end) = len(self._rows) / self._period, self._ramp
        return (start + (end - start) * share) * math.cos(math.tau * share)

    def take(self, pose: Array, push: float) -> None:
        """Take this sample's positions, and the joint's whole command beyond gravity."""
        self._rows.append(np.append(pose, push))
        if len(self._rows) < self._period:
            return
        turns, (start, end) = np.arange(self._period) / self._period, self._ramp
        terms = np.array([np.cos(math.tau * turns), np.sin(math.tau * turns), turns, 1 + 0 * turns])
        phasors = [1, -1j] @ np.linalg.lstsq(terms.T, self._rows, rcond=None)[0][:2]
        size, self._rows, self.is_done = abs(phasors[self.index]) / self._size, [], not end
        if start == end:
            torque = phasors[-1] * np.exp(-1j * math.tau * _LEAD / self._period)
            left = torque / self._omega**2 + self._inertia @ phasors[:-1]
            self.rotor = max(-(left / phasors[self.index]).real, 0.0) if size > _FAINT else None
            self.dry = _FRICTION * max((left / phasors[self.index]).imag, 0.0) * self._omega**2
            self.dry, self._ramp = self.dry * size * self._size, (end, 0.0)
        elif end:
            growth = 1.0 if size > 1 / _GROWTH else _GROWTH if size > _FAINT else _QUICKLY
            self.amplitude = min(growth * end, self._most)
            self._ramp = end, self.amplitude
