"""Counts samples from stamps that jitter, repeat and go missing, and the late and lost ones."""

import math

import numpy as np
from numpy.typing import ArrayLike

#: No timeout is shorter than this many samples.
FEWEST_SAMPLES = 3.5
#: The intervals in the first check of the rate, which delays the start, and in each later one. Then
#: the share by which the rate may be off: it turns the phase at the crossover by a degree or two.
_FIRST_CHECK, _LATER_CHECKS, RATE_TOLERANCE = 24, 200, 0.03
#: Jitter stays within this many quartile ranges beyond the quartiles: 3.4 standard deviations.
_FENCE = 2.0
#: If this share of the intervals has the design's length, the longer ones are missed cycles.
_ON_TIME = 0.25
#: The samples over which the two readings of a jittered stamp are compared.
_COMPARED = 100
#: Jitter reaches this multiple of the mean by which intervals are short. The second figure, in
#: samples, is within the rounding to the grid.
_SLACK, _NO_JITTER = 4.0, 0.3
#: The seconds over which the shares are averaged.
_MEMORY = 2.0
#: The shares of late commands and of missed cycles from which they are worth a word.
_LATE, _LOST = 0.02, 0.05
#: An interval of this many medians has lost a sample. That is nearer to two than jitter reaches.
_DOUBLED = 1.65
#: Jitter reaches this many times as far as from the median to the first decile: four deviations.
_MIRRORED = 3.0


def usual_interval(intervals: ArrayLike) -> tuple[float, float]:
    """Return the mean of the intervals that lost no sample and overran no cycle, and its error."""
    values = np.asarray(intervals, dtype=float)
    short, middle = np.percentile(values, [10, 50])
    # No loss makes an interval short, so the short ones show how long jitter alone makes others.
    values = values[values <= max(_DOUBLED * middle, middle + _MIRRORED * (middle - short))]
    low, high = np.percentile(values, [25, 75])
    # Stamps with few digits differ by a whole unit of the last one, and that is no overrun.
    unit = 10.0 ** math.floor(math.log10(high / 1.5))
    is_rounded = np.abs(values / unit - np.rint(values / unit)).max() < 0.01
    fence = _FENCE * (high - low) + 1.01 * unit * is_rounded + 1e-6 * high
    usual = values[(low - fence <= values) & (values <= high + fence)]
    return float(usual.mean()), float(usual.std() / math.sqrt(len(usual)))


class SampleClock:
    """Locks a grid onto the stamps, and checks their rate against the design's.

    Args:
        dt: The design's sample time in seconds.
        exact: The stamps are known to be even, so their rate is checked at once.

    Attributes:
        verified: Whether enough stamps have been seen to trust the rate.
        mismatch: The measured sample time if it is not the design's, else 0.
    """

    def __init__(self, dt: float, exact: bool = False) -> None:
        self._dt = self._period = dt
        self._last: int | None = None
        self._phase = self._early = 0.0
        self._seen = 0
        self._intervals: list[float] = []
        self._due = 1 if exact else _FIRST_CHECK
        self.verified = exact
        self.mismatch = 0.0

    @property
    def grid(self) -> tuple[int, float]:
        """The last stamp without its jitter, and the period, both in nanoseconds."""
        return (self._last or 0) - round(self._phase * 1e9), self._period * 1e9

    def since_last(self, stamp: int) -> float:
        """Return the seconds from the last stamp to this one, or one sample if it is the first."""
        return self._dt if self._last is None else (stamp - self._last) / 1e9

    def advance(self, stamp: int) -> int:
        """Take a later stamp in nanoseconds, and return how many samples have passed."""
        interval, first = self.since_last(stamp), self._last is None
        self._last = stamp
        if first:
            return 1
        self._check_rate(interval)
        self._seen += 1
        elapsed = (interval + self._phase) / self._period
        # Where samples come early they also come late, and that is no loss.
        early = max(1 - interval / self._period, 0.0)
        self._early += (early - self._early) / min(self._seen, _COMPARED)
        slack = min(max(_SLACK * self._early - _NO_JITTER, 0.0), 1.0)
        steps = max(1, round(elapsed - slack))
        miss = max(elapsed - steps, -0.5 - slack) * self._period
        # The phase takes the mean of the misses at first; later, period and phase both follow.
        gain = max(0.03, 1 / (self._seen + 1))
        self._phase = (1 - gain) * miss
        self._period += 3e-4 * miss
        self._period = min(max(self._period, 0.95 * self._dt), 1.05 * self._dt)
        return steps

    def _check_rate(self, interval: float) -> None:
        self._intervals.append(interval)
        if len(self._intervals) < self._due:
            return
        mean, error = usual_interval(self._intervals)
        # Wide jitter can hide the long intervals from that mean. The plain one is then right.
        off = min(abs(mean - self._dt), abs(float(np.mean(self._intervals)) - self._dt))
        wrong = off > RATE_TOLERANCE * self._dt + 4 * error
        on_time = np.abs(np.array(self._intervals) / self._dt - 1) < RATE_TOLERANCE / 2
        wrong = wrong and not (mean > self._dt and on_time.mean() >= _ON_TIME)
        self.mismatch, self.verified = mean * wrong, not wrong
        self._intervals = []
        self._due = _FIRST_CHECK if wrong else _LATER_CHECKS


class JitterChoice:
    """Tells whether the samples jitter with their stamps, or only the stamps do.

    Against a moving target, the wrong time adds noise to the error. So the smoother error counts.
    """

    def __init__(self) -> None:
        self._last, self._excess = (0.0, 0.0), 0.0

    def choose(self, by_stamp: float, on_grid: float) -> float:
        """Take the error at the sample's stamp and at its place on the grid, and return one."""
        first, second = by_stamp - self._last[0], on_grid - self._last[1]
        if abs(first) < 1e100:
            self._last = by_stamp, on_grid
            self._excess += (first * first - second * second - self._excess) / _COMPARED
        return on_grid if self._excess > 0 else by_stamp


class Timeliness:
    """Counts, and names the cause when a loop suffers from a busy computer.

    Attributes:
        lost: The measurements that never came.
        late: Those that a newer one had overtaken before they were answered.
        gaps: The pauses in regulation.
    """

    def __init__(self, dt: float) -> None:
        self.lost = self.late = self.gaps = 0
        self._pace = min(dt / _MEMORY, 0.02)
        self._lost_share = self._late_share = 0.0

    def add(self, lost: int, is_late: bool) -> None:
        """Take a measurement, and the number that were lost before it."""
        self.lost += lost
        self.late += is_late
        kept = (1 - self._pace) ** lost
        self._lost_share = (1 - (1 - self._lost_share) * kept) * (1 - self._pace)
        self._late_share += self._pace * (is_late - self._late_share)

    @property
    def trouble(self) -> str:
        """What has lately been amiss, or ""."""
        shares = (
            (self._late_share, _LATE, "commands come late"),
            (self._lost_share, _LOST, "cycles are missed"),
        )
        return " and ".join(
            f"{share:.0%} of the {words}" for share, least, words in shares if share > least
        )

    def blame(self, joint: str, symptom: str) -> str:
        """Return the fault for a loop that does not settle."""
        if self.trouble:
            return f"The loop of {joint} cannot keep up, since {self.trouble}: {symptom}."
        return f"The loop of {joint} is diverging: {symptom}."
