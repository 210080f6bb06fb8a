"""A target, as the evenly spaced sequence that the feedforward takes."""

import math

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.control.supervision.targets.course import StreamPiece
from ddor_ros.control.supervision.targets.target import Target

#: The most coming samples that one step may interpolate.
_AT_ONCE = 32
#: The lead is what has been there for all but this share of the last so many samples.
_SHORT, _PATIENCE = 0.05, 256
#: It grows at once to what exceeds twice itself by this much, as when a whole trajectory is sent.
_PLENTY = 16


class Preview:
    """Reads each coming sample once, as far ahead as the reference has reliably arrived.

    The lead is kept steady, since one that came and went with each message would shake the command.

    Args:
        target: What is to be followed.
        near: For a joint that wraps, an angle that the sequence is to start near. Otherwise None.
        longest: The most coming samples to give.
    """

    def __init__(self, target: Target, near: float | None, longest: int) -> None:
        self._target, self._near = target, near
        self._values, self._revision = np.zeros(0), target.revision
        self._lead = self._longest = longest
        self._leads: list[int] = []

    def advance(self, stamp: int, period: float) -> Array:
        """Return the reference from this stamp on. `period` is in nanoseconds."""
        target = self._target
        lead = min(max(self._available(stamp, period), 0), self._longest)
        if target.is_streamed:
            lead = self._steady(lead)
        elif isinstance(target.course, StreamPiece):  # each new one has to be read in one step
            lead = min(_AT_ONCE - 1, self._longest)
        kept = self._values[1 : lead + 2 if self._revision == target.revision else 1]
        last = kept.item(-1) if len(kept) else self._near
        fresh = []
        for ahead in range(len(kept), min(lead + 1, len(kept) + _AT_ONCE)):
            value = target.at(stamp + round(ahead * period))
            if self._near is not None and last is not None:
                value = last = last + math.remainder(value - last, math.tau)
            fresh.append(value)
        self._values, self._revision = np.concatenate([kept, fresh]), target.revision
        if self._near is not None:
            self._near = self._values.item(0)
        return self._values

    def has_arrived(self, stamp: int, period: float) -> bool:
        """Say whether waiting for this stamp would add nothing to what `advance` gives."""
        return not self._target.is_streamed or self._available(stamp, period) >= self._lead

    def _available(self, stamp: int, period: float) -> int:
        newest = self._target.newest
        # Rounded stamps must not hide a sample that has just arrived.
        return -1 if newest is None else math.floor((newest - stamp) / period + 1e-3)

    def _steady(self, available: int) -> int:
        self._leads.append(available)
        if len(self._leads) == _PATIENCE:
            self._lead, self._leads = sorted(self._leads)[int(_SHORT * _PATIENCE)], []
        if available > 2 * self._lead + _PLENTY:
            self._lead, self._leads = available, []
        return min(self._lead, available)
