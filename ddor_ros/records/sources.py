"""Which reader a file gets, and what signals it has."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ddor_ros.errors import RecordError
from ddor_ros.records.bags.reader import read_bag
from ddor_ros.records.bags.storage import is_bag
from ddor_ros.records.logs.kinds import reader_of
from ddor_ros.records.signals.sample_grid import grid_of
from ddor_ros.records.signals.series import MissingSignalError, Series
from ddor_ros.records.signals.stretches import on_one_clock
from ddor_ros.records.tables.blocks import text_blocks
from ddor_ros.records.tables.spreadsheet import Workbook
from ddor_ros.records.tables.text import LabelledLines, Table, open_table, read_table
from ddor_ros.records.tables.variables import SUFFIXES, Variables

Signal = str | int
#: The columns that are read at once for a list, which bounds its memory.
_AT_ONCE = 8


def read_files(
    paths: Sequence[Path],
    wanted: Sequence[Signal],
    dt: float | None,
    notes: list[str],
    time: Signal | None,
) -> list[Series]:
    """Return the wanted signals on one clock, each from the file that has it, or raise RecordError.

    Among several files, a signal's name may begin with its file's and a slash.
    """
    if len(paths) == 1:
        return read_file(paths[0], wanted, dt, notes, time)
    said = list[str]()
    found = [_from_any(paths, name, dt, said, time) for name in wanted]
    notes += dict.fromkeys(said)
    for path, series in found:
        if series.times is None or math.isnan(series.origin):
            raise RecordError(f"{path} has no time column, so it cannot be joined to another file.")
    return on_one_clock([series for _, series in found])


def _from_any(
    paths: Sequence[Path], name: Signal, dt: float | None, notes: list[str], time: Signal | None
) -> tuple[Path, Series]:
    head, slash, rest = str(name).partition("/")
    named = [path for path in paths if slash and head in (path.name, path.stem)]
    found, missing = [], []
    for path in named or paths:
        try:
            found.append((path, read_file(path, [rest if named else name], dt, notes, time)[0]))
        except MissingSignalError as error:
            missing.append(str(error))
        except RecordError as error:
            raise RecordError(
                str(error) if str(path) in str(error) else f"{path}: {error}"
            ) from None
    if len(found) > 1:
        raise RecordError(
            f"{' and '.join(str(path) for path, _ in found)} all have {name!r}. Name the file too, "
            f"as in {f'{found[0][0].name}/{name}'!r}. Separate runs are separate records (--also)."
        )
    if not found:
        raise MissingSignalError(" ".join(missing))
    return found[0]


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
    if reader := reader_of(path):
        return Variables(path, reader)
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
            is_timed = len(clock) > max(len(values[:100_000]) / 2, 2)
            step = grid_of(clock, [], series.stamps is not None)[0] if is_timed else None
        rows.append(
            (series.name, len(values), 1 / step if step else None, values.min(), values.max())
        )
    return rows


def _all_series(
    paths: Sequence[Path], dt: float | None, time: Signal | None, notes: list[str]
) -> Iterator[Series]:
    if paths[1:] and not is_bag(paths[0]):
        for path in paths:
            yield from _all_series([path], dt, time, notes)
        return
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
