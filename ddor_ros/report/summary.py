"""How a run went, in figures and in words."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.records.signals.trace import Trace
from ddor_ros.report.moves import Move, moves_of, worst_second

#: The error's share of the reference, both as RMS, under which a loop is locked.
LOCKED = 0.02
#: An error within this factor of the sensor's noise is locked too.
_ABOVE_NOISE = 1.6
#: The sensor resolves no error under this many times its noise, or this many steps of its encoder.
_SIGMAS, _COUNTS = 5.0, 1.5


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
        locked: With moves, whether none has a flaw. Otherwise, whether the error's RMS over a
            period ended under the threshold.
        lock_time_s: When that RMS got there for good.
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
        moves: Those of the reference, from one rest to the next.
        rest_motion: The largest in any of their rests, or None.
        worst_second_rms: The largest RMS error over any second.
        worst_second_at_s: When that second begins.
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
    moves: list[Move] = field(default_factory=list)
    rest_motion: float | None = None
    worst_second_rms: float = 0.0
    worst_second_at_s: float = 0.0

    @classmethod
    def of(cls, trace: Trace) -> "RunSummary":
        """Sum up a trace."""
        count, dt = len(trace.times), trace.dt
        tones = [float(tone) for tone in trace.frequencies_hz[-1] if 0 < tone < math.inf]
        period = min(max(1, round(1 / (tones[0] * dt)) if tones else count // 10), count)
        moving = trace.reference[np.isfinite(trace.reference)]
        signal = rms(moving - moving.mean()) if moving.size else 0.0
        step = _encoder_step(trace.output)
        noise = max(_ABOVE_NOISE * _noise(trace.error[-5 * period :]), step)
        moves = moves_of(trace, max(_SIGMAS * _roughness(trace.error), _COUNTS * step))
        motions = [move.rest_motion for move in moves if move.rest_motion is not None]
        worst, worst_at = worst_second(trace)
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
            locked=not (trace.fault or any(m.flaws for m in moves)) if moves else lock is not None,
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
            moves=moves,
            rest_motion=max(motions, default=None),
            worst_second_rms=worst,
            worst_second_at_s=worst_at,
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
        elif self.moves:
            outcome = self._on_moves(run)
        elif self.locked:
            outcome = f"{self.joint} locked after {self.lock_time_s:.3g} s {where}, {run}."
        else:
            outcome = f"{self.joint} is not locked {run}, and ended {where}."
        size = f"Its RMS error ended at {self.error_rms:.3g}"
        if self.attenuation_db is not None:
            side = "under" if self.attenuation_db >= 0 else "over"
            size += f", {abs(self.attenuation_db):.1f} dB {side} the signal's {self.signal_rms:.3g}"
        worst = (
            f"The worst second, from {self.worst_second_at_s:.4g} s, has an RMS error of "
            f"{self.worst_second_rms:.3g}."
        )
        figures = self._move_figures() if self.moves else f"{size}."
        sentences = [outcome, figures, worst, self.saturation]
        if self.faults and not self.fault:
            sentences.append(f"It had {len(self.faults)} fault(s). The last: {self.faults[-1]}")
        return " ".join(sentences)

    def _on_moves(self, run: str) -> str:
        flawed = [move for move in self.moves if move.flaws]
        if not flawed:
            return f"{self.joint} made all {len(self.moves)} move(s) well, {run}."
        return (
            f"{self.joint} fell short on {len(flawed)} of {len(self.moves)} move(s), {run}. The "
            f"one at {flawed[0].start_s:.4g} s {' and '.join(flawed[0].flaws)}."
        )

    def _move_figures(self) -> str:
        times = [move.settling_s for move in self.moves if move.settling_s is not None]
        figures = [
            f"the error was {max(move.largest_error for move in self.moves):.3g}",
            f"the overshoot {max(move.overshoot for move in self.moves):.1%}",
            *[f"the settling time {max(times, default=0):.3g} s"] * (len(times) == len(self.moves)),
            *[f"the motion at rest {self.rest_motion or 0:.3g}"] * (self.rest_motion is not None),
        ]
        return f"At worst, {', '.join(figures)}."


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


def _roughness(error: Array) -> float:
    """Return the RMS of the white part, from the median bend, which moves and steps do not move."""
    bends = np.abs(np.diff(error[np.abs(error) < 1e100], 2))
    return float(np.median(bends)) / 0.6745 / math.sqrt(6) if len(bends) else 0.0


def _encoder_step(output: Array) -> float:
    """Return the step of which all readings are whole multiples, or 0."""
    gaps = np.diff(np.unique(output[np.isfinite(output)][-65536:]))
    gaps = gaps[gaps > 1e-9 * gaps.max(initial=0)]
    if len(gaps) < 8:
        return 0.0
    counts = gaps[gaps < 20 * gaps.min()] / gaps.min()
    is_whole = len(counts) >= 8 and np.abs(counts - np.rint(counts)).max() < 1e-3
    return float(gaps.min()) * bool(is_whole and len(gaps) < np.isfinite(output).sum() * 0.9)


def _saturated(trace: Trace) -> float | None:
    if trace.limits is None:
        return None
    limited = (trace.command <= trace.limits[0]) | (trace.command >= trace.limits[1])
    limited[1:] |= np.abs(np.diff(trace.command)) >= trace.rate_limit * trace.dt * (1 - 1e-6)
    return float(limited.mean())
