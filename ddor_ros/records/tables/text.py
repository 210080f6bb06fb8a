"""Text tables as people, loggers and spreadsheets save them."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from ddor_ros.control.arrays import Array
from ddor_ros.errors import RecordError
from ddor_ros.files import read_text
from ddor_ros.records.signals.series import Series, find_name
from ddor_ros.records.signals.time_columns import find_time, in_seconds
from ddor_ros.records.tables import cells

LARGEST_TABLE = 2**30
_SEPARATORS = ("\t", ";", "|", ",", " ")
_COMMENTS = ("#", "%", "//")
_SAMPLED_LINES = 400
_STAMP = re.compile(r"(.*)\bsecs? \1n(ano)?secs?", re.I)
#: What Arduino's serial monitor puts before a line. It is when the line was shown, not sampled.
_MONITOR = re.compile(r"^\d\d:\d\d:\d\d\.\d+ -> ", re.M)


def read_table(
    path: Path, wanted: Sequence[str | int], dt: float | None, notes: list[str]
) -> list[Series]:
    """Return the wanted columns, with the table's time if it has one."""
    text = read_text(path, LARGEST_TABLE, RecordError, legacy=True)
    lines = (_MONITOR.sub("", text) if _MONITOR.search(text, 0, 4096) else text).split("\n")
    del text
    try:
        table = _Table(path, lines)
        picked = [find_name(table.names, name, str(path)) for name in wanted]
        clock = table.time_column(picked)
        columns = table.columns([*picked, *clock])
    except csv.Error as error:
        raise RecordError(f"{path} is not a table: {error}.") from None
    times = table.times(clock, columns[len(picked) :], dt, notes) if clock else None
    notes += table.dropped
    return [
        Series(table.label(index), table.numbers(index, column), times)
        for index, column in zip(picked, columns, strict=False)
    ]


def _split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """Yield the cells of each line. A stray quote never reaches past its own line."""
    for line in lines:
        if '"' in line:
            text = line.strip() if separator == " " else line
            row = next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
        else:
            row = line.split() if separator == " " else line.split(separator)
        yield [cell.strip() for cell in row]


def _is_data(row: list[str]) -> bool:
    filled = [cell for cell in row if not cells.is_empty(cell)]
    values = sum(map(cells.is_value, filled))
    return bool(filled) and (2 * values >= len(filled) or values >= 3)


def _is_skipped(row: list[str]) -> bool:
    return not any(row) or (row[0].startswith(_COMMENTS) and not cells.is_empty(row[0]))


def _width(row: list[str]) -> int:
    return max((index + 1 for index, cell in enumerate(row) if cell), default=0)


