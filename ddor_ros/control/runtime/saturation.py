"""What a loop does about a command that its limits have cut."""

import math
from collections import deque

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.plant_model import PlantModel

#: After this many reversals between its limits a command is swinging, and the recovery gain takes
#: over. Until then the stiff one stays, which makes up for a clipped push before it brakes.
_SWINGING = 3
#: The share of its peak power at which a windup has settled: 60 dB down.
_SETTLED = 1e-6
#: A command that reaches its two limits in turn this often within this many samples is not
#: answering a step or an ordinary load.
_THROWS, _SAMPLES = 5, 32
#: The samples of silence after the first alarm. They double with each, since a load that is far too
#: strong also makes a command chatter, and only the identifier can tell.
_SILENCE = 64


class Windup:
    """The part of [ζ_e; ζ_u] that is due to limited commands.

    Attributes:
        state: That part.
        reversals: How often the cut has changed sides since the windup last settled.
        is_active: Whether there is any.
        is_swinging: Whether it is left to the recovery gain.
    """

    def __init__(self, model: PlantModel) -> None:
        self._drive = np.pad(model.bank.input, (model.order, 0))
        self.state, self._peak, self._side, self.reversals = 0 * self._drive, 0.0, 0.0, 0
        self.is_active = self.is_swinging = False

    def advance(self, recovering: tuple[Array, ...], cut: float, at_once: bool = False) -> None:
        """Take what the limits have added to this sample's command. See `Feedback.recovering`.

        With `at_once`, the recovery gain does not wait for the command to swing.
        """
        if not recovering or not math.isfinite(cut):
            return
        self.state = recovering[self.is_swinging].dot(self.state)
        if cut:
            self.state += cut * self._drive
            self.reversals, self._side = self.reversals + int(cut * self._side < 0), cut
        power = float(self.state.dot(self.state))
        if power > self._peak:
            self._peak = power
        self.is_active = bool(cut) or power > _SETTLED * self._peak
        if not self.is_active:
            self.state[:] = self._peak = self._side = self.reversals = 0
        self.is_swinging = self.reversals >= _SWINGING or (at_once and self.is_active)


class ChatterAlarm:
    """Notices a command that is thrown from limit to limit, and no less hard than it was."""

    def __init__(self) -> None:
        self._was_upper: bool | None = None
        self._throws = deque([(-math.inf, 0.0)] * _THROWS, _THROWS)
        self._silent_until, self._silence = 0, _SILENCE

    def sounds(self, sample: int, is_upper: bool, cut: float = 0.0) -> bool:
        """Take a sample at which the command is at a limit, with what that has cut off."""
        if is_upper == self._was_upper or sample < self._silent_until:
            return False
        self._was_upper = is_upper
        self._throws.append((sample, cut))
        if sample - self._throws[0][0] > _SAMPLES or cut < self._throws[0][1]:
            return False
        self._silent_until, self._silence = sample + self._silence, 2 * self._silence
        return True
