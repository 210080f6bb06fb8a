"""One recorded experiment."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ddor_ros.control.models.arrays import Array, positive
from ddor_ros.errors import RecordError

#: A whole arm. A decoupler's size grows with the square of this.
MAX_JOINTS = 7


class Record:
    """Input and output on an even grid: y[k] is measured, then u[k] is applied and held.

    Args:
        u: The commands. For coupled joints there is a column for each, up to seven.
        y: The measurements, one for each command.
        dt: The sample time in seconds.
        angle: For ripple that follows a shaft, its angle in radians at each measurement. It may
            wrap, and is kept unwrapped.
        reference: What a controller was making the measurements follow, if there was one.
        breaks: For a record in pieces, the samples at which the second and later ones begin. The
            plant's state is unknown there.

    Raises:
        DdorError: The signals are not two finite series of one length, or dt is not positive.
    """

    def __init__(
        self,
        u: ArrayLike,
        y: ArrayLike,
        dt: float,
        angle: ArrayLike | None = None,
        *,
        reference: ArrayLike | None = None,
        breaks: Sequence[int] = (),
    ) -> None:
        self.u = _series("input u", u, MAX_JOINTS)
        self.y = _series("output y", y, MAX_JOINTS)
        self.dt = positive("The sample time dt", dt)
        if len(self.u) != len(self.y):
            raise RecordError(
                f"The input has {len(self.u)} samples and the output {len(self.y)}. "
                "Give one measurement for each command."
            )
        if self.u.shape != self.y.shape:
            raise RecordError(
                f"There are {self.joints} input(s) and {self.y[0].size} output(s). A design needs "
                "as many commands as measurements."
            )
        self.angle = None if angle is None else np.unwrap(_series("angle", angle))
        if self.angle is not None and len(self.angle) != len(self.y):
            raise RecordError(
                f"The angle has {len(self.angle)} samples and the output {len(self.y)}. "
                "Give one angle for each measurement."
            )
        self.reference = None if reference is None else _references(reference, self.y.shape)
        self.breaks = _breaks(breaks, len(self.y))

    def changed(self, u: Array | None = None, y: Array | None = None) -> "Record":
        """Return the same run with another input or output."""
        signals = self.u if u is None else u, self.y if y is None else y
        return Record(*signals, self.dt, self.angle, reference=self.reference, breaks=self.breaks)

    def within(self, stretches: Sequence[tuple[int, int]]) -> "Record":
        """Return the samples from each first to before each last, as the pieces of one record."""
        kept = np.concatenate([np.arange(*ends) for ends in stretches])
        breaks = np.flatnonzero((np.diff(kept) != 1) | np.isin(kept[1:], self.breaks)) + 1
        angle, wanted = (None if s is None else s[kept] for s in (self.angle, self.reference))
        signals = self.u[kept], self.y[kept], self.dt, angle
        return Record(*signals, reference=wanted, breaks=breaks.tolist())

    def pieces(self) -> list["Record"]:
        """Return each piece as a record of its own."""
        ends = pairwise([0, *self.breaks, len(self)])
        return [self.within([own]) for own in ends] if self.breaks else [self]

    @property
    def is_following(self) -> bool:
        """Whether there is a reference, and it moves."""
        return self.reference is not None and bool(np.ptp(self.reference, axis=0).any())

    @property
    def joints(self) -> int:
        """The number of inputs, and of outputs."""
        return int(self.u[0].size)

    def __len__(self) -> int:
        return len(self.u)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self)} samples, dt={self.dt:g})"


def _references(values: Any, shape: tuple[int, ...]) -> Array:
    series = _series(
        "reference", np.full(shape, values) if np.isscalar(values) else values, MAX_JOINTS
    )
    if series.shape != shape:
        raise RecordError(
            f"The reference has the shape {series.shape} and the output {shape}. Give one "
            "reference for each measurement."
        )
    return series


def _breaks(samples: Any, count: int) -> tuple[int, ...]:
    is_whole = np.iterable(samples) and all(isinstance(k, int | np.integer) for k in samples)
    if not (is_whole and all(first < last for first, last in pairwise([0, *samples, count]))):
        raise RecordError(
            f"breaks must be rising numbers of samples, from 1 to {count - 1}, not {samples!r:.80}."
        )
    return tuple(map(int, samples))


def _series(name: str, values: Any, columns: int = 1) -> Array:
    try:
        if np.iscomplexobj(values):
            raise TypeError
        series = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise RecordError(f"The {name} must be a series of real numbers.") from None
    if series.ndim == 2 and 1 in series.shape:
        series = series.ravel()
    if series.ndim not in (1, 2) or not series.size or series[0].size > columns:
        several = f", or a column of them for each of up to {columns} joints" * (columns > 1)
        raise RecordError(
            f"The {name} must be one series of samples{several}, not of shape {series.shape}."
        )
    bad = np.nonzero(~np.isfinite(series))[0]
    if bad.size:
        raise RecordError(
            f"The {name} holds {bad.size} NaN or infinite values, the first at sample {bad[0]}. "
            "Cut the record to a stretch without them."
        )
    series.flags.writeable = False
    return series
