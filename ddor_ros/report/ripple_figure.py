"""A ripple over its angle, and its orders."""

import math
from collections.abc import Mapping

import numpy as np

from ddor_ros.control.models.nonlinear.ripple import RippleTable
from ddor_ros.report.drawing import as_png, draw, new_axes
from ddor_ros.report.page import Page

_LISTED = 12
#: Orders under this share of the largest are not drawn.
_FAINT = 1e-3


def add_ripple(page: Page, tables: Mapping[str, RippleTable]) -> None:
    """Draw tables under their labels, and list the last one's largest orders."""
    played = {label: table.played() for label, table in tables.items() if table.phasors.any()}
    if not played:
        page.heading("Ripple", 3)
        page.paragraph("No ripple has been found.")
        return
    top, bottom = new_axes(
        "order (periods per turn)", "command", "amplitude", height=5, shared=False
    )
    top.set_xlabel("angle (rad)")
    for index, (label, table) in enumerate(played.items(), 1 - len(played)):
        colour, sizes = "0.6" if index else "C0", np.abs(table.phasors)
        angles = np.linspace(0, math.tau, max(round(16 * table.orders.max()), 512))
        draw(top, angles, table.at(angles), color=colour, label=label, linewidth=0.7)
        seen = sizes > _FAINT * sizes[0]
        bottom.vlines(
            table.orders[seen], _FAINT * sizes[0], sizes[seen], colour, lw=3 if index else 1
        )
    bottom.set_yscale("log")
    caption = "The command that cancels it over one turn, and what that is made of."
    if not table.is_whole.all():
        caption += " Orders that are not whole make each turn differ."
    page.picture("Ripple", caption, as_png(top))
    rows = [
        (f"{order:.6g}", f"{abs(phasor):.3g}", f"{np.degrees(np.angle(phasor)):.0f}")
        for order, phasor in zip(table.orders[:_LISTED], table.phasors, strict=False)
    ]
    page.table(["order", "amplitude", "phase (degrees)"], rows, folded="The largest orders")
