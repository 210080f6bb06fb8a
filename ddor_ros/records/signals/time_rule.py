"""The one rule for a record's time. docs/records.md states it.

What the user says comes first, then a column that is plainly the time, then the file's header.
"""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.errors import RecordError
from ddor_ros.records.signals.time_columns import PLAIN, clarity_of, in_seconds

_STAMP = re.compile(r"(.*)\bsecs? \1n(ano)?secs?", re.I)
#: Two sources agree within this share.
AGREED = 0.02
#: A clock's steps vary by less than the first share, or else by less than the second and at random.
#: Those of an angle vary smoothly.
_EVEN, _JITTERED, _SMOOTH = 0.005, 0.25, 0.5
#: A time with too few digits repeats in at least this share of the rows.
_REPEATS = 0.05


@dataclass(frozen=True)
class Stated:
    """A sample time in seconds that a file's header gives, and what it is called there."""

    name: str
    step: float


@dataclass(frozen=True)
class TimeSources:
    """Where a file may have its time.

    Attributes:
        names: Those of its columns, which may be empty.
        head: Gives a column's first values, or None if it has no numbers.
        stated: What the header says.
        clocks: The columns of dates or times of day, whose values are seconds already.
        durations: Likewise those of lengths of time.
        first: The column that may be the time although it has no name, if there is one.
    """

    names: Sequence[str]
    head: Callable[[int], Array | None]
    stated: Stated | None = None
    clocks: Sequence[int] = ()
    durations: Sequence[int] = ()
    first: int | None = None

    def label(self, index: int) -> str:
        """Return what to call a column in a message."""
        return self.names[index] or f"column {index + 1}"


