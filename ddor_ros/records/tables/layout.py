"""The layout of a text table: its separator, its header and where its data begin."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator

from ddor_ros.errors import RecordError
from ddor_ros.records.signals.time_columns import find_time
from ddor_ros.records.tables import cells
from ddor_ros.records.tables.blocks import LONGEST_CELL
from ddor_ros.records.tables.preamble import stated_in, take_preamble

_SEPARATORS = ("\t", ";", "|", ",", " ")
COMMENTS = ("#", "%", "//")
_SAMPLED_LINES = 400
#: No-break spaces, which group digits and separate nothing.
_NO_BREAK = re.compile("[\u00a0\u2007\u2009\u202f]")


def split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """Yield the cells of each line. A stray quote never reaches past its own line."""
    for line in lines:
        if '"' in line:
            text = line.strip() if separator == " " else line
            row = next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
        elif separator != " ":
            row = line.split(separator)
        else:
            row = re.split(r"[ \t]+", line.strip()) if _NO_BREAK.search(line) else line.split()
        yield [cell.strip() for cell in row]


def lines_of(text: str) -> list[str]:
    """Split a text, and join a quoted cell's lines. Empty ones then keep the count right."""
    lines = text.split("\n")
    for index, line in enumerate(lines if '"' in text else ()):
        if line.count('"') % 2 and re.search(r'(^|[\t;|, ])"[^"]*(""[^"]*)*$', line):
            later = lines[index + 1 : index + 1 + LONGEST_CELL]
            end = next((k for k, more in enumerate(later) if more.count('"') % 2), None)
            inside = [] if end is None else [*later[:end], later[end].partition('"')[0]]
            if inside and not any(
                is_data(re.split(r"[\t;|,]", more)) and re.search(r"[\t;|,]", more)
                for more in inside
            ):
                lines[index : index + 1 + len(inside)] = (
                    " ".join([line, *later[: len(inside)]]),
                    *[""] * len(inside),
                )
    return lines


def is_data(row: list[str]) -> bool:
    """Say whether a row is mostly numbers and times."""
    filled = [cell for cell in row if not cells.is_empty(cell)]
    values = sum(map(cells.is_value, filled))
    return bool(filled) and (2 * values >= len(filled) or values >= 3)


def is_skipped(row: list[str]) -> bool:
    """Say whether a row is empty or a comment."""
    return not any(row) or (row[0].startswith(COMMENTS) and not cells.is_empty(row[0]))


def width_of(row: list[str]) -> int:
    """Return the number of cells up to the last one that is filled."""
    return max((index + 1 for index, cell in enumerate(row) if cell), default=0)


class TableLayout:
    """Found from a file's first lines, or else RecordError is raised.

    Attributes:
        separator: What stands between cells. A space stands for any white space.
        names: Each column's, which are empty without a header.
        start: The index of the first line of data.
        count: The usual number of cells in a line.
        mark: The decimal mark, if a cell has shown it.
        stated: The sample time that the lines above the table give.
        has_plain_start: Whether the first cell of a row is hardly ever text.
    """

    def __init__(self, source: str, lines: list[str], separator: str = "") -> None:
        self._source, self._lines = source, lines
        stated, middle = take_preamble(lines), len(lines) // 2
        sample = [
            line
            for line in lines[:_SAMPLED_LINES] + lines[middle : middle + _SAMPLED_LINES]
            if line.strip() and not line.lstrip().startswith(COMMENTS)
        ]
        self.separator = self._find_separator(sample, [separator] if separator else _SEPARATORS)
        data = [row for row in split(sample, self.separator) if is_data(row)]
        self.count = Counter(map(len, data)).most_common(1)[0][0]
        self.mark = cells.decimal_mark([cell for row in data for cell in row])
        texts = sum(cells.is_text(row[0]) for row in data)
        self.has_plain_start = texts < len(data) / 4
        self.start = self._find_start()
        self._skip_numbered_header()
        self.names = self._header(Counter(map(width_of, data)).most_common(1)[0][0])
        self.stated = stated or stated_in(lines[: self.start])

    def _find_separator(self, sample: list[str], allowed: Iterable[str]) -> str:
        def merit(separator: str) -> int:
            rows = split(sample, separator)
            return sum(sum(map(cells.is_value, row)) >= 2 and is_data(row) for row in rows)

        merits = {separator: merit(separator) for separator in allowed}
        if not max(merits.values()):
            raise RecordError(f"{self._source} holds no table with two or more columns of numbers.")
        good = [name for name, found in merits.items() if found > max(merits.values()) / 2]
        # In "0,5 1,5" the commas are decimal marks; in "0.5, 1.5" they separate.
        commas_inside = not any(re.search(r"\s,|,\s|,$|\.", line.rstrip()) for line in sample[-20:])
        return " " if good == [",", " "] and commas_inside else good[0]

    def _find_start(self) -> int:
        """Return the first line of the first run of data rows, past titles that hold numbers."""
        run: list[int] = []
        for number, row in enumerate(split(self._lines, self.separator)):
            if is_skipped(row):
                continue
            titled = cells.is_text(row[0]) and width_of(row) < 3
            if is_data(row) and not titled and (run or len(row) >= self.count - 1):
                run.append(number)
                if len(run) == 5:
                    break
            elif len(run) < 2 or not any(map(cells.is_value, row)):
                run = []
        if not run:
            raise RecordError(f"{self._source} holds no rows of numbers.")
        # Rows of NaN above the first numbers are samples too, and no header.
        start = run[0]
        for row in split(reversed(self._lines[:start]), self.separator):
            if not (any(row) and len(row) >= self.count - 1 and all(map(cells.is_empty, row))):
                break
            if not any(cell.strip("-") for cell in row):  # a row of units that are all "-"
                break
            start -= 1
        return start

    def _skip_numbered_header(self) -> None:
        """Pass over a first row of 0, 1, 2, which pandas writes for columns without names."""
        first, *rest = split(self._lines[self.start : self.start + 3], self.separator)
        numbers = first[not first[0] :]
        counting = numbers == [str(number) for number in range(len(numbers))]
        if counting and rest and all("." in cell for cell in rest[0][not first[0] :]):
            self._lines[self.start] = ""
            self.start += 1

    def _header(self, width: int) -> list[str]:
        found: list[tuple[bool, list[str]]] = []
        for line in reversed(self._lines[max(self.start - 10, 0) : self.start]):
            commented = line.lstrip().startswith(COMMENTS)
            text = line.strip().lstrip("#%/ ") if commented else line
            if self.separator == " ":
                text = re.sub(r"(?<=\w) (?=[(\[])", "", text) if found or "  " in text else text
            row = next(split([text], self.separator))
            if self.separator == " " and width_of(row) > width:
                row = re.split(r"(?<!\s)\s+(?![\s(\[])", text.strip())
            if width <= width_of(row) <= max(self.count, width) + (not commented):
                found.append((commented, row[: width_of(row)]))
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
