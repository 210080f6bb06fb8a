"""The time by which trajectories run, which falls behind while the robot is slowed or stands."""

#: The seconds in which the rate falls from 1 to 0, and rises again. The robot has already slowed by
#: itself, so the first only keeps the command from stepping.
_BRAKING, _RESUMING = 0.1, 0.4
#: A smaller change of the rate is not worth a new look ahead.
_LEAST_CHANGE = 0.01
#: A stamp beyond all others.
NEVER = 2**62


class TrajectoryClock:
    """Runs at a share of the stamps' pace. All times are in nanoseconds.

    Attributes:
        revision: Rises whenever a coming time has changed.
    """

    def __init__(self) -> None:
        self.revision = self._since = self._behind = 0
        self._from = self._to = 1.0
        self._ramp = 0.0

    def rate(self, stamp: int) -> float:
        """Return the share at a stamp."""
        elapsed = max(stamp - self._since, 0)
        if elapsed >= self._ramp:
            return self._to
        return self._from + (self._to - self._from) * elapsed / self._ramp

    def time(self, stamp: int) -> int:
        """Return the time at a stamp, if the rate goes on as planned."""
        if not self.revision:
            return stamp
        elapsed = max(stamp - self._since, 0)
        lost = (1 - self._to) * elapsed
        if ramping := min(elapsed, self._ramp):
            lost += (self._to - self._from) * (ramping - ramping**2 / (2 * self._ramp))
        return stamp - self._behind - round(lost)

    def stamp_by(self, time: int) -> int:
        """Return a stamp by which this time has come."""
        settled = self._since + round(self._ramp)
        return time + settled - self.time(settled) if self._to == 1 else NEVER

    def run_at(self, stamp: int, rate: float, at_once: bool = False) -> None:
        """Change over to a rate from 0 to 1."""
        if rate != self._to and (rate in (0, 1) or abs(rate - self._to) >= _LEAST_CHANGE):
            start, self._behind = self.rate(stamp), stamp - self.time(stamp)
            seconds = 0.0 if at_once else _RESUMING if rate > start else _BRAKING
            self._since, self._ramp = stamp, 1e9 * seconds * abs(rate - start)
            self._from, self._to = start, rate
            self.revision += 1
