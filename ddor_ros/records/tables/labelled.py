"""Lines in which each value has its name, as in `duty:1,speed:2` from a microcontroller."""

import math
import re
from array import array
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.errors import RecordError

#: A name of up to three words with any unit, a number, and any unit that is not the next name.
_PAIR = re.compile(
    r"([^\W\d][\w./]*(?: [^\W\d][\w./]*){0,2}?(?: ?[(\[][^()\[\]]*[)\]])?) *[:=][ \t]*"
    r"([+-]?(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|nan|inf)|true|false)(?![\d.:]|,\d)"
    r"(?: ?([a-zµμ%°/]+)(?![\w.]| *[:=(\[])(?=\s*$|\s*[,;|\t]|  | \S+ ?[:=]))?",
    re.I,
)
#: A number that goes on after a comma or a grouping mark.
_MARKED = re.compile(r"([^\W\d][\w./]*)[)\]]? *[:=][ \t]*([+-]?\d[\d.]*[,'’\u00a0\u202f]\d[\d.,]*)")
_TRUTH = {"true": "1", "false": "0"}
#: A name counts if it is in this share of the lines that the commonest is in.
_COMMON = 0.05
_FEWEST = 5


def labels_in(lines: Sequence[str]) -> list[str]:
    """Return the names with their units, or none unless most lines hold such pairs."""
    found = [_PAIR.findall(line) for line in lines if line.strip()]
    counts = Counter(name for pairs in found for name, _, _ in pairs)
    most = max(counts.values(), default=0)
    units = {name: unit for pairs in found for name, _, unit in pairs}
    names = [name for name, count in counts.items() if count > max(_COMMON * most, 1)]
    if most < _FEWEST or len(names) < 2 or sum(map(bool, found)) < len(found) / 2:
        return []
    return [f"{name} [{units[name]}]" if units[name] else name for name in names]


def _refuse_marks(source: str, block: str) -> None:
    """Refuse commas within numbers, where they cannot be told from those between values."""
    if marked := _MARKED.search(block):
        raise RecordError(
            f"In {source}, {marked[0][:40]!r} has a comma or a thousands mark within a number. "
            "Labelled values need a decimal point and no other mark."
        )


def read_labelled(source: str, blocks: Iterable[str], labels: Sequence[str]) -> list[Array]:
    """Return a column for each label. A row ends where a name comes again, and may lack values."""
    places = {
        name: k for k, label in enumerate(labels) for name in (label.rpartition(" [")[0], label)
    }
    values, row, last = array("d"), [math.nan] * len(labels), -1
    for block in blocks:
        _refuse_marks(source, block)
        # A line without its end may stop within a number.
        lines = block.split("\n")
        for line in (
            lines
            if lines[-1].count(".") >= lines[max(len(lines) - 2, 0)].count(".")
            else lines[:-1]
        ):
            for name, number, _ in _PAIR.findall(line):
                if (place := places.get(name)) is not None:
                    if place <= last and row[place] == row[place] or place == 0 < last + 1:
                        values.extend(row)
                        row = [math.nan] * len(labels)
                    row[place], last = float(_TRUTH.get(number.lower(), number)), place
    values.extend(row)
    return list(np.frombuffer(values).reshape(-1, len(labels)).T)
