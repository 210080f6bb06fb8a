"""The report of a design."""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy import signal

from ddor_ros.control.identification.fit import Fit
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.design import Design
from ddor_ros.control.models.gain import Gain
from ddor_ros.control.models.internal_model import ToneModel
from ddor_ros.control.models.plans import LearningPlan, TuningPlan
from ddor_ros.control.models.record import Record
from ddor_ros.control.regulation.forecast import Forecast
from ddor_ros.control.synthesis.gain_selection import GainSelector
from ddor_ros.control.synthesis.learning_plan import gain_for
from ddor_ros.errors import GainError
from ddor_ros.report.design_summary import design_rows
from ddor_ros.report.drawing import as_png, draw, new_axes
from ddor_ros.report.page import Page
from ddor_ros.report.ripple_figure import add_ripple

_HERTZ = "frequency (Hz)"
_INPUT, _OUTPUT = "input (record's unit)", "output (record's unit)"


def design_page(
    design: Design,
    fit: Fit,
    record: Record,
    names: tuple[str, str, str],
    forecast: Forecast | None = None,
) -> Page:
    """Return the page. `names` are those of the record's file, its input and its output."""
    page, report = Page(f"Design from {names[0]}"), design.report
    low, high = design.specification.band_hz
    page.paragraph(
        f"The plant from {names[1]} to {names[2]} is fitted with order {report.order}, "
        f"{'with warnings' if report.warnings else 'without warnings'}. The regulator covers up to "
        f"{design.specification.tones} tone(s) from {low:g} to {high:g} Hz.",
        "note" if report.warnings else "good",
    )
    for warning in report.warnings:
        page.paragraph(warning, "note")
    page.table([], design_rows(design, forecast))
    if forecast is not None:
        page.picture(
            "Forecast",
            "The logged error, and the one that this regulator leaves on the model under the same "
            "load. The spectra are those of the second half, when it has learned.",
            _forecast(design, forecast),
        )
    if design.ripple is not None:
        add_ripple(page, {"from the record": design.ripple.table})
    page.picture("The record", "The signals as they were read.", _record(record))
    page.picture(
        "Fit on unseen data",
        "The model runs from the input alone, over the part of the record that it was not fitted "
        "to. Offsets are removed, and so is the drift of a plant that integrates."
        + " Ripple and friction are taken out of the input, by the measured motion."
        * bool(design.ripple or design.friction),
        _validation(fit, record),
    )
    page.picture(
        "Frequency response",
        "Every gain is checked to be stable for all plants within the blue bounds.",
        _response(design, fit),
    )
    page.picture(
        "Sensitivity",
        "The factor by which the loop changes a disturbance. Each notch is a regulated tone."
        + " The rest of the curve will follow the load." * design.specification.learn,
        sensitivity_picture(design),
    )
    return page


def _forecast(design: Design, forecast: Forecast) -> bytes:
    top, bottom = new_axes(_HERTZ, "error", "error (per √Hz)", height=5.0, shared=False)
    top.set_xlabel("time (s)")
    for label, error, colour in (
        ("logged", forecast.logged_error, "0.55"),
        ("forecast", forecast.error, "C0"),
    ):
        draw(top, np.arange(len(error)) * forecast.dt, error, label=label, color=colour)
        late = error[len(error) // 2 :]
        hertz, density = signal.welch(late, 1 / forecast.dt, nperseg=min(len(late) // 2, 8192))
        bottom.semilogy(hertz[1:], np.sqrt(density[1:]) + 1e-300, color=colour, linewidth=1)
    mark_band(bottom, design)
    return as_png(top)


def _record(record: Record) -> bytes:
    top, bottom = new_axes("time (s)", _INPUT, _OUTPUT, height=4.0)
    for axes, values in ((top, record.u), (bottom, record.y)):
        draw(axes, np.arange(len(record)) * record.dt, values)
    return as_png(top)


def _validation(fit: Fit, record: Record) -> bytes:
    (axes,) = new_axes("time into the unseen part (s)", _OUTPUT, height=2.8)
    run, times = fit.validation, np.arange(fit.held_out) * record.dt
    curves = [("measured", run.measured, "0.6", 2), ("model", run.simulated, "C0", 0.9)]
    for label, series, colour, width in [*curves, ("difference", run.miss, "C3", 0.6)]:
        values = series[-fit.held_out :] * fit.scale
        draw(axes, times[: len(values)], values, label=label, color=colour, linewidth=width)
    return as_png(axes)


def _hertz(design: Design) -> Array:
    return np.geomspace(design.specification.band_hz[0] / 10, 0.499 / design.dt, 900)


def mark_band(axes: Any, design: Design, label: str = "band") -> None:
    """Shade the band, on a logarithmic axis."""
    axes.set_xscale("log")
    axes.axvspan(*design.specification.band_hz, color="0.92", zorder=0, label=label)


def _response(design: Design, fit: Fit) -> bytes:
    top, bottom = new_axes(_HERTZ, "gain (dB of output/input)", "phase (degrees)", height=4.6)
    hertz = _hertz(design)
    angles = 2 * np.pi * design.dt * hertz
    a, b = fit.model.factors(angles)
    relative = fit.error.uncertainty.relative(fit.model, angles)
    gain, phase = 20 * np.log10(np.abs(b / a) + 1e-300), np.degrees(np.unwrap(np.angle(b / a)))
    bounds = (gain + 20 * np.log10(np.clip(1 + side * relative, 0.1, 100)) for side in (-1, 1))
    spread = np.where(relative < 1, np.degrees(np.arcsin(np.minimum(relative, 1))), 180)
    top.plot(hertz, gain, label="model")
    top.fill_between(hertz, *bounds, alpha=0.25, label="uncertainty")
    bottom.plot(hertz, phase)
    bottom.fill_between(hertz, phase - spread, phase + spread, alpha=0.25)
    # A delay turns the phase without end, far above the band.
    near = hertz < 4 * design.specification.band_hz[1]
    bottom.set_ylim(phase[near].min() - 60, phase[near].max() + 60)
    mark_band(top, design)
    mark_band(bottom, design, "")
    return as_png(top)


def _gains(design: Design) -> dict[str, Gain]:
    gains, specification = {"at the start": design.gain}, design.specification
    if isinstance(plan := design.plan, TuningPlan) and specification.tones:
        selector = GainSelector(design.model, plan, specification.band(design.dt))
        for tone in np.geomspace(*specification.band_hz, 3):
            with suppress(GainError):
                internal = ToneModel(np.array([tone]), specification.constant, design.dt)
                gains[f"tone at {tone:.3g} Hz"] = (
                    gain_for(design.model, plan, specification, internal)
                    if isinstance(plan, LearningPlan)
                    else selector.tune(internal)
                ).gain
    return gains


def sensitivity_picture(design: Design) -> bytes:
    """Draw the loop at the start, and with a tone at each of three places in the band."""
    (axes,) = new_axes(_HERTZ, "sensitivity (dB)", height=3.0)
    for label, gain in _gains(design).items():
        hertz = np.union1d(_hertz(design), gain.internal.frequencies_hz)
        size = np.abs(gain.sensitivity(design.model, 2 * np.pi * design.dt * hertz))
        axes.plot(hertz, 20 * np.log10(size + 1e-6), linewidth=1.1, label=label)
    bound = 20 * np.log10(design.specification.max_sensitivity)
    axes.axhline(bound, color="0.2", linestyle="--", label="bound")
    axes.set_ylim(bottom=-40)
    mark_band(axes, design)
    return as_png(axes)