class _Table:
    """The layout of one table: its separator, its header and where its data begin."""

    def __init__(self, path: Path, lines: list[str]) -> None:
        self._path, self._lines = path, lines
        self._line_numbers: list[int] = []
        middle = len(lines) // 2
        sample = [
            line
            for line in lines[:_SAMPLED_LINES] + lines[middle : middle + _SAMPLED_LINES]
            if line.strip() and not line.lstrip().startswith(_COMMENTS)
        ]

        def merit(separator: str) -> int:
            rows = _split(sample, separator)
            return sum(sum(map(cells.is_value, row)) >= 2 and _is_data(row) for row in rows)

        merits = [merit(separator) for separator in _SEPARATORS]
        if not max(merits):
            raise RecordError(f"{path} holds no table with two or more columns of numbers.")
        good = [
            name for name, found in zip(_SEPARATORS, merits, strict=True) if found > max(merits) / 2
        ]
        # In "0,5 1,5" the commas are decimal marks; in "0.5, 1.5" they separate.
        commas_inside = not any(re.search(r"\s,|,\s|,$|\.", line.rstrip()) for line in sample[-20:])
        self._separator = " " if good == [",", " "] and commas_inside else good[0]
        data = [row for row in _split(sample, self._separator) if _is_data(row)]
        self._count = Counter(map(len, data)).most_common(1)[0][0]
        self._mark = cells.decimal_mark([cell for row in data for cell in row])
        self._start = self._find_start()
        self._skip_numbered_header()
        self._first = next(_split([lines[self._start]], self._separator))
        self.names = self._header(Counter(map(_width, data)).most_common(1)[0][0])

    def _find_start(self) -> int:
        """Return the first line of the first run of data rows, past titles that hold numbers."""
        run: list[int] = []
        for number, row in enumerate(_split(self._lines, self._separator)):
            if _is_skipped(row):
                continue
            titled = not (cells.is_value(row[0]) or cells.is_empty(row[0])) and _width(row) < 3
            if _is_data(row) and not titled and (run or len(row) >= self._count - 1):
                run.append(number)
                if len(run) == 5:
                    break
            elif len(run) < 2 or not any(map(cells.is_value, row)):
                run = []
        if not run:
            raise RecordError(f"{self._path} holds no rows of numbers.")
        return run[0]

    def _skip_numbered_header(self) -> None:
        """Pass over a first row of 0, 1, 2, which pandas writes for columns without names."""
        first, *rest = _split(self._lines[self._start : self._start + 3], self._separator)
        numbers = first[not first[0] :]
        counting = numbers == [str(number) for number in range(len(numbers))]
        if counting and rest and all("." in cell for cell in rest[0][not first[0] :]):
            self._lines[self._start] = ""
            self._start += 1

    def _header(self, width: int) -> list[str]:
        found: list[tuple[bool, list[str]]] = []
        for line in reversed(self._lines[max(self._start - 10, 0) : self._start]):
            commented = line.lstrip().startswith(_COMMENTS)
            text = line.strip().lstrip("#%/ ") if commented else line
            if self._separator == " ":
                text = re.sub(r"(?<=\w) (?=[(\[])", "", text) if found or "  " in text else text
            row = next(_split([text], self._separator))
            if self._separator == " " and _width(row) > width:
                row = re.split(r"(?<!\s)\s+(?![\s(\[])", text.strip())
            if width <= _width(row) <= max(self._count, width) + (not commented):
                found.append((commented, row[: _width(row)]))
        rows = [row for commented, row in found if not commented] or [row for _, row in found]
        if not rows:
            return [""] * width
        # A row of units under the names is folded into them.
        if len(rows) > 1 and self._is_units(rows[0], rows[1]):
            units = [unit.strip("()[]") or "-" for unit in rows[0]]
            return [f"{name} [{unit}]" for name, unit in zip(rows[1], units, strict=False)]
        return rows[0]

    @staticmethod
    def _is_units(row: list[str], above: list[str]) -> bool:
        bracketed = all(re.fullmatch(r"[(\[].*[)\]]|-?", cell) for cell in row)
        clock = find_time(above, [])
        repeats = len(set(row)) < len(row) == len(above) == len(set(above))
        return (
            bracketed
            or repeats
            or (
                clock is not None
                and find_time(row, []) in (None, clock)
                and (len(row) == len(above) and find_time([f"time {row[clock]}"], []) is not None)
            )
        )

    def label(self, index: int) -> str:
        """Return what to call a column in a message."""
        return self.names[index] or f"column {index + 1}"

    def time_column(self, taken: Sequence[int]) -> list[int]:
        """Return the columns of the time: none, one, or seconds and nanoseconds."""
        for index, pair in enumerate(zip(self.names, self.names[1:], strict=False)):
            if _STAMP.fullmatch(" ".join(pair)):
                return [index, index + 1]
        named = find_time(self.names, taken)
        clocks = [index for index, cell in enumerate(self._first) if cells.is_clock(cell)]
        if named is not None and named < len(self._first):
            clocks = [index for index in clocks if not cells.is_duration(self._first[index])]
            if cells.is_clock(self._first[named]) or not clocks:
                return [named]
            return [named] if named > clocks[0] else clocks[:1]
        if clocks or self.names[0] or 0 in taken:
            return clocks[:1]
        # Without a name, a first column that only rises is the time. So are two that make a stamp.
        for clock in ([0], [0, 1])[: 1 + (1 not in taken)]:
            with suppress(cells.CellError):
                parts = [cells.numbers(column, self._mark) for column in self.columns(clock)]
                whole = len(parts) == 1 or all(np.all(part % 1 == 0) for part in parts)
                if whole and np.all(np.diff(parts[0] - parts[0][0] + 1e-9 * sum(parts[1:])) > 0):
                    return clock
        return []

    def columns(self, indices: Sequence[int]) -> list[list[str]]:
        """Return the cells of these columns, skipping empty rows and comments."""
        columns: list[list[str]] = [[] for _ in indices]
        self._line_numbers, remarks = [], []
        self.dropped: list[str] = []
        width, needed = len(self.names), max(indices) + 1
        rows = _split(self._lines[self._start :], self._separator)
        for number, row in enumerate(rows, self._start + 1):
            if _is_skipped(row):
                continue
            if len(row) != width:
                if not any(cells.is_value(cell) or cells.is_empty(cell) for cell in row):
                    remarks.append(number)
                    continue
                row = row[: next((i for i, cell in enumerate(row) if cell[:1] == "#"), len(row))]
            if (len(row) < width or number == len(self._lines)) and self._is_cut(row, number):
                self.dropped.append("The last line was cut off, and is dropped.")
                continue
            if len(row) != width:
                if _width(row) > width or (len(row) < width and self._separator == " "):
                    raise RecordError(
                        f"Line {number} of {self._path} has {_width(row)} values, where the table "
                        f"has {width} columns: {self._lines[number - 1][:60]!r}."
                    )
                row += [""] * (needed - len(row))
            self._line_numbers.append(number)
            for column, index in zip(columns, indices, strict=True):
                column.append(row[index])
        if remarks:
            self.dropped.append(
                f"{len(remarks)} line(s) of text were skipped, the first at line {remarks[0]}."
            )
        return columns

    def _is_cut(self, row: list[str], number: int) -> bool:
        """Say whether this is the last line, and lacks cells or stops within a number."""
        if len(row) < min(len(self.names), self._count):
            return not any(map(str.strip, self._lines[number : number + 50]))
        if number < len(self._lines):
            return False
        above = _split(self._lines[self._start :][-200:-1], self._separator)
        ends = [cells_[-1] for cells_ in above if len(cells_) == len(row)]
        if not (ends and all(map(cells.is_value, ends))):
            return False
        lacks_point = "." not in row[-1] and all("." in end for end in ends)
        return lacks_point or not cells.is_value(row[-1])

    def numbers(self, index: int, column: list[str]) -> Array:
        """Return a column's values."""
        try:
            return cells.numbers(column, cells.decimal_mark(column) or self._mark)
        except cells.CellError as error:
            raise self._bad_cell(index, column, error) from None

    def times(
        self, clock: list[int], columns: list[list[str]], dt: float | None, notes: list[str]
    ) -> Array:
        """Return the time column in seconds."""
        index, column = clock[0], columns[0]
        if len(clock) == 2:
            seconds, nanoseconds = map(self.numbers, clock, columns)
            return np.asarray(seconds - seconds[0] + 1e-9 * nanoseconds)
        if not cells.is_clock(column[0]):
            return in_seconds(self.names[index] or "time", self.numbers(index, column), dt, notes)
        try:
            return cells.clock_times(column)
        except cells.CellError as error:
            raise self._bad_cell(index, column, error) from None

    def _bad_cell(self, index: int, column: list[str], error: cells.CellError) -> RecordError:
        row, reason = error.args
        return RecordError(
            f"Line {self._line_numbers[row]} of {self._path}: {column[row][:40]!r} in "
            f"{self.label(index)!r} {reason}."
        )
