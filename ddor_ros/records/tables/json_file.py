"""JSON as columns or as rows, turned into nested dictionaries of arrays."""

import json
import math
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ddor_ros.errors import RecordError
from ddor_ros.files import read_text
from ddor_ros.records.logs.sysid import sysid_signals
from ddor_ros.records.tables import cells

#: As Python objects, JSON takes ten times its size or more.
LARGEST_JSON = 2**28


def read_json(path: Path, notes: list[str]) -> dict[str, Any]:
    """Return the columns of one document, or of a row in each line."""
    text = read_text(path, LARGEST_JSON, RecordError, legacy=True)
    try:
        content = json.loads(text)
    except ValueError as error:
        content, lines = [], [line for line in text.split("\n") if line.strip(" \t[],")]
        for line in lines:
            with suppress(ValueError):
                row = json.loads(line.rstrip(", "))
                content += [row] * isinstance(row, dict | list)
        if len(content) < max(0.9 * len(lines), 2):
            raise RecordError(f"{path} is not valid JSON: {error}.") from None
        if len(content) < len(lines):
            notes.append(f"{len(lines) - len(content)} line(s) without a sample were skipped.")
    found = sysid_signals(content, path) or _columns(content, "")
    return found if isinstance(found, dict) else {"data": found}


def _columns(value: Any, name: str) -> Any:
    if isinstance(value, dict):
        if isinstance(value.get("columns"), list) and isinstance(value.get("data"), list):
            return _columns([[*map(str, value["columns"])], *value["data"]], name)
        if len(value) > 1 and all(key.isdigit() for key in value):  # as pandas writes a column
            return _columns([value[key] for key in sorted(value, key=int)], name)
        return {key: _columns(item, key) for key, item in value.items()}
    if not isinstance(value, list):
        return value
    first = next((item for item in value if item is not None), None)
    if isinstance(first, dict):
        records = [row if isinstance(row, dict) else {} for row in value]
        keys = dict.fromkeys(key for row in records for key in row)
        return {key: _columns([row.get(key) for row in records], key) for key in keys}
    if not isinstance(first, list):
        return _numbers(value, name)
    rows = [row if isinstance(row, list) else [] for row in value]
    if first and all(isinstance(cell, str) and not cells.is_value(cell) for cell in first):
        return _columns([dict(zip(first, row, strict=False)) for row in rows[1:]], name)
    if len(first) > len(rows):  # a list of columns
        return [_columns(row, name) for row in rows]
    width = max(map(len, rows))
    return [
        _columns([row[k] if k < len(row) else None for row in rows], name) for k in range(width)
    ]


def _numbers(items: list[Any], name: str) -> Any:
    """Return a column, None if it is text, or the error to raise should it be wanted."""
    if not any(isinstance(item, str | list | dict) for item in items):
        with suppress(OverflowError):
            return np.array([math.nan if item is None else item for item in items], dtype=float)
    texts = ["" if item is None else str(item).strip() for item in items]
    first = next((text for text in texts if not cells.is_empty(text)), "")
    if not cells.is_value(first):
        return None
    try:
        if cells.is_clock(first):
            return Seconds.since(cells.clock_origin(first), cells.clock_times(texts))
        return cells.numbers(texts, cells.decimal_mark(texts) or ".")
    except cells.CellError as error:
        row, reason = error.args
        return RecordError(f"Value {row + 1} of {name!r}, {texts[row][:40]!r}, {reason}.")


class Seconds(np.ndarray):
    """Marks a column of dates that has been turned into seconds, which count from `origin`."""

    origin: float = math.nan

    @classmethod
    def since(cls, origin: float, seconds: Any) -> "Seconds":
        """Mark these seconds."""
        marked: Seconds = np.asarray(seconds).view(cls)
        marked.origin = origin
        return marked
