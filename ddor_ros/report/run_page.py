"""The report of a run."""

from collections.abc import Sequence

import numpy as np

from ddor_ros.records.bags.run import Run
from ddor_ros.records.signals.trace import Trace
from ddor_ros.report import figures
from ddor_ros.report.moves import AT_REST, ON_THE_WAY, OVERSHOOT, SETTLED
from ddor_ros.report.page import Page
from ddor_ros.report.ripple_figure import add_ripple
from ddor_ros.report.summary import RunSummary

_LISTED_EVENTS = 60


def run_page(run: Run, summaries: Sequence[RunSummary], source: str) -> Page:
    """Return the page: every joint's verdict, then each joint's figures."""
    page = Page(f"Run in {source}")
    for summary in summaries:
        page.paragraph(summary.verdict, "good" if summary.locked else "bad")
    for note in run.notes:
        page.paragraph(note, "note")
    for trace, summary in zip(run.traces, summaries, strict=True):
        page.heading(trace.name)
        _add_moves(page, summary)
        _add_figures(page, trace, summary)
        if trace.ripples:
            add_ripple(page, trace.ripples)
        _add_timeline(page, trace)
    if run.parameters:
        page.heading("Parameters")
    for node, values in sorted(run.parameters.items()):
        rows = [(name, str(value)) for name, value in values.items() if value != []]
        page.table(["parameter", "value"], rows, folded=node)
    return page


def _add_moves(page: Page, summary: RunSummary) -> None:
    if not summary.moves:
        return
    page.paragraph(
        f"A move passes if it settles within {SETTLED:.0%} of its size before the next, overshoots "
        f"by at most {OVERSHOOT:.0%}, is never off by more than {ON_THE_WAY:.0%} unless it is a "
        f"step, and then moves by at most {AT_REST:.1%}. No bound is under what the sensor "
        "resolves."
    )
    head = ["start (s)", "size", "largest error", "settling (s)", "overshoot", "at rest", "verdict"]
    rows = [
        (
            f"{move.start_s:.3f}",
            f"{move.size:.4g}",
            f"{move.largest_error:.3g}",
            "never" if move.settling_s is None else f"{move.settling_s:.3g}",
            f"{move.overshoot:.1%}",
            "" if move.rest_motion is None else f"{move.rest_motion:.3g}",
            ", ".join(move.flaws) or "passes",
        )
        for move in summary.moves
    ]
    page.table(head, rows, folded=f"All {len(rows)} moves" * (len(rows) > _LISTED_EVENTS))


def _add_figures(page: Page, trace: Trace, summary: RunSummary) -> None:
    if np.isfinite(trace.output).any():
        caption = "The whole run, then its last three periods."
        page.picture("Tracking", caption, figures.tracking(trace, summary))
    caption = "The measured error, with the sensor's noise. No peak is left out."
    page.picture("Error", caption, figures.error(trace, summary))
    if np.isfinite(trace.frequencies_hz).any():
        caption = "The tones that the internal model holds."
        page.picture("Frequency estimates", caption, figures.frequencies(trace))
    if np.isfinite(trace.command).any():
        page.picture("Command", summary.saturation, figures.command(trace))
    caption = "A peak that is left at the end is a tone that is not regulated."
    page.picture("Error spectrum, before and after", caption, figures.spectra(trace, summary))


def _add_timeline(page: Page, trace: Trace) -> None:
    if not trace.events:
        page.heading("Timeline", 3)
        page.paragraph("The bag holds no retunes and no diagnostics.")
        return
    retunes = sum(event.kind == "retune" for event in trace.events)
    faults = [event for event in trace.events if event.kind == "faulted"]
    caption = (
        f"{retunes} retune(s) and {len(faults)} fault(s). The states are the regulator's own, "
        "which judges its lock more leniently than this report."
    )
    page.picture("Timeline", caption, figures.timeline(trace))
    for title, events in (("", faults), ("The first events", trace.events)):
        rows = [(f"{e.time:.3f}", e.kind, e.text) for e in events[:_LISTED_EVENTS]]
        if rows:
            page.table(["time (s)", "event", "detail"], rows, folded=title)
