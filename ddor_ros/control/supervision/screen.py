"""Keeps a wrong reading away from the limits and the safe command, whatever the design."""

import math
from collections import deque

from ddor_ros.control.models.arrays import minmod
from ddor_ros.control.supervision.safety import JointRules, Reading

#: The readings whose median is taken, which is right with two wrong ones, and the fewest that do.
_WINDOW, _FEWEST = 5, 3
#: A reading is an outlier this many median deviations off that median. A steady motion reaches two,
#: and a turn eight.
_OUTLYING = 10.0
#: A speed is derived over twice this many seconds, in which jitter and an encoder's steps even out.
SPEED_SECONDS = 0.04
#: A reading that has not changed for this many seconds shows no velocity, whatever it says.
_STUCK = 0.1


class Screen:
    """A Hampel filter: a reading passes as it is, but an outlier is replaced by the median.

    So a true jump is believed at its third reading. The regulator's own guard knows more, but
    only while it runs.

    Args:
        wraps: Whether the position is an angle that wraps.
        is_exact: Whether no reading can be wrong, as in a simulation in lockstep.

    Attributes:
        believed: The last reading. Its position and velocity are NaN until three have come.
        is_outlier: Whether its position has been replaced.
        repeats: How often in a row just the same reading has come again.
    """

    def __init__(self, wraps: bool, is_exact: bool = False) -> None:
        self._wraps, self._is_exact = wraps, is_exact
        self._positions: deque[float] = deque(maxlen=_WINDOW)
        self._velocities: deque[float] = deque(maxlen=_WINDOW)
        self._path: deque[tuple[float, float]] = deque()
        self.believed = self._last = Reading()
        self.repeats, self._changed_at, self.is_outlier = 0, 0.0, False

    def forget(self) -> None:
        """Start afresh after a gap, in which the joint may have gone anywhere."""
        for window in (self._positions, self._velocities, self._path):
            window.clear()
        self.believed = Reading()

    def take(self, reading: Reading, time: float) -> Reading:
        """Return what is believed of a reading taken at `time` seconds."""
        (position, velocity, effort), path = reading, self._path
        if _is_same(reading, self._last):
            self.repeats += 1
        else:
            self.repeats, self._changed_at, self._last = 0, time, reading
        self.is_outlier = False
        if math.isfinite(position):
            unwrapped = position
            if self._wraps and self._positions:
                near = path[-1][1] if path else self._positions[-1]
                unwrapped = near + math.remainder(position - near, math.tau)
            kept = self._screened(self._positions, unwrapped)
            if kept != unwrapped:
                self.is_outlier = True
                position = kept if not self._wraps else kept + position - unwrapped
            if kept == kept:
                path.append((time, kept))
                while len(path) > _WINDOW and time - path[1][0] >= 2 * SPEED_SECONDS:
                    path.popleft()
        if math.isfinite(velocity):
            velocity = self._screened(self._velocities, velocity)
            # A hold would push against a frozen velocity for ever.
            if self.repeats and path and time - self._changed_at > _STUCK:
                velocity = 0.0
        self.believed = Reading(position, velocity, effort)
        return self.believed

    def _screened(self, window: deque[float], value: float) -> float:
        if self._is_exact:
            return value
        window.append(value)
        if len(window) < _FEWEST:
            return math.nan
        middle = len(window) // 2
        median = sorted(window)[middle]
        usual = sorted([abs(each - median) for each in window])[middle]
        return value if abs(value - median) <= _OUTLYING * usual else median

    @property
    def derived_speed(self) -> float:
        """The lesser of two speeds in a row, since a jump is no speed. 0 until there are two."""
        path = self._path
        if len(path) < _WINDOW or path[-1][0] - path[0][0] < SPEED_SECONDS:
            return 0.0
        (t0, x0), (t1, x1), (t2, x2) = path[0], path[len(path) // 2], path[-1]
        return minmod((x1 - x0) / (t1 - t0), (x2 - x1) / (t2 - t1)) if t0 < t1 < t2 else 0.0

    def violation(self, rules: JointRules, planned: float = 0.0) -> str:
        """Say which limit the joint has crossed, or return "". A `planned` speed crosses none."""
        reading = self.believed
        if rules.velocity < math.inf:
            speed = reading.velocity if math.isfinite(reading.velocity) else self.derived_speed
            reading = Reading(reading.position, speed if abs(speed) > planned else 0.0)
        return rules.violation(reading)


def _is_same(one: Reading, other: Reading) -> bool:
    if one.position != other.position and one.position == one.position:
        return False
    return all(a == b or (a != a and b != b) for a, b in zip(one, other, strict=True))