@dataclass
class TimeRule:
    """Chooses the time, and then turns the chosen columns into seconds.

    Attributes:
        sources: What the file offers.
        taken: The columns of the signals.
        chosen: The column that the user has named, if any.
        dt: The sample time that the user has given, if any.
        notes: Gets each guess and each disagreement.
        columns: Those to read: none, one, or seconds and nanoseconds.
        origin: Once there are `seconds`, what the chosen columns show where those are zero.
    """

    sources: TimeSources
    taken: Sequence[int]
    chosen: int | None
    dt: float | None
    notes: list[str]
    columns: list[int] = field(init=False)
    origin: float = field(init=False, default=math.nan)

    def __post_init__(self) -> None:
        self._others: list[list[int]] = []
        if self.chosen is None:
            self.columns, *self._others = list(self._plain()) or [self._guess()]
        elif self.chosen in self.taken:
            raise RecordError(
                f"{self.sources.label(self.chosen)!r} cannot be a signal and the time."
            )
        else:
            self.columns = [self.chosen]

    @property
    def name(self) -> str:
        """What to call the source of the time in a message."""
        stated = self.sources.stated
        return (
            self.sources.label(self.columns[0]) if self.columns else stated.name if stated else ""
        )

    def seconds(
        self, columns: Sequence[Array], count: int, from_start: bool = True
    ) -> Array | None:
        """Return the time of `count` rows from the values of `columns`, or None without one."""
        stated = self.sources.stated
        if not self.columns:
            return np.arange(count) * stated.step if stated else None
        times = self._converted(self.columns, columns, self.notes, from_start)
        known = np.flatnonzero(np.isfinite(times[:10_000]))
        steps = np.diff(times[known])
        if len(known):
            heads = [column[: known[-1] + 1] for column in columns]
            absolute = self._converted(self.columns, heads, [], False)
            self.origin = float(absolute[known[0]] - times[known[0]])
        is_rounded = np.mean(steps == 0) > _REPEATS and steps.min() == 0
        is_dense = all(
            np.isfinite(head).all()
            for head in map(self.sources.head, self.taken)
            if head is not None
        )
        if self.dt and is_rounded and is_dense:
            self.notes.append(f"The time {self.name!r} has too few digits, so only dt counts.")
            return None
        if not self.dt:
            self._compare(times, float(np.median(steps)))
        return times

    def _converted(
        self,
        indices: list[int],
        columns: Sequence[Array],
        notes: list[str],
        from_start: bool = True,
    ) -> Array:
        sources, values = self.sources, columns[0]
        if len(indices) == 2:
            first = values[np.isfinite(values).argmax()] * from_start
            return np.asarray(values - first + 1e-9 * columns[1])
        if indices[0] in (*sources.clocks, *sources.durations):
            return values
        name, known = sources.label(indices[0]), values[:1000][np.isfinite(values[:1000])]
        is_count = len(known) > 1 and np.median(np.diff(known)) >= 1
        pace = self.dt or (sources.stated.step if sources.stated and is_count else None)
        return in_seconds(name, values, pace, notes, from_start)

    def _compare(self, times: Array, step: float) -> None:
        """Name every other source that gives another sample time."""
        stated, found = self.sources.stated, []
        for other in self._others:
            heads = [head for index in other if (head := self.sources.head(index)) is not None]
            with suppress(RecordError):
                theirs = self._converted(other, heads, [])[: len(times)]
                rows = np.flatnonzero(np.isfinite(theirs + times[: len(theirs)]))
                if len(rows) > 1 and np.ptp(times[rows]) and len(set(theirs[rows])) > len(rows) / 2:
                    ratio = np.ptp(theirs[rows]) / np.ptp(times[rows])
                    found.append(Stated(self.sources.label(other[0]), step * ratio))
        for source in [*found, *[stated] * bool(stated)]:
            if source and abs(source.step - step) > AGREED * abs(step):
                self.notes.append(
                    f"The time is taken from {self.name!r}, which has steps of {step:.6g} s, but "
                    f"{source.name!r} gives {source.step:.6g} s. Choose with --time or --dt."
                )

    def _plain(self) -> Iterator[list[int]]:
        """Yield the columns that are named or written like a time, the clearest first."""
        sources, ranked = self.sources, []
        for index, name in enumerate(sources.names):
            rank = clarity_of(index, name)
            if index in sources.clocks:
                rank = max(rank, PLAIN - 0.5 + (rank > 0))
            elif rank and any(clock < index for clock in sources.clocks):
                rank += 1  # a logger's own time, behind the terminal's
            if _STAMP.fullmatch(" ".join(sources.names[index : index + 2])):
                ranked.append((PLAIN - 0.7, [index, index + 1]))
            elif rank or index in sources.durations:
                ranked.append((rank or 0.5, [index]))
        for rank, columns in sorted(ranked, key=lambda entry: -entry[0]):
            head = None if set(columns) & set(self.taken) else sources.head(columns[0])
            steps = np.diff([] if head is None else head[np.isfinite(head)])
            # A vague name, such as T or cycle_time, also fits what does not keep rising.
            if len(steps) and (
                rank > PLAIN - 1 or (steps.any() and np.ptp(np.sign(steps)) < 2 and steps.sum() > 0)
            ):
                yield columns

    def _guess(self) -> list[int]:
        """Return a first column without a name that rises evenly, or two that make a stamp."""
        sources, first = self.sources, self.sources.first
        head = None if first is None or first in self.taken else sources.head(first)
        if first is None or head is None or len(head) < 3:
            return []
        columns, steps = [first], np.diff(head)
        second = sources.head(first + 1) if first + 1 < len(sources.names) else None
        is_pair = second is not None and first + 1 not in self.taken and not np.all(steps > 0)
        if is_pair and second is not None and np.all(np.append(head, second) % 1 == 0):
            columns, steps = [first, first + 1], steps + 1e-9 * np.diff(second)
        if not np.all(steps > 0):
            return []
        name, step, pace = sources.label(first), float(np.median(steps)), self.dt
        if not _is_even(steps):
            if pace or sources.stated:
                return []
            raise RecordError(
                f"{name!r} keeps rising, but too unevenly to be taken for the time. Give the "
                "sample time with dt (--dt) or, if that column is the time, name it with time "
                "(--time)."
            )
        if (
            pace
            and step != 1
            and all(abs(step * 1e-3**k / pace - 1) > 10 * AGREED for k in range(4))
        ):
            self.notes.append(f"dt is used, though {name!r} rises in steps of {step:.6g}.")
            return []
        if not pace:
            self.notes.append(
                f"{name!r} rises evenly, and is taken as the time. If it is not, give dt (--dt)."
            )
        return columns


def _is_even(steps: Array) -> bool:
    usual = float(np.median(steps))
    apart = steps[steps < 1.75 * usual] / usual - 1
    apart -= apart.mean()
    spread, together = float(apart.std()), float(apart[1:] @ apart[:-1]) / len(apart)
    return spread < _EVEN or (spread < _JITTERED and together < _SMOOTH * spread**2)
