"""A bag's series as CSV."""

import csv
import io
from collections.abc import Iterator, Sequence

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.records.signals.series import Series

_ROWS = 20_000


def csv_lines(series: Sequence[Series]) -> Iterator[str]:
    """Yield a table with a row for each time of recording. A series' other cells are empty."""
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(
        ["time [s]", *(_inert(s.name) for s in series)]
    )
    yield header.getvalue()
    clocks = {id(item.times): item.times for item in series if item.times is not None}
    # Messages of one topic that were recorded at the same time get a row each.
    keys = {number: _distinct(times) for number, times in clocks.items()}
    rows = np.unique(np.concatenate(list(keys.values())))
    places = {number: np.searchsorted(rows, own) for number, own in keys.items()}
    orders = {number: np.argsort(own, kind="stable") for number, own in places.items()}
    places = {number: own[orders[number]] for number, own in places.items()}
    for start in range(0, len(rows), _ROWS):
        times = rows[start : start + _ROWS].real
        columns = [[f"{time:.9f}" for time in times.tolist()]]
        for item in series:
            own = places[id(item.times)]
            part = slice(*np.searchsorted(own, [start, start + _ROWS]))
            column = np.full(len(times), "", dtype=object)
            column[own[part] - start] = list(
                map(repr, item.values[orders[id(item.times)][part]].tolist())
            )
            columns.append(column.tolist())
        yield "".join(",".join(row) + "\n" for row in zip(*columns, strict=True))


def _distinct(times: Array) -> Array:
    """Return each time as a complex number, whose imaginary part counts its repeats."""
    index = np.arange(len(times))
    first = np.maximum.accumulate(np.where(np.diff(times, prepend=np.nan) == 0, 0, index))
    return np.asarray(times + 1j * (index - first))


def _inert(name: str) -> str:
    """Keep a spreadsheet from taking a name for a formula, whichever separator it assumes."""
    name = " ".join(name.replace(";", " ").split())
    return f"'{name}" if name.startswith(("=", "+", "-", "@")) else name
