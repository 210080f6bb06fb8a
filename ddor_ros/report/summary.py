"""How a run went, in figures and in words."""

from dataclasses import dataclass

import numpy as np

from ddor_ros.control.arrays import Array
from ddor_ros.records.trace import Trace

#: The error's share of the reference, both as RMS, under which a loop is locked.
LOCKED = 0.02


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
        locked: Whether the error ended under 2% of the signal, both as RMS over a period.
        lock_time_s: When it got there for good.
        frequencies_hz: The last estimates.
        signal_rms: The size of the reference's motion or, if it has none, of the first error.
        error_rms: The measured error over the last period.
        error_peak: Its largest magnitude there.
        attenuation_db: The signal over the error, if both are above zero.
        fault: Why the regulator fell back to the safe command, or "".
    """

    joint: str
    duration_s: float
    locked: bool
    lock_time_s: float | None
    frequencies_hz: list[float]
    signal_rms: float
    error_rms: float
    error_peak: float
    attenuation_db: float | None
    fault: str

    @classmethod
    def of(cls, trace: Trace) -> "RunSummary":
        """Sum up a trace."""
        count = len(trace.times)
        dt = float(trace.times[-1]) / max(count - 1, 1) or 1.0
        tones = [float(tone) for tone in trace.frequencies_hz[-1] if np.isfinite(tone)]
        period = max(1, round(1 / (tones[0] * dt)) if tones else count // 10)
        moving = trace.reference[np.isfinite(trace.reference)]
        signal = rms(moving - moving.mean()) if moving.size else 0.0
        if signal <= 1e-9 * rms(trace.output[:period]):
            signal = max(
                rms(part) for part in np.array_split(trace.error, max(count // period, 1))[:3]
            )
        last = trace.error[-period:]
        lock = None if trace.fault else lock_sample(trace.error, LOCKED * signal, period)
        return cls(
            joint=trace.name,
            duration_s=count * dt,
            locked=lock is not None,
            lock_time_s=None if lock is None else lock * dt,
            frequencies_hz=tones,
            signal_rms=signal,
            error_rms=rms(last),
            error_peak=float(np.fmin(np.abs(last), 1e150).max()),
            attenuation_db=float(20 * np.log10(signal / rms(last))) if signal * rms(last) else None,
            fault=trace.fault,
        )

    def __str__(self) -> str:
        if self.fault:
            return f"{self.joint}: faulted. {self.fault}"
        verdict = f"locked after {self.lock_time_s:.3g} s" if self.locked else "not locked"
        tones = ", ".join(f"{f:.7g} Hz ({2 * np.pi * f:.7g} rad/s)" for f in self.frequencies_hz)
        lines = [
            f"{self.joint}: {verdict}, in a run of {self.duration_s:.4g} s",
            f"  frequencies  {tones or 'none found'}",
            f"  last period  RMS error {self.error_rms:.3g}, peak {self.error_peak:.3g}",
        ]
        if self.attenuation_db is not None:
            lines.append(
                f"  attenuation  {self.attenuation_db:.1f} dB, of RMS {self.signal_rms:.3g}"
            )
        return "\n".join(lines)
