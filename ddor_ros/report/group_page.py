"""The report of a design for coupled joints, or for a whole arm."""

from collections.abc import Sequence

import numpy as np

from ddor_ros.control.models.design import Design, JointDesigns
from ddor_ros.report.design_page import mark_band, sensitivity_picture
from ddor_ros.report.design_summary import arm_table, design_rows, group_rows
from ddor_ros.report.drawing import as_png, new_axes
from ddor_ros.report.page import Page


def group_page(design: JointDesigns, source: str, names: Sequence[str]) -> Page:
    """Return the page. `source` is the record's name, and `names` are the joints'."""
    page, report = Page(f"Design from {source}"), design.report
    page.paragraph(
        f"{', '.join(names)} are fitted together with {report.order} states, "
        f"{'with warnings' if report.warnings else 'without warnings'}. Behind a decoupler, each "
        "has a loop of its own.",
        "note" if report.warnings else "good",
    )
    for warning in report.warnings:
        page.paragraph(warning, "note")
    page.table([], group_rows(design))
    page.picture(
        "Frequency response",
        "Each output's response to each command. The thick line is that of its own number.",
        _responses(design),
    )
    for number, (name, own) in enumerate(zip(names, design.joints, strict=True), 1):
        page.heading(f"Joint {number}: {name}")
        page.paragraph(f"Validation fit: {own.report.validation_fit:.1f} of 100 on unseen samples.")
        page.picture(
            "Sensitivity",
            "The factor by which this joint's loop changes what the decoupler leaves of a "
            "disturbance. Each notch is a regulated tone.",
            sensitivity_picture(own),
        )
    return page


def arm_page(design: Design | JointDesigns, joints: Sequence[Design], source: str) -> Page:
    """Return the page of a whole arm, whose design is that of these joints."""
    page, place = Page(f"Design from {source}"), joints[0].arm
    assert place is not None
    for warning in design.report.warnings:
        page.paragraph(warning, "note")
    page.table([], design_rows(design) if isinstance(design, Design) else group_rows(design))
    page.heading("The arm's model")
    page.paragraph(
        "The fit is the score on unseen samples, where 100 is exact. Beyond the positions and "
        "speeds that the log covered, the model leans on the URDF. All units are SI."
    )
    page.table(*arm_table(place.model))
    for name, own in zip(place.model.joints, joints, strict=True):
        words = "The factor by which this joint's loop changes what the model leaves."
        page.picture(f"Sensitivity of {name}", words, sensitivity_picture(own))
    return page


def _responses(design: JointDesigns) -> bytes:
    first, numbers = design.joints[0], range(1, len(design.joints) + 1)
    labels = (f"output {number} (dB)" for number in numbers)
    stack = new_axes("frequency (Hz)", *labels, height=0.8 + 1.7 * len(numbers))
    hertz = np.geomspace(first.specification.band_hz[0] / 10, 0.499 / design.dt, 600)
    gains = 20 * np.log10(np.abs(design.plant.response(2 * np.pi * design.dt * hertz)) + 1e-300)
    for row, axes in enumerate(stack):
        for column, gain in enumerate(gains[:, row].T):
            label = f"command {column + 1}" * (not row)
            axes.plot(hertz, gain, linewidth=2 if row == column else 0.9, label=label)
        axes.set_ylim(bottom=max(gains[:, row].min(), gains[:, row].max() - 100))
        mark_band(axes, first, "")
    return as_png(stack[0])
