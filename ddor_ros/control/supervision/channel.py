"""One supervised joint: its reference, its regulator and its health."""

import math
from collections import deque
from dataclasses import dataclass

from ddor_ros.control.models.design import Design
from ddor_ros.control.models.internal_model import CompanionModel, InternalModel
from ddor_ros.control.regulation.feedforward import Feedforward, trackers_of
from ddor_ros.control.regulation.loop import Loop
from ddor_ros.control.supervision.health import Health
from ddor_ros.control.supervision.preview import Preview
from ddor_ros.control.supervision.reference import ReferenceBuffer
from ddor_ros.control.supervision.safety import JointRules, SafeCommand
from ddor_ros.control.synthesis.tracking import HORIZON

#: A stamp without its jitter, and the period, both in nanoseconds.
Grid = tuple[int, float]
#: A loop that swings up is sent back to its mildest gain this often within this many seconds. Then
#: softening has not helped, and it is a fault.
_RETREATS, _RETREAT_SECONDS = 2, 10.0


@dataclass(frozen=True)
class Policy:
    """The choices that all joints share. The times are in seconds; see docs/parameters.md."""

    interface: str = "position"
    measurement_timeout: float = 0.1
    reference_timeout: float = 0.5
    saturation_timeout: float = 2.0
    exact_stamps: bool = False
    preview: float = 1.0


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
        self._trackers = trackers_of(design)
        self.begin(rules.constant, math.nan, design.batch)

    def begin(self, command: float, measured: float, batch: int) -> None:
        """Start the regulator afresh from the command in force."""
        self.loop = Loop(self.design, command, self.rules.command)
        self.health = Health(self.design, batch, self._policy.saturation_timeout)
        default = measured if self._policy.interface == "position" else 0.0
        self._set_point = default if math.isnan(self._asked) else self._asked
        self._retreated: deque[float] = deque([-math.inf] * _RETREATS, _RETREATS)
        self._following: tuple[Preview, Feedforward] | None = None
        if self._trackers and math.isfinite(measured):
            near = measured if self._wraps else None
            longest = min(round(self._policy.preview / self.design.dt), HORIZON - 1)
            self._following = (
                Preview(self.reference, self._set_point, near, longest),
                Feedforward(self.design, self._trackers, measured, self.loop.headroom),
            )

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

    def step(self, stamp: int, measured: float, late: bool, grid: Grid | None = None) -> float:
        """Return the command for one measurement."""
        reference, loop = self.compare(stamp, measured), self.loop
        feedforward, to_go = self._follow(grid or (stamp, self.design.dt * 1e9))
        error = self.error + to_go
        if to_go and self._wraps:
            error = self.rules.difference(error, 0.0)
        (loop.skip if late else loop.step)(error, feedforward)
        if math.isfinite(error):
            self.health.add(error, reference, loop.saturated)
        if self.health.is_swinging_up:
            self._soften()
        return loop.command

    def skip(self, grid: Grid) -> None:
        """Let a sample pass that never came."""
        self.loop.skip(math.nan, self._follow(grid)[0])

    def _follow(self, grid: Grid) -> tuple[float, float]:
        """Return the feedforward, and how much of the reference's jumps is yet to be made."""
        if self._following is None:
            return 0.0, 0.0
        preview, feedforward = self._following
        references = preview.advance(*grid)
        command, target = feedforward.step(references, self.loop.headroom)
        return command, references.item(0) - target

    def _soften(self) -> None:
        """Try the mildest gain before a fault."""
        loop = self.loop
        now = loop.samples * self.design.dt
        if loop.can_retreat and now - self._retreated[0] > _RETREAT_SECONDS:
            self._retreated.append(now)
            loop.retreat()
            self.health.start_over()
        self.health.is_swinging_up = False
