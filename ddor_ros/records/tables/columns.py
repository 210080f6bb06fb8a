"""The wanted columns of a text table, a block at a time."""

import io
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.errors import RecordError
from ddor_ros.records.tables import cells
from ddor_ros.records.tables.layout import (
    COMMENTS,
    TableLayout,
    is_skipped,
    lines_of,
    split,
    width_of,
)

#: The lines at the end that are always read cell by cell, since a file may be cut or summed up.
_LAST_LINES = 200
#: The most closing rows, such as a mean and a maximum.
_CLOSING = 10


class ColumnReader:
    """Reads plain blocks with NumPy, and any other cell by cell.

    Args:
        source: What to call the file in a message.
        layout: The table's.
        indices: The wanted columns.
        clocks: Those that hold dates or durations, which are read as seconds.
        signals: Those in which text is an error even where it begins a line.
    """

    def __init__(
        self,
        source: str,
        layout: TableLayout,
        indices: Sequence[int],
        clocks: Sequence[int] = (),
        signals: Sequence[int] = (),
    ) -> None:
        self._source, self._layout, self._indices = source, layout, list(indices)
        self._skips_text = layout.has_plain_start and 0 not in signals
        self._marks = dict.fromkeys(indices)
        # For each column of dates, the last cell so far and its seconds.
        self._clocks: dict[int, tuple[str, float] | None] = dict.fromkeys(
            set(clocks) & set(indices)
        )
        self._skipped: list[int] = []
        self._notes: dict[str, None] = {}

    def read(self, blocks: Iterable[str], notes: list[str]) -> list[Array]:
        """Return the columns. The blocks are the file's from the first line of data on."""
        parts: list[list[Array]] = [[] for _ in self._indices]
        number = self._layout.start + 1
        for text, is_last in _with_the_end_apart(blocks):
            found = None if is_last else self._plain(text)
            for own, values in zip(
                parts, found or self._by_cells(text, number, is_last), strict=True
            ):
                own.append(values)
            number += text.count("\n")
        if self._skipped:
            self._notes[
                f"{len(self._skipped)} line(s) without a sample were skipped, the first at line "
                f"{self._skipped[0]}."
            ] = None
        notes += self._notes
        return [np.concatenate(parts.pop(0)) for _ in self._indices]

    def _plain(self, text: str) -> list[Array] | None:
        """Return the columns of a block that holds only whole rows of plain numbers."""
        layout, separator = self._layout, self._layout.separator
        marks = {self._marks[index] or layout.mark for index in self._indices}
        if (
            self._clocks
            or '"' in text
            or len(marks) > 1
            or any(mark[0] in text for mark in COMMENTS)
        ):
            return None
        if marks != {"."}:
            if "." in text or (marks == {None} and separator != "," and "," in text):
                return None
            text = text.replace(",", ".") if separator != "," else text
        rows, used = text.count("\n"), sorted({*self._indices, *[0] * layout.has_plain_start})
        if separator != " " and text.count(separator) != rows * (layout.count - 1):
            return None
        for is_sparse in (False, True)[: 1 + (separator != " ")]:
            with suppress(ValueError, IndexError), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                table = np.loadtxt(
                    io.StringIO(_filled(text, separator) if is_sparse else text),
                    delimiter=separator.strip(" ") or None,
                    usecols=None if separator == " " else used,
                    comments=None,
                    ndmin=2,
                )
                if separator == " ":
                    table = table[:, used] if table.shape[1] == layout.count else table[:0]
                if len(table) == rows and not np.isnan(table).all(axis=1).any():
                    return [table[:, used.index(index)].copy() for index in self._indices]
        return None

    def _by_cells(self, text: str, first: int, is_last: bool) -> list[Array]:
        lines, layout = lines_of(text), self._layout
        width, needed = len(layout.names), max(self._indices) + 1
        rows, numbers = [], []
        for at, row in enumerate(split(lines, layout.separator)):
            if is_skipped(row):
                continue
            is_remark = cells.is_text(row[0]) and (
                self._skips_text or (layout.has_plain_start and is_last and self._closes(lines, at))
            )
            if is_remark or not any(cells.is_value(cell) or cells.is_empty(cell) for cell in row):
                self._skipped.append(first + at)
                continue
            if len(row) != width:
                row = row[: next((i for i, cell in enumerate(row) if cell[:1] == "#"), len(row))]
            if (
                is_last
                and (len(row) < width or at + 1 == len(lines))
                and self._is_cut(row, lines, at)
            ):
                self._notes["The last line was cut off, and is dropped."] = None
                continue
            if len(row) == 1 < layout.count:  # such as a device's reply to a command
                self._skipped.append(first + at)
                continue
            if width_of(row) > width or (
                len(row) < min(width, layout.count) and layout.separator == " "
            ):
                raise RecordError(
                    f"Line {first + at} of {self._source} has {width_of(row)} values, where the "
                    f"table has {width} columns: {lines[at][:60]!r}."
                )
            rows.append(row + [""] * (needed - len(row)))
            numbers.append(first + at)
        return [
            self._values(index, [row[index] for row in rows], numbers) for index in self._indices
        ]

    def _closes(self, lines: list[str], at: int) -> bool:
        """Say whether only a few labelled rows follow."""
        later = [row for row in split(lines[at:], self._layout.separator) if not is_skipped(row)]
        return len(later) <= _CLOSING and not any(cells.is_value(row[0]) for row in later)

    def _is_cut(self, row: list[str], lines: list[str], at: int) -> bool:
        """Say whether this is the last line, and lacks cells or stops within a number."""
        layout = self._layout
        if len(row) < min(len(layout.names), layout.count):
            return not any(map(str.strip, lines[at + 1 :]))
        if at + 1 < len(lines):
            return False
        above = split(lines[-_LAST_LINES:-1], layout.separator)
        ends = [other[-1] for other in above if len(other) == len(row)]
        if not (ends and all(map(cells.is_value, ends))):
            return False
        lacks_point = "." not in row[-1] and all("." in end for end in ends)
        return lacks_point or not cells.is_value(row[-1])

    def _values(self, index: int, column: list[str], numbers: list[int]) -> Array:
        name = self._layout.names[index] or f"column {index + 1}"
        last = self._clocks.get(index)
        try:
            if index not in self._clocks:
                self._marks[index] = mark = self._marks[index] or cells.decimal_mark(column)
                if any(cell.endswith("%") for cell in column[:100]):
                    self._notes[f"{name!r} holds percentages, and 100% is read as 1."] = None
                return cells.numbers(column, mark or self._layout.mark)
            known = [k for k, cell in enumerate(column) if not cells.is_empty(cell)]
            if not known:
                return np.full(len(column), np.nan)
            times = cells.clock_times([last[0], *column] if last else column)
        except cells.CellError as error:
            row, reason = max(error.args[0] - bool(last), 0), error.args[1]
            raise RecordError(
                f"Line {numbers[row]} of {self._source}: {column[row][:40]!r} in {name!r} {reason}."
            ) from None
        times = times[1:] - times[0] + last[1] if last else times
        self._clocks[index] = column[known[-1]], float(times[known[-1]])
        return times


def _filled(text: str, separator: str) -> str:
    """Write NaN into empty cells."""
    both, text = separator * 2, "\n" + text
    for empty in (both, both, "\n" + separator, separator + "\n"):
        text = text.replace(empty, empty[0] + "nan" + empty[1])
    return text[1:]


def _with_the_end_apart(blocks: Iterable[str]) -> Iterator[tuple[str, bool]]:
    """Yield the same text, of which the last piece has the last few hundred lines or more."""
    before = last = ""
    for block in blocks:
        if before:
            yield before, False
        before, last = last, block
    if before:
        body, *end = (before + last).rsplit("\n", _LAST_LINES)
        is_apart = bool(end) and '"' not in last
        if is_apart:
            yield body + "\n", False
        last = "\n".join(end) if is_apart else before + last
    yield last, True
