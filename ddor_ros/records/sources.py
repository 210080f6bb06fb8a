"""Which reader a file gets, and what signals it has."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ddor_ros.errors import RecordError
from ddor_ros.records.bags.reader import read_bag
from ddor_ros.records.bags.storage import is_bag
from ddor_ros.records.signals.sample_grid import grid_of
from ddor_ros.records.signals.series import Series
from ddor_ros.records.tables.blocks import text_blocks
from ddor_ros.records.tables.spreadsheet import Workbook
from ddor_ros.records.tables.text import LabelledLines, Table, open_table, read_table
from ddor_ros.records.tables.variables import SUFFIXES, Variables

Signal = str | int
#: The columns that are read at once for a list, which bounds its memory.
_AT_ONCE = 8


def read_file(
    path: Path, wanted: Sequence[Signal], dt: float | None, notes: list[str], time: Signal | None
) -> list[Series]:
    """Return the wanted signals of any file but a bag, or raise RecordError."""
    source = _other_than_text(path)
    return (
        source.read(wanted, dt, notes, time)
        if source
        else read_table(path, wanted, dt, notes, time)
    )


def _other_than_text(path: Path) -> Variables | Workbook | None:
    suffix = path.suffix.lower()
    if suffix in (".xls", ".ods", ".xlsb"):
        raise RecordError(
            f"{path} is a spreadsheet of a kind that is not read. Save it as xlsx or CSV."
        )
    if suffix in (".xlsx", ".xlsm"):
        return Workbook(path)
    is_json = suffix not in SUFFIXES and next(text_blocks(path), "").lstrip()[:2] in (
        '{"',
        "[{",
        "[[",
        "{\n",
        "[\n",
    )
    return Variables(path) if suffix in SUFFIXES or is_json else None


def list_signals(
    paths: Sequence[Path], dt: float | None, time: Signal | None, notes: list[str]
) -> list[tuple[str, int, float | None, float, float]]:
    """Return each signal's name, its number of samples, its rate in Hz if known, and its range."""
    rows = []
    for series in _all_series(paths, dt, time, notes):
        known = np.isfinite(series.values)
        if not known.any():
            continue
        values, step = series.values[known], dt
        if series.times is not None and not dt:
            clock = series.part(known).clock()[:100_000]
            clock = np.unique(clock[np.isfinite(clock)])
            step = grid_of(clock, [])[0] if len(clock) > max(len(values[:100_000]) / 2, 2) else None
        rows.append(
            (series.name, len(values), 1 / step if step else None, values.min(), values.max())
        )
    return rows


def _all_series(
    paths: Sequence[Path], dt: float | None, time: Signal | None, notes: list[str]
) -> Iterator[Series]:
    if is_bag(paths[0]):
        bag = read_bag(paths, [""])
        notes += bag.notes + [f"Its topics are: {bag.describe()}."] * (not bag.series)
        yield from bag.series.values()
        return
    source = _other_than_text(paths[0]) or open_table(paths[0])
    if isinstance(source, Table | LabelledLines):
        numbers: list[Signal] = [index + 1 for index in source.signals()]
        batches = [numbers[k : k + _AT_ONCE] for k in range(0, len(numbers), _AT_ONCE)]
    else:
        batches = [[name] for name in source.names]
    for batch in batches:
        try:
            yield from source.read(batch, dt, notes, time, are_taken=False)
        except RecordError as error:
            notes.append(str(error))
