"""Text tables as people, loggers, instruments and spreadsheets save them."""

import csv
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path

from ddor_ros.control.models.arrays import Array
from ddor_ros.errors import RecordError
from ddor_ros.records.signals.series import Series, find_name
from ddor_ros.records.signals.time_rule import TimeRule, TimeSources
from ddor_ros.records.tables import cells
from ddor_ros.records.tables.blocks import LARGEST_TABLE, text_blocks
from ddor_ros.records.tables.columns import ColumnReader
from ddor_ros.records.tables.labelled import labels_in, read_labelled
from ddor_ros.records.tables.layout import TableLayout, is_skipped, lines_of, split
from ddor_ros.records.tables.preamble import stated_in

__all__ = ["LARGEST_TABLE", "Table", "open_table", "read_table"]

#: The rows from which a column's kind is told.
_HEAD = 2000


class Table:
    """A table that is read anew for each question, or that raises RecordError.

    Args:
        source: What to call it in a message.
        blocks: Gives its text in blocks of whole lines.
        separator: What stands between its cells, if that is known.
        mark: The decimal mark, unless a cell shows another.

    Attributes:
        names: Those of its columns, which are empty without a header.
    """

    def __init__(
        self, source: str, blocks: Callable[[], Iterator[str]], separator: str = "", mark: str = ""
    ) -> None:
        self._source, self._blocks = source, blocks
        lines = lines_of(next(blocks(), ""))
        self._layout = layout = TableLayout(source, lines, separator)
        layout.mark, self.names = layout.mark or mark or None, layout.names
        self._first = "\n".join(lines[layout.start :])
        self._head = "\n".join(lines[layout.start :][:_HEAD])
        rows = [
            row
            for row in split(lines[layout.start :][:20], layout.separator)
            if not is_skipped(row)
        ]
        firsts = [
            next(filter(None, (row[k] for row in rows if k < len(row))), "")
            for k in range(len(self.names))
        ]
        self._firsts = firsts
        self._durations = [k for k, cell in enumerate(firsts) if cells.is_duration(cell)]
        self._clocks = [k for k, cell in enumerate(firsts) if cells.is_clock(cell)]

    def head(self, index: int) -> Array | None:
        """Return a column's first values, or None if they are no numbers."""
        with suppress(RecordError):
            return ColumnReader("", self._layout, [index], self._clocks).read(
                [self._head + "\n"], []
            )[0]
        return None

    def signals(self) -> list[int]:
        """Return the columns that hold numbers."""
        heads = {k: self.head(k) for k in range(len(self.names)) if k not in self._clocks}
        return [k for k, head in heads.items() if head is not None and (head == head).any()]

    def read(
        self,
        wanted: Sequence[str | int],
        dt: float | None,
        notes: list[str],
        time: str | int | None,
        are_taken: bool = True,
    ) -> list[Series]:
        """Return the wanted columns, with the table's time if it has one.

        Unless they `are_taken` as signals, one of them may be that time.
        """
        picked = [find_name(self.names, name, self._source) for name in wanted]
        clocks = [index for index in self._clocks if index not in self._durations]
        unnamed = None if self.names[0] else 0
        sources = TimeSources(
            self.names, self.head, self._layout.stated, clocks, self._durations, unnamed
        )
        chosen = None if time is None else find_name(self.names, time, self._source)
        rule = TimeRule(sources, picked * are_taken, chosen, dt, notes)
        dates = set(self._clocks) - set(picked)
        reader = ColumnReader(
            self._source, self._layout, [*picked, *rule.columns], list(dates), picked
        )
        blocks = self._blocks()
        next(blocks)
        columns = reader.read(chain([self._first], blocks), notes)
        times = rule.seconds(columns[len(picked) :], len(columns[0]))
        pairs, origin = zip(picked, columns, strict=False), rule.origin
        origin += sum(
            cells.clock_origin(self._firsts[k]) for k in rule.columns if k in self._clocks
        )
        return [Series(sources.label(k), own, times, None, rule.name, origin) for k, own in pairs]


class LabelledLines:
    """The same for lines in which each value has its name."""

    def __init__(self, path: Path, labels: list[str], preamble: list[str]) -> None:
        self._path, self.names = path, labels
        self._stated = stated_in([line for line in preamble if labels[0].split()[0] not in line])

    def signals(self) -> list[int]:
        """Return all columns."""
        return list(range(len(self.names)))

    def read(
        self,
        wanted: Sequence[str | int],
        dt: float | None,
        notes: list[str],
        time: str | int | None,
        are_taken: bool = True,
    ) -> list[Series]:
        """Return the wanted values, with their time if they have one."""
        picked = [find_name(self.names, name, str(self._path)) for name in wanted]
        chosen = None if time is None else find_name(self.names, time, str(self._path))
        columns = read_labelled(str(self._path), text_blocks(self._path), self.names)
        sources = TimeSources(self.names, lambda index: columns[index][:_HEAD], self._stated)
        rule = TimeRule(sources, picked * are_taken, chosen, dt, notes)
        times = rule.seconds([columns[index] for index in rule.columns], len(columns[0]))
        return [
            Series(self.names[k], columns[k], times, None, rule.name, rule.origin) for k in picked
        ]


def open_table(path: Path, wanted: Sequence[str | int] = ()) -> Table | LabelledLines:
    """Return a text file's table. Signals that are all numbers count cells, and not labels."""
    lines = next(text_blocks(path), "").split("\n")[:_HEAD]
    labels = labels_in(lines)
    if labels and not (wanted and all(str(name).isdigit() for name in wanted)):
        return LabelledLines(path, labels, lines[:20])
    try:
        return Table(str(path), lambda: text_blocks(path))
    except RecordError:
        if labels:
            return LabelledLines(path, labels, lines[:20])
        raise


def read_table(
    path: Path,
    wanted: Sequence[str | int],
    dt: float | None,
    notes: list[str],
    time: str | int | None = None,
) -> list[Series]:
    """Return the wanted columns, with the table's time if it has one."""
    try:
        return open_table(path, wanted).read(wanted, dt, notes, time)
    except csv.Error as error:
        raise RecordError(f"{path} is not a table: {error}.") from None
