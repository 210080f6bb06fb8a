"""The command that overcomes dry friction on a move that is known."""

import numpy as np

from ddor_ros.control.arrays import Array
from ddor_ros.control.models.nonlinear.friction import Friction
from ddor_ros.control.models.tracker import TrackerLadder

#: The command turns round over this share of the motion that friction causes in one sample.
_SHARP = 0.2
#: It takes a motion of this many standard deviations of the reference's noise to get all of it.
_SIGMAS = 5.0
#: A speed at the start counts as a motion from this many times what friction causes in one sample.
_RUNNING = 10.0


class FrictionFeedforward:
    """Takes the direction from the model's path, so it cannot make the plant hunt.

    Args:
        friction: The design's.
        ladder: The model whose state `step` is given.
        delay: Its delay in samples.
        origin: The output at the start.
        is_held: Whether the command at the start is one that has been keeping the plant there.

    Attributes:
        ahead: Weights on that state which give the output once this sample's command has acted.
    """

    def __init__(
        self, friction: Friction, ladder: TrackerLadder, delay: int, origin: float, is_held: bool
    ) -> None:
        self._size, self._delay, self._origin = friction.size, delay, origin
        self._is_speed, self._last = friction.output == "speed", 0.0
        self.ahead: Array = ladder.output @ np.linalg.matrix_power(ladder.transition, delay)
        self._sharp = _SHARP * friction.size * abs(float(self.ahead @ ladder.input)) + 1e-300
        running = float(np.clip(origin * _SHARP / (_RUNNING * self._sharp), -1, 1))
        self._first = running * self._is_speed * is_held

    def step(self, output: float, noise: float, lag: float) -> float:
        """Return the command to add.

        Args:
            output: What `ahead` gives, counted from the origin.
            noise: The standard deviation of the reference's noise.
            lag: The samples by which the model follows the reference, which smooth that noise.
        """
        pace = min(2 / max(lag - self._delay, 1.0), 1.0)
        if self._is_speed:
            motion, noise = self._origin + (output + self._last) / 2, noise * pace**0.5
        else:
            motion, noise = output - self._last, noise * pace**1.5
        self._last = output
        share = motion / max(self._sharp, _SIGMAS * noise)
        return self._size * (min(max(share, -1.0), 1.0) - self._first)
