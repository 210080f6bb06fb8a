"""First aid for a loop that has become unstable, given before the identifier can act."""

import math
from collections import deque
from functools import lru_cache

from ddor_ros.control.models.design import Design
from ddor_ros.control.models.gain import Gain
from ddor_ros.control.models.plans import LearningPlan
from ddor_ros.control.synthesis.youla import mildest_gain

#: A command that reaches its two limits in turn this often within this many samples is not
#: answering a step or an ordinary load.
_THROWS, _SAMPLES = 5, 32
#: The samples of silence after the first alarm. They double with each, since a load that is far too
#: strong also makes a command chatter, and only the identifier can tell.
_SILENCE = 64


@lru_cache(maxsize=16)
def refuge_of(design: Design) -> Gain | None:
    """Return the gain that a design falls back on, or None if it does not learn."""
    if not isinstance(design.plan, LearningPlan):
        return None
    return mildest_gain(design.model, design.plan, design.specification)


class ChatterAlarm:
    """Notices a command that is thrown from limit to limit."""

    def __init__(self) -> None:
        self._was_upper: bool | None = None
        self._throws = deque([-math.inf] * _THROWS, _THROWS)
        self._silent_until, self._silence = 0, _SILENCE

    def sounds(self, sample: int, is_upper: bool) -> bool:
        """Take a sample at which the command is at one of its limits."""
        if is_upper == self._was_upper or sample < self._silent_until:
            return False
        self._was_upper = is_upper
        self._throws.append(sample)
        if sample - self._throws[0] > _SAMPLES:
            return False
        self._silent_until, self._silence = sample + self._silence, 2 * self._silence
        return True
