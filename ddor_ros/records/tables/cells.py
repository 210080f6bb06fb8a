"""The numbers and dates in a table's cells."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timezone

import numpy as np

from ddor_ros.control.models.arrays import Array

_EMPTY = frozenset(["", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-"])
#: What a spreadsheet writes for a formula that has failed.
_EMPTY |= {"#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}
#: Marks that only ever group digits: apostrophes, and spaces of any width.
_GROUPING = "'’ \u00a0\u2007\u2009\u202f"
_LOOKS_NUMERIC = re.compile(
    rf"[+\-−]?[.,]?\d[\d.,{_GROUPING}]*(?:[eEdD][+\-−]?\d+)?%?|[+\-]?inf", re.I
)
#: A spreadsheet's other ways to write a negative number, and an East Asian keyboard's digits.
_NEGATIVE = re.compile(r"\(([.,]?\d[^()]*)\)|([.,]?\d[^-]*)-")
_NARROW = str.maketrans("０１２３４５６７８９．，－−＋", "0123456789.,--+")
_TRUTH = {"true": 1.0, "false": 0.0, "wahr": 1.0, "falsch": 0.0, "vrai": 1.0, "faux": 0.0}
#: These are values in a column of their own kind, but may also be a column's name.
_SWITCHED = {"on": 1.0, "off": 0.0, "yes": 1.0, "no": 0.0, "high": 1.0, "low": 0.0}
_CLOCK = re.compile(
    r"(?:(\d{1,4})([-/.])(\d{1,2})\2(\d{1,4})[T ]+)?(\d{1,2}):(\d\d)(?::(\d\d))?(?:[.,](\d+))?"
    r"\s*([AP]M)?\s*(?:Z|UTC|([+-])(\d\d):?(\d\d))?",
    re.I,
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
#: How MATLAB writes a date, and how pandas and MATLAB write a duration.
_NAMED_MONTH = re.compile(rf"(\d\d?)[- ]({'|'.join(_MONTHS)})[- ](\d{{4}})( .+)", re.I)
_DAYS = re.compile(r"\d+ days?,? (.+)")
_SECONDS = re.compile(r"(\d{1,9})([.,]\d+)? sec")
_AMBIGUOUS = "may have a decimal or a thousands mark. Save it without thousands marks"


class CellError(ValueError):
    """A cell that cannot be read. Its arguments are the row's index and the reason."""


def _usual(cell: str) -> str:
    """Return a number with plain digits, and its sign in front."""
    cell = cell if cell.isascii() else cell.translate(_NARROW)
    negative = cell.endswith((")", "-")) and _NEGATIVE.fullmatch(cell)
    return f"-{negative[1] or negative[2]}" if negative else cell


def is_empty(cell: str) -> bool:
    """Say whether a cell marks a missing value."""
    return cell.lower() in _EMPTY


def is_value(cell: str) -> bool:
    """Say whether a cell is written like a number or a time."""
    return bool(_LOOKS_NUMERIC.fullmatch(_usual(cell)) or cell.lower() in _TRUTH or _clock(cell))


def is_text(cell: str) -> bool:
    """Say whether a cell is neither a value, nor a switch's state, nor empty."""
    return not (is_value(cell) or is_empty(cell) or cell.lower() in _SWITCHED)


def is_clock(cell: str) -> bool:
    """Say whether a cell is a duration, or a time of day with or without a date."""
    return bool(_clock(cell))


def is_duration(cell: str) -> bool:
    """Say whether a cell is written as a length of time."""
    return bool(_DAYS.fullmatch(cell) or _SECONDS.fullmatch(cell))


def _clock(cell: str) -> re.Match[str] | None:
    """Match a cell as a clock. A duration is read as a time of day, which runs past midnight."""
    if date := _NAMED_MONTH.fullmatch(cell):
        cell = f"{date[3]}-{_MONTHS.index(date[2].lower()) + 1}-{date[1]}{date[4]}"
    elif days := _DAYS.fullmatch(cell):
        cell = days[1]
    elif seconds := _SECONDS.fullmatch(cell):
        minutes, rest = divmod(int(seconds[1]), 60)
        cell = f"{minutes // 60 % 24}:{minutes % 60:02}:{rest:02}{seconds[2] or ''}"
    return _CLOCK.fullmatch(cell)


