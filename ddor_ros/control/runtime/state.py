"""All that changes while a program runs. `step.py` says what is done with it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.gain import Gain
from ddor_ros.control.runtime.cycle_player import CyclePlayer
from ddor_ros.control.runtime.feedforward import Feedforward
from ddor_ros.control.runtime.guards.state import GuardState, Mode
from ddor_ros.control.runtime.lost_samples import LostSampleFilter
from ddor_ros.control.runtime.program import Feedback, JointProgram, MixerProgram
from ddor_ros.control.runtime.ripple_player import RipplePlayer
from ddor_ros.control.runtime.saturation import ChatterAlarm, Windup

#: The samples that the log holds beyond two batches, and so the oldest that an update may be.
_LOGGED = 4096
#: Coupled loops are told of at least this share of each joint's range, since they must still act.
_LEAST_ROOM = 0.05


class Buffers:
    """A vector `now` and a `spare` one, which take turns as a matrix's input and its output.

    `cells` and `spare_cells` are the same memory. They read and write one number twice as fast.
    """

    def __init__(self, matrix: Array, now: Array) -> None:
        self.matrix, self.now, self.spare = matrix, now, now.copy()
        self.cells: Any = self.now.data
        self.spare_cells: Any = self.spare.data

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.endswith("cells")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, cells=state["now"].data, spare_cells=state["spare"].data)


class Filters(Buffers):
    """A feedback with its state z. Once it is replaced, it fades out over `fade` = (start, length).

    Between two samples, `now` holds z and four more cells: the command but for D·e, the next
    error's forecast, and the last sample's residual and watched signal.
    """

    def __init__(self, feedback: Feedback, state: Array) -> None:
        cells = [float(feedback.row @ state), float(feedback.gain.forecast @ state), 0.0, 0.0]
        super().__init__(feedback.matrix, np.append(state, cells))
        self.feedback, self.size = feedback, len(state)
        self.direct = feedback.gain.direct / feedback.scale
        self.fade = 0, 0

    @property
    def state(self) -> Array:
        """z."""
        return self.now[: self.size]

    def advance(self, error: float, command: float) -> Any:
        """Take one sample, and return the new cells."""
        cells, results, now, spare = self.cells, self.spare_cells, self.now, self.spare
        cells[-4], cells[-3] = error, command
        self.matrix.dot(now, spare)
        self.now, self.spare = spare, now
        self.cells, self.spare_cells = results, cells
        return results

    def shift(self, change: Array) -> None:
        """Add to z. Of a change for an internal model of another order, η takes nothing."""
        size = self.size
        first = 0 if len(change) == size else len(self.feedback.gain.injection)
        self.now[first:size] += change[len(change) - size + first :]
        self.cells[-4] = self.feedback.row.dot(self.state)


@dataclass(slots=True, eq=False)
class Detour:
    """A `path` that removes an error of this `size`, and the model's `state` on it until `end`."""

    size: float
    path: Array
    end: int
    state: Array
    age: int = 0


@dataclass(slots=True, eq=False)
class Drive:
    """The command of an arm's joint, its limits, and its most change in a sample.

    `reached` is the loop's command that this amounts to, and `is_cut` whether a limit changed that.
    """

    command: float
    low: float = -math.inf
    high: float = math.inf
    slew: float = math.inf
    reached: float = 0.0
    is_cut: bool = False


