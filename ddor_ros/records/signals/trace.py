"""The signals of one joint over a run."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.nonlinear.ripple import RippleTable


class Event(NamedTuple):
    """A retune, or a change of the regulator's diagnostic state, at a time in seconds."""

    time: float
    kind: str
    text: str


@dataclass(frozen=True, eq=False)
class Trace:
    """One row for each sample.

    Attributes:
        name: The joint's name, behind its namespace if there are several.
        times: Seconds since the start.
        output: The measurement; NaN if it was not recorded.
        error: The measurement less the reference.
        command: The command; NaN if it was not recorded.
        frequencies_hz: The estimates, with NaN for tones not found.
        theta: The paper's θ; no columns for the other method.
        fault: Why the regulator was sending the safe command at the end, or "".
        interface: The regulated field.
        limits: The lowest and the highest command, or None if they are not known.
        rate_limit: The command's greatest change per second.
        events: What happened, in order.
        ripples: The table over the angle at the start and at the end, under those labels.
    """

    name: str
    times: Array
    output: Array
    error: Array
    command: Array
    frequencies_hz: Array
    theta: Array
    fault: str = ""
    interface: str = "position"
    limits: tuple[float, float] | None = None
    rate_limit: float = math.inf
    events: tuple[Event, ...] = ()
    ripples: dict[str, RippleTable] = field(default_factory=dict)

    @property
    def reference(self) -> Array:
        """The reference."""
        return self.output - self.error

    @property
    def dt(self) -> float:
        """The usual time between samples, in seconds."""
        return float(np.median(np.diff(self.times))) or 1.0 if len(self.times) > 1 else 1.0
