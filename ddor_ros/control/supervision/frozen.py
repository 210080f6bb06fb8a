"""Tells a driver that repeats its last reading from a joint that stands."""

import math

from ddor_ros.control.supervision.safety import Reading
from ddor_ros.control.supervision.screen import Screen

#: A sensor is noisy if under the first share of its second differences vanish, as an encoder's
#: often do, and over the second share change their sign, as those of a smooth motion seldom do.
_FLAT, _ROUGH = 0.01, 0.25
#: The fewest and the most readings that those shares are taken over.
_FEWEST, _MEMORY = 24, 1024
#: A noisy sensor then repeats itself this often less than once in a million samples.
_REPEATS = 4
#: The most repeats that a slow driver is allowed for.
_SLOWEST = 16
#: A second difference under this share of the value is round-off.
_ROUND_OFF = 1e-12


class FrozenWatch:
    """Counts for how long a reading has stayed exactly as it was, though the command has moved on.

    Args:
        screen: The joint's.
        field: The index of the regulated value in a reading.
        felt: A change of the command that should show.
        travel: A distance that should show, if the joint's own velocity says that it has gone it.

    Attributes:
        unanswered: Those seconds.
        is_frozen: Whether a joint that stands cannot explain that.
    """

    def __init__(self, screen: Screen, field: int, felt: float, travel: float) -> None:
        self._screen, self._field, self._felt, self._travel = screen, field, felt, travel
        self._command = self._velocity = math.nan
        self._last = self._step = self._bend = self._flat = self._rough = 0.0
        self._count = self._repeats = self._longest = 0
        self.unanswered, self.is_frozen = 0.0, False

    def start_over(self) -> None:
        """Give the joint another chance to answer."""
        self._command, self.unanswered, self.is_frozen = math.nan, 0.0, False

    def take(self, reading: Reading, command: float, seconds: float, is_awaited: bool) -> None:
        """Take the reading that the screen has just had.

        Args:
            reading: That one.
            command: The command in force, or NaN.
            seconds: The time since the last reading, if the robot was free to move in it.
            is_awaited: Whether the joint has been found not to follow, and is waited for.
        """
        repeats = self._screen.repeats
        if not repeats:
            # A driver may be slower than its topic, and repeat each reading a few times.
            if self._repeats and abs(self._velocity) > 0:
                self._longest = min(max(self._longest, self._repeats), _SLOWEST)
            self._velocity = reading[1]
            self._learn(reading[0] if math.isfinite(reading[0]) else reading[self._field])
            self._command, self.unanswered, self.is_frozen = command, 0.0, False
        elif self.is_frozen or is_awaited or abs(command - self._command) > self._felt:
            self.unanswered += seconds
            is_noisy = self._count >= _FEWEST and self._flat < _FLAT and self._rough > _ROUGH
            # A filtered speed is noisy in motion, and exactly zero at rest.
            is_noisy = is_noisy and self._last != 0
            has_gone = (
                math.isfinite(reading[0]) and abs(reading[1]) * self.unanswered > self._travel
            )
            self.is_frozen = repeats >= _REPEATS * (1 + self._longest) and (is_noisy or has_gone)
        else:
            self._command, self.unanswered = (
                command if math.isnan(self._command) else self._command,
                0.0,
            )
        self._repeats = repeats * (not self.is_frozen)

    def _learn(self, value: float) -> None:
        if not math.isfinite(value):
            return
        step = value - self._last
        bend = step - self._step
        self._count += 1 + self._repeats
        pace = min((1 + self._repeats) / min(self._count, _MEMORY), 1.0)
        is_flat = self._repeats > 0 or abs(bend) <= _ROUND_OFF * abs(value)
        self._flat += pace * (is_flat - self._flat)
        self._rough += pace * ((bend * self._bend < 0) - self._rough)
        self._last, self._step, self._bend = value, step, bend
