"""One supervised joint: its reference, its regulator and its health."""

import math
from dataclasses import dataclass

from ddor_ros.control.models.design import Design
from ddor_ros.control.models.internal_model import CompanionModel, InternalModel
from ddor_ros.control.regulation.loop import Loop
from ddor_ros.control.supervision.health import Health
from ddor_ros.control.supervision.reference import ReferenceBuffer
from ddor_ros.control.supervision.safety import JointRules, SafeCommand


@dataclass(frozen=True)
class Policy:
    """The choices that all joints share. The times are in seconds; see docs/parameters.md."""

    interface: str = "position"
    measurement_timeout: float = 0.1
    reference_timeout: float = 0.5
    saturation_timeout: float = 2.0
    exact_stamps: bool = False


class Channel:
    """One joint.

    Attributes:
        design: Its design.
        rules: Its limits and safe command.
        reference: Its reference.
        safe: Gives its safe command.
        loop: Its regulator.
        health: How that is doing.
        error: The last error.
    """

    def __init__(self, design: Design, rules: JointRules, set_point: float, policy: Policy) -> None:
        self.design, self.rules, self._policy = design, rules, policy
        self._asked = set_point
        self._wraps = rules.continuous and policy.interface == "position"
        self.reference = ReferenceBuffer(self._wraps)
        self.safe = SafeCommand(rules)
        self.error = math.nan
        self._described: InternalModel | None = None
        self._estimates: list[float] = []
        self.begin(rules.constant, math.nan, design.batch)

    def begin(self, command: float, measured: float, batch: int) -> None:
        """Start the regulator afresh from the command in force."""
        self.loop = Loop(self.design, command, self.rules.command)
        self.health = Health(self.design, batch, self._policy.saturation_timeout)
        default = measured if self._policy.interface == "position" else 0.0
        self._set_point = default if math.isnan(self._asked) else self._asked

    def estimates(self) -> list[float]:
        """Return a frequency for each tone allowed, NaN if not found, then the paper's θ."""
        internal = self.loop.gain.internal
        if internal is not self._described:
            tones = self.design.specification.tones
            self._estimates = (internal.frequencies_hz.tolist() + [math.nan] * tones)[:tones]
            if isinstance(internal, CompanionModel):
                self._estimates += internal.theta.tolist()
            self._described = internal
        return self._estimates

    def reference_lag(self, stamp: int) -> float:
        """Return the seconds since the reference's end, or a negative number before its start."""
        oldest, newest = self.reference.oldest, self.reference.newest
        if oldest is None or newest is None:
            return 0.0
        return (stamp - min(max(stamp, oldest), newest)) / 1e9

    def compare(self, stamp: int, measured: float) -> float:
        """Set the error for one measurement, and return the reference."""
        reference = self.reference.at(stamp)
        if math.isnan(reference):
            reference = self._set_point
        wraps = self._wraps
        self.error = self.rules.difference(measured, reference) if wraps else measured - reference
        return reference

    def step(self, stamp: int, measured: float, late: bool) -> float:
        """Return the command for one measurement."""
        reference = self.compare(stamp, measured)
        if late:
            self.loop.skip(self.error)
        else:
            self.loop.step(self.error)
        if math.isfinite(self.error):
            self.health.add(self.error, reference, self.loop.saturated)
        return self.loop.command
