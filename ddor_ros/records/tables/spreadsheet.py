"""Excel workbooks, whose sheets are read as tables. No formula or macro is run."""

import datetime
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from copy import copy
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any

from ddor_ros.errors import RecordError, missing_extra
from ddor_ros.files import check_file
from ddor_ros.records.signals.series import Series, find_name
from ddor_ros.records.tables.blocks import LARGEST_TABLE
from ddor_ros.records.tables.text import Table

_ROWS = 4000
_TIMES = datetime.datetime, datetime.time, datetime.timedelta
_SECOND = datetime.timedelta(seconds=1)
#: What the fifteen digits of a date in days cannot resolve.
_LAST_DIGIT = datetime.timedelta(microseconds=5)


class Workbook:
    """A signal is a column's name or number. Its sheet's name and a slash may come before that.

    Attributes:
        names: Each column's, behind its sheet's if there are several tables.
    """

    def __init__(self, path: Path) -> None:
        check_file(path, LARGEST_TABLE, RecordError)
        try:
            import openpyxl
        except ImportError:
            raise missing_extra(path, "openpyxl", "xlsx") from None
        self._path, self._tables = path, dict[str, Table]()
        try:
            with zipfile.ZipFile(path) as archive:
                size = sum(member.file_size for member in archive.infolist())
            if size > LARGEST_TABLE:
                raise RecordError(f"{path} unpacks to more than the limit of 1 GiB.")
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about styles, which do not matter here
                book = openpyxl.load_workbook(path, read_only=True, data_only=True)
            with closing(book):
                texts = {sheet.title: list(_blocks(sheet)) for sheet in book.worksheets}
        except (RecordError, MemoryError):
            raise
        except Exception as error:  # the library has no one class for a bad file
            raise RecordError(f"{path} is damaged or no workbook: {error}.") from None
        for title, blocks in texts.items():
            with suppress(RecordError):
                self._tables[title] = Table(f"{path} ({title})", partial(iter, blocks), "\t", ".")
        if not self._tables:
            raise RecordError(
                f"{path} holds no table of numbers. If its cells are formulas, save it from a "
                "spreadsheet, which stores their values."
            )
        self.names = [
            f"{title}/" * (len(self._tables) > 1) + (table.names[index] or str(index + 1))
            for title, table in self._tables.items()
            for index in table.signals()
        ]

    def read(
        self,
        wanted: Sequence[str | int],
        dt: float | None,
        notes: list[str],
        time: str | int | None,
        are_taken: bool = True,
    ) -> list[Series]:
        """Return the wanted columns from the one sheet that has them all."""
        found, failure = {}, None
        for title, table in self._tables.items():
            own = [_within(title, name) for name in wanted]
            try:
                for name in own:
                    find_name(table.names, name, f"{self._path} ({title})")
                found[title] = own
            except RecordError as error:
                failure = failure or error
        if len(found) > 1:
            raise RecordError(
                f"The sheets {', '.join(map(repr, found))} of {self._path} all have these signals. "
                f"Name one, as in {f'{next(iter(found))}/{wanted[0]}'!r}."
            )
        if failure and not found:
            raise failure
        ((title, own),) = found.items()
        return self._tables[title].read(own, dt, notes, time and _within(title, time), are_taken)


def _within(title: str, name: str | int) -> str | int:
    return name.removeprefix(f"{title}/") if isinstance(name, str) else name


def _blocks(sheet: Any) -> Iterator[str]:
    sheet.reset_dimensions()  # some programs state a wrong size
    rows, width = _rows(sheet), 0
    while block := list(islice(rows, _ROWS)):
        width = max(width, *map(len, block))
        yield "".join(
            "\t".join(map(_text, row)) + "\t" * (width - max(len(row), 1)) + "\n" for row in block
        )


def _rows(sheet: Any) -> Iterator[Sequence[Any]]:
    """Yield the values, with times to the microsecond.

    openpyxl rounds those to milliseconds. So a sheet with times is read a second time beside the
    first, as the numbers of days that it stores.
    """
    rows = sheet.iter_rows(values_only=True)
    head = list(islice(rows, _ROWS))
    if not any(isinstance(value, _TIMES) for row in head for value in row):
        yield from chain(head, rows)
        return
    plain = copy(sheet)
    plain.parent = copy(sheet.parent)
    plain.parent._date_formats = set()
    for row, days in zip(chain(head, rows), plain.iter_rows(values_only=True), strict=True):
        yield [*map(_unrounded, row, days)]


def _unrounded(value: Any, days: Any) -> Any:
    if not (isinstance(value, _TIMES) and isinstance(days, float)):
        return value
    if isinstance(value, datetime.timedelta):
        shown = value
    else:
        shown = datetime.timedelta(0, value.second, value.microsecond)
    rest = (datetime.timedelta(days % 1) - shown + _SECOND / 2) % _SECOND - _SECOND / 2
    if abs(rest) <= _LAST_DIGIT:
        return value
    if isinstance(value, datetime.time):
        return (datetime.datetime.combine(datetime.date(2000, 1, 1), value) + rest).time()
    return value + rest


def _text(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds():.6f} sec"
    if isinstance(value, datetime.datetime | datetime.time):
        return value.isoformat(timespec="microseconds")
    return (
        ""
        if value is None
        else " ".join(str(value).replace('"', "'").splitlines()).replace("\t", " ")
    )
