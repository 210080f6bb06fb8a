"""Numbers, arrays and names as C."""

import math
import re
from typing import Any

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.errors import ParameterError

#: The longest name. With its endings it stays within the 63 characters that C99 tells apart.
_LONGEST_NAME = 40
#: A header of this name would hide one that the C, or a program around it, includes.
_STANDARD = (
    "assert complex ctype errno features fenv float inttypes limits locale math setjmp signal "
    "stdarg stdbool stddef stdint stdio stdlib string strings time wchar"
)
#: The least and the largest number that single precision holds, with some room.
_SINGLE = 1e-37, 1e38


def identifier(name: str) -> str:
    """Return a name with _ for each space, dot or hyphen, or raise ParameterError."""
    word = re.sub(r"[ .\-]", "_", name)
    is_taken = word.lower() in _STANDARD.split() or word.lower().startswith("ddor")
    if is_taken or not re.fullmatch(rf"[A-Za-z][A-Za-z0-9_]{{0,{_LONGEST_NAME - 1}}}", word):
        raise ParameterError(
            f"{name!r} cannot name the C files and functions. Give --name up to {_LONGEST_NAME} "
            "ASCII letters, digits and _, which begin with a letter, not with ddor, and are not "
            "the name of a standard header."
        )
    return word


def comment(text: str) -> str:
    """Return a comment that no text can end, continue or turn into a trigraph."""
    plain = re.sub(r"[^A-Za-z0-9 _.,:;()\[\]+=-]", lambda m: f"<U+{ord(m[0]):04X}>", text)
    return f"/* {plain} */"


def literal(text: str) -> str:
    """Return a string in which every byte but a letter, a digit and _ is written as its number."""
    plain = re.sub(rb"\W", lambda found: b"\\%03o" % found[0][0], text.encode(errors="replace"))
    return f'"{plain.decode()}"'


class Definitions:
    """Collects the arrays that a structure points to, each once.

    Attributes:
        lines: Their definitions.
        fits_single: Whether single precision holds every number so far.
    """

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.fits_single = True
        self._names: dict[tuple[str, str], str] = {}

    def value(self, value: Any) -> str:
        """Return a number, a structure for a dictionary, or text as it is."""
        if isinstance(value, dict):
            return (
                "{" + ", ".join(f".{key} = {self.value(own)}" for key, own in value.items()) + "}"
            )
        if isinstance(value, np.ndarray):
            return self.array(value)
        if isinstance(value, str | bool | int | np.bool_ | np.integer):
            return value if isinstance(value, str) else str(int(value))
        number = float(value)
        if not math.isfinite(number):
            return "-INFINITY" if number < 0 else "INFINITY" if number > 0 else "NAN"
        self.fits_single &= abs(number) < _SINGLE[1]
        return f"{'T' if 0 < abs(number) < _SINGLE[0] else 'N'}({number!r})"

    def array(self, values: Any, kind: str = "ddor_real", in_single: int | None = None) -> str:
        """Return the name of an array, of which single precision keeps the first `in_single`."""
        flat = values if isinstance(values, list) else np.ravel(values).tolist()
        items = [repr(own) if kind == "double" else self.value(own) for own in flat] or ["0"]
        width = 1 if flat and isinstance(flat[0], dict) else 4
        parts = [items] if in_single is None else [items[:in_single], items[in_single:]]
        texts = [
            "".join(f"    {', '.join(part[k : k + width])},\n" for k in range(0, len(part), width))
            for part in parts
        ]
        body = texts[0] + "".join(
            f"#ifndef DDOR_FLOAT\n{text}#endif\n" for text in texts[1:] if text
        )
        if (kind, body) not in self._names:
            self._names[kind, body] = name = f"numbers_{len(self._names)}"
            self.lines.append(f"static const {kind} {name}[] = {{\n{body}}};")
        return self._names[kind, body]

    def matrix(self, matrix: Array) -> dict[str, Any]:
        """Return a `ddor_matrix`."""
        spans, values = list[int](), list[float]()
        for row in matrix:
            filled = np.flatnonzero(row).tolist() or [0, -1]
            spans += [filled[0], filled[-1] + 1 - filled[0]]
            values += row[filled[0] : filled[-1] + 1].tolist()
        return {
            "rows": len(matrix),
            "spans": self.array(spans, "uint16_t"),
            "values": self.array(values),
        }
