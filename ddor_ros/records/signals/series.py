"""Named signals as files hold them, and the rules for naming one."""

import difflib
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.errors import RecordError

_UNIT = re.compile(r"(.*?)\s*(?:[(\[{]\s*([^()\[\]{}]*[^\d\s()\[\]{}][^()\[\]{}]*?)\s*[)\]}])$")
_LISTED = 100


class MissingSignalError(RecordError):
    """A file has no signal of some name."""


@dataclass(frozen=True, eq=False)
class Series:
    """One signal.

    Attributes:
        name: What it is called in its file.
        values: Its samples.
        times: Seconds on a clock that the file's signals share, or None.
        stamps: The nanoseconds in the headers of a bag's messages, or None.
        time_name: What the file calls the source of `times`, if it has a name.
        origin: What the file's own clock shows where `times` are zero. NaN if they only count rows.
        runs: For a file of several runs, the number of each sample's.
    """

    name: str
    values: Array
    times: Array | None
    stamps: Array | None = None
    time_name: str = ""
    origin: float = 0.0
    runs: Array | None = None

    def part(self, keep: Array) -> "Series":
        """Return the samples that a mask or indices pick."""
        times, stamps, runs = (
            None if own is None else own[keep] for own in (self.times, self.stamps, self.runs)
        )
        return replace(self, values=self.values[keep], times=times, stamps=stamps, runs=runs)

    def clock(self) -> Array:
        """Return seconds by the stamps, as the regulator counts them, unless those stand still."""
        assert self.times is not None
        if self.stamps is None or self.stamps[-1] == self.stamps[0]:
            return self.times
        seconds, steps = (self.stamps - self.stamps[0]) / 1e9, np.diff(self.stamps)
        # A simulated clock that is coarser than the loop gives only the pace.
        coarse = np.mean((steps == 0) & (np.diff(self.values) != 0)) > 0.05 and steps.min() == 0
        elapsed = self.times - self.times[0]
        return np.asarray(
            elapsed * seconds[-1] / elapsed[-1] if coarse and elapsed[-1] else seconds
        )


def split_unit(name: str) -> tuple[str, str]:
    """Split "Speed (rad/s)" into "speed" and "rad/s". An index, as in "data[0]", is no unit."""
    text = _plain(name)
    match = _UNIT.match(text)
    return (match[1], match[2]) if match and match[1] else (text, "")


def find_name(names: Sequence[str], wanted: str | int, source: str, numbered: bool = True) -> int:
    """Return the index of the signal that `wanted` means: a name, or a number counted from 1."""
    text = str(wanted).strip()
    tests = (
        lambda name: name == text,
        lambda name: _plain(name).lstrip("/") == _plain(text).lstrip("/"),
        lambda name: split_unit(name)[0] == _plain(text),
        lambda name: not split_unit(name)[1] and _plain(name) == split_unit(text)[0],
        lambda name: _plain(name).endswith("/" + _plain(text).lstrip("/")),
    )
    for test in tests if text and not isinstance(wanted, int) else ():
        found = [index for index, name in enumerate(names) if test(name)]
        if len(found) == 1:
            return found[0]
        if found:
            listed = ", ".join(
                repr(names[index]) + f" (number {index + 1})" * numbered for index in found
            )
            raise RecordError(f"{text!r} could mean several signals in {source}: {listed}.")
    text = re.sub(r"^column (?=\d+$)", "", text)
    if numbered and text.isascii() and text.isdigit() and 1 <= int(text) <= len(names):
        return int(text) - 1
    if not any(names):
        raise MissingSignalError(
            f"{source} has no signal {text!r}. It has no header: give a column's number, "
            f"from 1 to {len(names)}."
        )
    close = difflib.get_close_matches(text, names, 1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    more = f", and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
    listed = ", ".join(map(repr, names[:_LISTED]))
    raise MissingSignalError(f"{source} has no signal {text!r}.{hint} It has: {listed}{more}.")


def _plain(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
