"""A design's ripple and friction in its file, and a table as the numbers of a message."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from ddor_ros.control.models.arrays import Array, finite_array, whole
from ddor_ros.control.models.nonlinear.cycle import CycleTable
from ddor_ros.control.models.nonlinear.friction import OUTPUTS, Friction
from ddor_ros.control.models.nonlinear.ripple import LONGEST_LEAD, Ripple, RippleTable
from ddor_ros.control.models.specification import MAX_PER_TURN
from ddor_ros.errors import ParameterError
from ddor_ros.records.design_fields import LARGEST, number, numbers, require

#: The largest phasor in units of the command. Their sum must fit single precision.
_SINGLE = 1e30


def ripple_content(ripple: Ripple) -> dict[str, Any]:
    """Return what is stored of a ripple: cosine·cos(order·angle) + sine·sin(order·angle)."""
    content = asdict(ripple)
    table = content.pop("table")
    parts = {"cosine": table["phasors"].real, "sine": 0.0 - table["phasors"].imag}
    return {"orders": table["orders"], **parts, "lead": table["lead"], **content}


def read_ripple(stored: dict[str, Any]) -> Ripple:
    """Read a ripple, or raise a DdorError."""
    orders = numbers(stored, "orders", (-1,), 1 / LARGEST, 2 * MAX_PER_TURN)
    require(len(set(orders.tolist())) == len(orders), "orders", "They must differ.")
    cosine, sine = (
        numbers(stored, name, orders.shape, -_SINGLE, _SINGLE) for name in ("cosine", "sine")
    )
    return Ripple(
        RippleTable(orders, cosine - 1j * sine, number(stored, "lead", 0, LONGEST_LEAD)),
        numbers(stored, "variances", orders.shape, 0),
        number(stored, "lead_variance", 0),
        number(stored, "speed", -LARGEST),
        number(stored, "smoothing", 0, math.nextafter(1, 0)),
        min(number(stored, "reach"), math.pi),
    )


def read_friction(stored: dict[str, Any]) -> Friction:
    """Read a friction, or raise a DdorError."""
    if stored["output"] not in OUTPUTS:
        raise ParameterError(f"The friction's output must be one of {', '.join(OUTPUTS)}.")
    return Friction(number(stored, "size"), stored["output"])


def table_parts(table: RippleTable | CycleTable) -> tuple[str, list[float]]:
    """Return a table's kind, and its numbers: a few of its own, then rows of equal length."""
    if isinstance(table, RippleTable):
        rows = [table.orders, table.phasors.real, table.phasors.imag]
        return "ripple", np.concatenate([[table.lead], *rows]).tolist()
    head = table.sample, table.period, table.growth, table.tolerance
    rows = [part for row in (table.commands, table.effects) for part in (row.real, row.imag)]
    return "cycle", np.concatenate([head, *rows]).tolist()


def table_from_parts(kind: object, numbers: Any) -> RippleTable | CycleTable:
    """Undo `table_parts`, or raise a DdorError."""
    values = finite_array("The table", numbers, (np.size(numbers),))
    table: RippleTable | CycleTable
    if kind == "ripple":
        (lead,), (orders, real, imag) = _split(values, 1, 3)
        table = RippleTable(orders, real + 1j * imag, lead)
    elif kind == "cycle":
        (sample, period, growth, tolerance), rows = _split(values, 4, 4)
        commands, effects = rows[::2] + 1j * rows[1::2]
        first = whole("The cycle's sample", sample, 0, 2**53)
        table = CycleTable(first, period, growth, commands, effects, tolerance)
    else:
        raise ParameterError(f"A table is a ripple or a cycle, not {kind!r}.")
    table.check()
    return table


def _split(values: Array, head: int, rows: int) -> tuple[list[float], Array]:
    if len(values) < head or (len(values) - head) % rows:
        raise ParameterError(f"The table needs {head} number(s), and then {rows} equal rows.")
    return values[:head].tolist(), values[head:].reshape(rows, -1)