def decimal_mark(cells: Sequence[str]) -> str | None:
    """Return the mark that some cell proves to be the decimal one, or None if none does."""
    for cell in map(_usual, cells):
        if not _LOOKS_NUMERIC.fullmatch(cell):
            continue
        marks = re.findall(r"[.,]", cell)
        if len(set(marks)) == 2:
            return str(marks[-1])
        if len(marks) == 1 and not re.fullmatch(r"[+\-−]?[1-9]\d{0,2}[.,]\d{3}\s?%?", cell):
            return str(marks[0])
    return None


def numbers(cells: Sequence[str], mark: str | None) -> Array:
    """Return a column's values, with NaN for empty cells, or raise CellError."""
    if mark is None:
        # Spreadsheets that group by points write 346 and 1.303 in one column of whole numbers.
        pointed = [row for row, cell in enumerate(cells) if re.fullmatch(r"-?\d+\.\d{3}", cell)]
        if pointed and any(re.fullmatch(r"-?[1-9]\d\d", cell) for cell in cells):
            raise CellError(pointed[0], _AMBIGUOUS)
    if mark != "," and "_" not in "".join(cells):
        try:
            return np.array(cells, dtype=float)
        except ValueError:
            pass
    group, point = (f"[.{_GROUPING}]", ",") if mark == "," else (f"[,{_GROUPING}]", r"\.")
    grouped = re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:{group}\d{{3}})+(?:{point}\d*)?")
    plain = re.compile(rf"[+-]?(?:\d+(?:{point}\d*)?|{point}\d+)(?:[ed][+-]?\d+)?|[+-]?inf")
    values = np.empty(len(cells))
    for row, cell in enumerate(cells):
        text = _usual(cell).lower()
        if text in _EMPTY or text in _TRUTH or text in _SWITCHED:
            values[row] = _TRUTH.get(text, _SWITCHED.get(text, math.nan))
            continue
        scale, text = (100, text[:-1].rstrip()) if text.endswith("%") else (1, text)
        if grouped.fullmatch(text):
            if mark is None and "," in text:
                raise CellError(row, _AMBIGUOUS)
            text = re.sub(group, "", text)
        if not plain.fullmatch(text):
            raise CellError(row, "is not a number like the others")
        values[row] = float(text.replace(",", ".").replace("d", "e")) / scale
    return values


def clock_times(cells: Sequence[str]) -> Array:
    """Return the seconds since the first cell's whole second, or raise CellError."""
    matches = [_clock(cell) for cell in cells]
    for row, match in enumerate(matches):
        if match is None and not is_empty(cells[row]):
            raise CellError(row, "is not a date or time like the others")
    readings, failure = [], CellError(0, "is not a date")
    # Day-first and month-first differ only past midnight, where the wrong one jumps a month.
    for day_first in (True, False):
        try:
            readings.append(_seconds(matches, day_first))
        except CellError as error:
            failure = error
    if not readings:
        raise failure
    return min(readings, key=lambda times: float(np.nanmax(np.abs(times))))


def clock_origin(cell: str) -> float:
    """Return the whole seconds of a date since 1970, or those of a time alone since midnight."""
    match = _clock(cell)
    epoch = "1970-01-01 00:00:00" if match and match[1] else "00:00:00"
    for day_first in (True, False):
        with suppress(CellError):
            return float(np.floor(_seconds([_clock(epoch), match], day_first)[1]))
    return math.nan


def _seconds(matches: Sequence[re.Match[str] | None], day_first: bool) -> Array:
    times = np.full(len(matches), math.nan)
    origin, days, last = None, 0, -math.inf
    for row, match in enumerate(matches):
        if match is None:
            continue
        first, _, middle, third, hour, minute, second, fraction, half, sign, *zone = match.groups()
        if second is None and fraction:
            hour, minute, second = "0", hour, minute
        hours = int(hour) % 12 + 12 * (half.upper() == "PM") if half else int(hour)
        whole = 3600 * hours + 60 * int(minute) + int(second or 0)
        if sign:
            whole -= int(sign + "1") * (3600 * int(zone[0]) + 60 * int(zone[1]))
        if first:
            date = (third, middle, first) if day_first else (third, first, middle)
            year, month, day = map(int, (first, middle, third) if len(first) == 4 else date)
            try:
                midnight = datetime(year + 2000 * (year < 100), month, day, tzinfo=timezone.utc)
            except ValueError:
                raise CellError(row, "is not a date") from None
            whole += int(midnight.timestamp())
        else:
            days += whole < last - 43200
            last = whole
            whole += 86400 * days
        origin = whole if origin is None else origin
        times[row] = whole - origin + float(f"0.{fraction or 0}")
    return times
