"""How a run went, in figures and in words."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.records.signals.trace import Trace

#: The error's share of the reference, both as RMS, under which a loop is locked.
LOCKED = 0.02
#: An error within this factor of the sensor's noise is locked too.
_ABOVE_NOISE = 1.6


def lock_sample(error: Array, threshold: float, period: int) -> int | None:
    """Return the sample after which the RMS over every period stays under the threshold."""
    if len(error) < period:
        return None
    squares = np.fmin(np.abs(error), 1e4 * threshold + 1e-150) ** 2
    total = np.concatenate([[0.0], np.cumsum(squares)])
    above = np.flatnonzero(total[period:] - total[:-period] > period * threshold**2)
    if not above.size:
        return 0
    return None if above[-1] == len(error) - period else int(above[-1]) + 1


def rms(signal: Array) -> float:
    """Return the root mean square, which is huge if the signal is not finite."""
    return float(np.sqrt(np.mean(np.fmin(np.abs(signal), 1e150) ** 2)))


@dataclass(frozen=True)
class RunSummary:
    """The outcome for one joint.

    Attributes:
        joint: Its name.
        duration_s: The length of the run.
        locked: Whether the error's RMS over a period ended under the threshold.
        lock_time_s: When it got there for good.
        threshold: 2% of the signal, or a little over the sensor's noise if that is more.
        frequencies_hz: The last estimates.
        period_s: The period of the slowest, or a tenth of the run if there is none.
        signal_rms: The size of the reference's motion or, if it has none, of the worst period.
        error_rms: The measured error over the last period.
        error_peak: Its largest magnitude there.
        attenuation_db: The signal over the error, if both are above zero.
        saturated: The share of the samples with the command at a limit, if limits are known.
        fault: Why the regulator was sending the safe command at the end, or "".
        faults: The reason of every fault, also of those that were reset or came after the end.
    """

    joint: str
    duration_s: float
    locked: bool
    lock_time_s: float | None
    threshold: float
    frequencies_hz: list[float]
    period_s: float
    signal_rms: float
    error_rms: float
    error_peak: float
    attenuation_db: float | None
    saturated: float | None
    fault: str
    faults: list[str]

    @classmethod
    def of(cls, trace: Trace) -> "RunSummary":
        """Sum up a trace."""
        count, dt = len(trace.times), trace.dt
        tones = [float(tone) for tone in trace.frequencies_hz[-1] if 0 < tone < math.inf]
        period = min(max(1, round(1 / (tones[0] * dt)) if tones else count // 10), count)
        moving = trace.reference[np.isfinite(trace.reference)]
        signal = rms(moving - moving.mean()) if moving.size else 0.0
        noise = _ABOVE_NOISE * _noise(trace.error[-5 * period :])
        # A reference that hardly moves is a set point, and the task is to reject a disturbance.
        still = signal <= 0.01 * rms(trace.error[:period])
        if still or np.ptp(moving[len(moving) // 2 :]) <= 1e-9 * signal:
            signal = _worst_period(trace.error, period)
        else:
            noise = min(noise, signal / 4)
        threshold = max(LOCKED * signal, noise)
        lock = None if trace.fault or count < 50 else lock_sample(trace.error, threshold, period)
        last = trace.error[-period:]
        return cls(
            joint=trace.name,
            duration_s=float(trace.times[-1]) + dt,
            locked=lock is not None,
            lock_time_s=None if lock is None else float(trace.times[lock]),
            threshold=threshold,
            frequencies_hz=tones,
            period_s=period * dt,
            signal_rms=signal,
            error_rms=rms(last),
            error_peak=float(np.fmin(np.abs(last), 1e150).max()),
            attenuation_db=float(20 * np.log10(signal / rms(last))) if signal * rms(last) else None,
            saturated=_saturated(trace),
            fault=trace.fault,
            faults=[event.text for event in trace.events if event.kind == "faulted"],
        )

    @property
    def saturation(self) -> str:
        """A sentence on the command's limits."""
        if self.saturated is None:
            return "The command's limits were not recorded."
        if not self.saturated:
            return "The command was never saturated."
        return f"The command was saturated {100 * self.saturated:.3g}% of the time."

    @property
    def verdict(self) -> str:
        """The outcome in a few sentences."""
        tones = ", ".join(f"{tone:.6g}" for tone in self.frequencies_hz)
        where = f"at {tones} Hz" if tones else "with no tone found"
        run = f"in a run of {self.duration_s:.4g} s"
        if self.fault:
            outcome = f"{self.joint} is not locked: it ended faulted, {run}. {self.fault}"
        elif self.locked:
            outcome = f"{self.joint} locked after {self.lock_time_s:.3g} s {where}, {run}."
        else:
            outcome = f"{self.joint} is not locked {run}, and ended {where}."
        size = f"Its RMS error ended at {self.error_rms:.3g}"
        if self.attenuation_db is not None:
            side = "under" if self.attenuation_db >= 0 else "over"
            size += f", {abs(self.attenuation_db):.1f} dB {side} the signal's {self.signal_rms:.3g}"
        sentences = [outcome, f"{size}.", self.saturation]
        if self.faults and not self.fault:
            sentences.append(f"It had {len(self.faults)} fault(s). The last: {self.faults[-1]}")
        return " ".join(sentences)


def run_facts(summaries: Sequence[RunSummary]) -> dict[str, Any]:
    """Return the outcome of a whole run, for JSON."""
    locked = all(summary.locked for summary in summaries)
    return {"locked": locked, "joints": [asdict(summary) for summary in summaries]}


def _worst_period(error: Array, period: int) -> float:
    squares = np.fmin(np.abs(error[: len(error) // period * period]), 1e150) ** 2
    return float(np.sqrt(squares.reshape(-1, period).mean(axis=1).max()))


def _noise(error: Array) -> float:
    """Return the RMS of the white part, from the spectrum's median, which tones do not move."""
    error = np.nan_to_num(np.clip(error[-65536:], -1e100, 1e100), nan=1e100)
    if len(error) < 32:
        return 0.0
    window = np.hanning(len(error))
    power = np.abs(np.fft.rfft(error * window)) ** 2 / (window @ window)
    return float(np.sqrt(np.median(power) / math.log(2)))


def _saturated(trace: Trace) -> float | None:
    if trace.limits is None:
        return None
    limited = (trace.command <= trace.limits[0]) | (trace.command >= trace.limits[1])
    limited[1:] |= np.abs(np.diff(trace.command)) >= trace.rate_limit * trace.dt * (1 - 1e-6)
    return float(limited.mean())