@dataclass(slots=True, init=False, eq=False, repr=False)
class JointState:
    """One joint. A step's inputs are `error` and, if used, `feedforward`, `target` and `angle`."""

    program: JointProgram
    #: The limits in force, and the most change in a sample.
    low: float
    high: float
    slew: float
    #: The last command, and the one that the feedback works around.
    command: float
    bias: float
    #: The gain in force, and those that are fading out, newest first.
    filters: Filters
    fading: list[Filters]
    lost: LostSampleFilter
    windup: Windup
    alarm: ChatterAlarm
    guard: GuardState
    ripple: RipplePlayer | None
    cycle: CyclePlayer | None
    #: Rings of the residual, the watched signal and `hidden`. With tables, also of the angle, the
    #: ripple's command and the cycle's.
    log: list[list[float]]
    capacity: int
    #: The model's filters on `hidden`, as far as the log has been taken.
    hidden_state: Array
    is_mixed: bool
    has_tables: bool
    #: The joints that share its decoupler, or itself alone.
    group: "Sequence[JointState]" = ()
    mixer: "MixerState | None" = None
    #: On an arm, what the joint is sent. `command` and all else are then accelerations.
    drive: Drive | None = None
    #: e = y - y_r. One that is not finite is a lost sample.
    error: float = 0.0
    feedforward: float = 0.0
    #: The factor on that, which makes up for a plant whose gain has changed.
    weight: float = 1.0
    #: y_r, counted from the output at the start, `origin`. A mixer needs it beside the error.
    target: float = 0.0
    #: The shaft's, for a design with a ripple. Each step uses it up.
    angle: float = math.nan
    origin: float = math.nan
    tracker: Feedforward | None = None
    #: A mixer's windup, which is taken off the next error, and the last error that the filters got.
    hidden: float = 0.0
    used: float = 0.0
    #: What the loop asks for, and the part that is not feedback. A mixer turns it into `wanted`.
    demand: float = 0.0
    added: float = 0.0
    #: The command before the limits, and whether one changed that of any joint in the group.
    wanted: float = 0.0
    saturated: bool = False
    #: After a pause: the command in force then, the first sample, and the ramp's length.
    easing: tuple[float, int, int] | None = None
    #: The last reading's distance from its forecast, and the square from which that is unusual.
    miss: float = 0.0
    unusual: float = 0.0
    #: Whether a lost or a wrong reading still matters.
    is_bridging: bool = False
    #: Who sets the command, the one that a guard holds, and the sample of the guards' next look.
    mode: Mode = Mode.REGULATING
    hold: float = 0.0
    watch_at: int = 0
    #: The error that a detour has yet to remove, and all that has been given to detours.
    detour: Detour | None = None
    aside: float = 0.0
    shift: float = 0.0
    #: How far the reference lies beyond the target, while the model is on its way to a jump.
    to_go: float = 0.0
    #: If the next error is to go to a detour, its most speed in a sample, and whether to hurry.
    rejoin_speed: float = 0.0
    is_hurried: bool = False
    #: How often a guard has started it again from rest, and the sample of the last start.
    restarts: int = 0
    started_at: int = 0
    #: The count of steps, and that count at the log's start, the last batch and the last limit.
    samples: int = 0
    logged_from: int = 0
    taken: int = 0
    clipped_at: int = 0
    #: How often it has gone back to the fallback gain, and what the last retune said of the plant.
    retreats: int = 0
    finding: str = ""

    def __init__(self, program: JointProgram, start: float, low: float, high: float) -> None:
        for each in fields(self):
            setattr(self, each.name, each.default)
        design = program.design
        self.program, self.group = program, (self,)
        self.is_mixed, self.has_tables = design.coupling is not None, design.has_tables
        if design.arm:
            self.drive, (self.low, self.high, self.slew) = Drive(start), program.limits
        self.confine(low, high)
        limited = self.drive or self
        limited.command = min(max(start, limited.low), limited.high)
        self.command = self.wanted = 0.0 if self.drive else limited.command
        self.demand = self.bias = 0.0 if self.is_mixed else self.command
        self.filters, self.fading = Filters(program.first, 0 * program.first.row), []
        self.lost, self.windup = LostSampleFilter(design.model), Windup(design.model)
        self.alarm, self.capacity = ChatterAlarm(), _LOGGED + 2 * design.batch
        self.guard = GuardState(self.command, self.command)
        self.hidden_state = np.zeros(design.model.order)
        self.ripple = RipplePlayer(design.ripple) if design.ripple else None
        self.cycle = CyclePlayer() if design.specification.cycle else None
        self.log = [[0.0] * self.capacity for _ in range(3 + 3 * self.has_tables)]

    def confine(self, low: float, high: float, slew: float = math.inf) -> None:
        """Set the limits, and the most change in a sample, within the program's own."""
        lowest, highest, fastest = self.program.sent_limits
        own = self.drive or self
        own.low, own.high, own.slew = max(low, lowest), min(high, highest), min(slew, fastest)

    @property
    def sent(self) -> float:
        """The joint's last command."""
        return (self.drive or self).command

    @property
    def notice(self) -> str:
        """What a user should know of the plant, or ""."""
        return self.guard.notice or self.finding

    @notice.setter
    def notice(self, finding: str) -> None:
        self.finding = finding

    @property
    def gain(self) -> Gain:
        """The gain in force."""
        return self.filters.feedback.gain

    @property
    def can_retreat(self) -> bool:
        """Whether any joint of its group has a fallback gain that is not in force."""
        spare = ((own.program.fallback, own.gain) for own in self.group)
        return any(fallback and fallback.gain is not gain for fallback, gain in spare)

    @property
    def headroom(self) -> tuple[float, float]:
        """How far the demand can fall and rise from the last one, before a command is limited."""
        if not self.is_mixed:
            return self.command - self.low, self.high - self.command
        room = min(
            max(min(j.command - j.low, j.high - j.command), _LEAST_ROOM * (j.high - j.low))
            / j.program.unit
            for j in self.group
        )
        return room, room


class MixerState(Buffers):
    """A decoupler on its joints, which it takes to be at rest under their last commands."""

    def __init__(self, program: MixerProgram, joints: Sequence[JointState]) -> None:
        super().__init__(program.matrix, np.zeros(len(program.matrix)))
        group, count = tuple(joints[index] for index in program.members), len(program.members)
        first = len(self.now) - 3 * count
        #: Each joint, its command at the start, and its three cells.
        self.ports = [
            (joint, joint.command, cell, cell + count, cell + 2 * count)
            for cell, joint in enumerate(group, first)
        ]
        for joint in group:
            joint.group, joint.mixer = group, self

    def forget_windup(self) -> None:
        """Count what the limits have caused as any other departure from the model."""
        end = len(self.now) - 3 * len(self.ports)
        size = end // (len(self.ports) + 2)
        self.now[end - 2 * size : end - size] += self.now[end - size : end]
        self.now[end - size : end] = 0.0
