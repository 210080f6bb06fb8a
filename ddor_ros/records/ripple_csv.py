"""A design's ripple as CSV, for a drive's firmware."""

import math

import numpy as np

from ddor_ros.control.models.nonlinear.ripple import RippleTable
from ddor_ros.errors import ParameterError

#: By default a period of the highest order that matters gets at least this many rows.
_ROWS_PER_PERIOD = 16
#: An order matters from this share of the largest on.
_MATTERS = 0.01
_MOST_ROWS = 2**20


def table_csv(table: RippleTable, rows: int | None, notes: list[str]) -> str:
    """Return the command at evenly spaced angles of one turn, or raise ParameterError."""
    sizes = np.abs(table.phasors)
    matters = sizes > _MATTERS * sizes.max(initial=0)
    if broken := ", ".join(f"{order:.6g}" for order in table.orders[matters & ~table.is_whole]):
        if not (matters & table.is_whole).any():
            raise ParameterError(f"The orders {broken} do not repeat with a turn. Use --orders.")
        notes.append(f"Left out, since they do not repeat with a turn: {broken}. See --orders.")
    highest = table.orders[matters & table.is_whole].max(initial=1)
    if rows is None:
        rows = 2 ** math.ceil(math.log2(_ROWS_PER_PERIOD * highest))
    if not 2 * highest < rows <= _MOST_ROWS:
        raise ParameterError(
            f"The ripple has orders up to {highest:g}, so the table needs {2 * highest + 1:g} to "
            f"{_MOST_ROWS} rows, not {rows}."
        )
    angles = math.tau * np.arange(rows) / rows
    commands = table.only(table.is_whole & (table.orders < rows / 2)).at(angles)
    lines = (
        f"{angle:.9f},{command:.9g}\n" for angle, command in zip(angles, commands, strict=True)
    )
    return "angle [rad],command\n" + "".join(lines)


def orders_csv(table: RippleTable) -> str:
    """Return a row for each order, of amplitude·cos(order·angle + phase), the largest first."""
    played = table.played()
    lines = (
        f"{order:.9g},{abs(phasor):.9g},{np.angle(phasor):.9f}\n"
        for order, phasor in zip(played.orders, played.phasors, strict=True)
    )
    return "order,amplitude,phase [rad]\n" + "".join(lines)
