"""The figures of a run, each as a PNG."""

import math
from typing import Any

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.records.signals.trace import Trace
from ddor_ros.report.drawing import as_png, draw, new_axes
from ddor_ros.report.summary import RunSummary

_UNITS = {"position": "rad or m", "velocity": "rad/s or m/s", "effort": "N·m or N"}
_TIME = "time (s)"
_COLOURS = {"locked": "C2", "faulted": "C3", "blocked": "C4", "saturated": "C1", "adapting": "C0"}
_LONGEST_SPECTRUM = 2**17


def _unit(trace: Trace) -> str:
    return _UNITS.get(trace.interface, "output's unit")


def tracking(trace: Trace, summary: RunSummary) -> bytes:
    """Draw the output and the reference, over the run and over its last periods."""
    label = f"output ({_unit(trace)})"
    whole, end = new_axes(_TIME, label, label, height=4.2, shared=False)
    last = trace.times >= trace.times[-1] - 3 * summary.period_s
    for axes, part in ((whole, slice(None)), (end, last)):
        times, named = trace.times[part], axes is whole
        draw(
            axes, times, trace.reference[part], color="0.6", linewidth=2, label="reference" * named
        )
        draw(axes, times, trace.output[part], label="output" * named)
    return as_png(whole)


def _draw_error(axes: Any, trace: Trace) -> None:
    axes.set_yscale("log")
    size = np.abs(trace.error)
    draw(axes, trace.times, np.maximum(size, 1e-9 * size.max() + 1e-100), linewidth=0.6)


def error(trace: Trace, summary: RunSummary) -> bytes:
    """Draw the error's magnitude on a log scale."""
    (axes,) = new_axes(_TIME, f"|error| ({_unit(trace)})")
    _draw_error(axes, trace)
    if summary.threshold > 0:
        axes.axhline(
            summary.threshold, color="C2", linestyle="--", label="RMS that counts as locked"
        )
    if summary.lock_time_s is not None:
        axes.axvline(summary.lock_time_s, color="C2", label="locked")
    return as_png(axes)


def frequencies(trace: Trace) -> bytes:
    """Draw the estimates."""
    (axes,) = new_axes(_TIME, "frequency (Hz)", height=2.0)
    for column in trace.frequencies_hz.T:
        draw(axes, trace.times, column, linewidth=1.5)
    axes.set_xlim(0, trace.times[-1] or 1)
    axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    return as_png(axes)


def command(trace: Trace) -> bytes:
    """Draw the command between its limits."""
    (axes,) = new_axes(_TIME, "command (controller's unit)")
    draw(axes, trace.times, trace.command, label="command")
    for index, limit in enumerate(filter(math.isfinite, trace.limits or ())):
        axes.axhline(limit, color="C3", linestyle="--", label="limit" * (not index))
    return as_png(axes)


def spectra(trace: Trace, summary: RunSummary) -> bytes:
    """Draw the error's spectrum at the start and at the end, with the reference's."""
    (axes,) = new_axes("frequency (Hz)", f"amplitude ({_unit(trace)})", height=2.8)
    count, period = len(trace.times), summary.period_s / trace.dt
    before = int(np.clip((summary.lock_time_s or 0) / trace.dt, 2 * period, max(count / 3, 3)))
    before = min(before, _LONGEST_SPECTRUM)
    after = int(min(max(count / 3, 3), max(20 * period, before), _LONGEST_SPECTRUM))
    curves = [
        ("reference", trace.reference[-after:], "0.6"),
        (f"error, first {before * trace.dt:.3g} s", trace.error[:before], "C1"),
        (f"error, last {after * trace.dt:.3g} s", trace.error[-after:], "C0"),
    ]
    floor = 1e-9 * np.abs(trace.error).max() + 1e-100
    for label, signal, colour in curves:
        if np.ptp(signal) > floor:
            hertz, sizes = _amplitudes(signal, trace.dt)
            axes.plot(hertz, np.maximum(sizes, floor), color=colour, linewidth=0.9, label=label)
    if axes.lines:
        axes.set(xscale="log", yscale="log")
    return as_png(axes)


def _amplitudes(signal: Array, dt: float) -> tuple[Array, Array]:
    """Return the spectrum, scaled so that a tone shows its amplitude."""
    window = np.hanning(len(signal) + 2)[1:-1]
    signal = np.clip(signal, -1e100, 1e100)
    sizes = np.abs(np.fft.rfft((signal - signal.mean()) * window, 4 * len(signal)))
    return np.fft.rfftfreq(4 * len(signal), dt)[4:], 2 * sizes[4:] / window.sum()


def timeline(trace: Trace) -> bytes:
    """Draw the regulator's states as bars, and its retunes as ticks."""
    (axes,) = new_axes(_TIME, "", height=1.9)
    end = trace.times[-1] or 1
    states = [event for event in trace.events if event.kind != "retune"]
    spans = list(zip(states, [*(event.time for event in states[1:]), end], strict=False))
    for row, (kind, colour) in enumerate(_COLOURS.items(), 1):
        bars = [(at.time, max(to - at.time, end / 600)) for at, to in spans if at.kind == kind]
        axes.broken_barh(bars, (row - 0.35, 0.7), color=colour)
    retunes = np.array([event.time for event in trace.events if event.kind == "retune"])
    axes.vlines(np.unique(np.round(retunes / end, 3)) * end, -0.35, 0.35, color="0.2")
    axes.set_yticks(range(len(_COLOURS) + 1), ["retune", *_COLOURS])
    axes.set(xlim=(-0.005 * end, 1.005 * end), ylim=(-0.6, len(_COLOURS) + 0.6))
    return as_png(axes)


def error_and_theta(trace: Trace) -> bytes:
    """Draw the paper's two figures: the error, and the estimate of θ."""
    theta = r"$\theta_1$ (1/s²), $\theta_2$ (1/s)"
    top, bottom = new_axes(_TIME, "|e| (output's unit)", theta, height=3.8)
    _draw_error(top, trace)
    for index, column in enumerate(trace.theta.T, 1):
        draw(
            bottom,
            trace.times,
            column,
            linewidth=1.5,
            label=rf"$\theta_{index}$ → {column[-1]:.4f}",
        )
    return as_png(top)
