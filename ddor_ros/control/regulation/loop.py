"""The regulator's fast half as an object for each joint: it checks what the runtime is handed."""

import math
from dataclasses import replace

import numpy as np

from ddor_ros.control.models.arrays import LARGEST, Array, finite_array
from ddor_ros.control.models.batch import Update
from ddor_ros.control.models.design import Design
from ddor_ros.control.models.gain import Retune
from ddor_ros.control.models.nonlinear.cycle import CycleTable
from ddor_ros.control.models.plans import TuningPlan
from ddor_ros.control.runtime import transfer
from ddor_ros.control.runtime.program import Feedback
from ddor_ros.control.runtime.state import JointState
from ddor_ros.control.runtime.step import step
from ddor_ros.control.synthesis.program import compile_joint
from ddor_ros.errors import GainError

#: The seconds over which a command eases in from the one in force.
EASE = 0.15


class Loop(JointState):
    """Turns errors into commands with the gain and the tables that it was last given.

    Args:
        design: The regulator to run.
        start: The command that holds the plant now. The loop starts from it and works around it.
        limits: Bounds on the command, beyond the design's own.
    """

    take_batch, resume, retreat = transfer.take_batch, transfer.resume, transfer.fall_back

    def __init__(
        self, design: Design, start: float = 0.0, limits: tuple[float, float] | None = None
    ) -> None:
        super().__init__(compile_joint(design), start, *limits or (-math.inf, math.inf))

    def start_over(self) -> None:
        """Forget the state and the gains. A coupled joint keeps its place, command and target."""
        names = "group", "mixer", "drive", "command", "origin", "tracker"
        kept = {name: getattr(self, name) for name in names if self.is_mixed or self.drive}
        super().__init__(self.program, 0.0, -math.inf, math.inf)
        for name, value in kept.items():
            setattr(self, name, value)

    def take_over(self) -> None:
        """Keep the first error from kicking the command, which has been holding the plant."""
        if self.program.trackers:
            self.rejoin_speed = LARGEST
        else:
            self.easing = self.demand, 0, math.ceil(EASE / self.program.design.dt)

    def step(self, error: float, feedforward: float = 0.0) -> float:
        """Run this joint alone, and return its demand. A non-finite error is a lost sample."""
        self.error, self.feedforward = float(error), feedforward
        step((self,), ())
        return self.demand

    def skip(self, error: float = math.nan, feedforward: float = 0.0) -> None:
        """Let a lost or late sample pass, during which the last command stayed in force."""
        self.error, self.feedforward = float(error), feedforward
        step((self,), (), held=True)

    def install(self, retune: Update, *, checked: bool = False) -> None:
        """Change over to a new gain or table, whole or not at all, or raise a DdorError.

        `checked` says that the caller has run `Retune.check` with this joint's model.
        """
        if isinstance(retune, Retune):
            return self._retune(retune, checked)
        retune.check()
        if isinstance(retune, CycleTable) and self.cycle is not None:
            if not 0 <= retune.sample <= self.samples:
                raise GainError(
                    f"The cycle starts at sample {retune.sample}, which is yet to come."
                )
            return self.cycle.install(retune)
        if not isinstance(retune, CycleTable) and self.ripple is not None:
            return self.ripple.install(retune)
        raise GainError("The design has no such table.")

    def _retune(self, retune: Retune, checked: bool) -> None:
        design, gain, start = self.program.design, retune.gain, retune.state
        if not checked:
            retune.check(design.model)
        if retune.fade < 0:
            raise GainError(f"A retune cannot fade over {retune.fade} samples.")
        if start is not None:
            start = self._brought_up_to_date(retune, start)
        elif len(gain.injection) != len(self.gain.injection):
            raise GainError("An internal model of another order needs a starting state.")
        standby = Feedback.of(retune.standby, design, retune.scale) if retune.standby else None
        feedback = Feedback.of(gain, design, retune.scale)
        transfer.install(self, feedback, standby, start, retune.fade)
        self.notice = retune.notice

    @np.errstate(all="ignore")
    def _brought_up_to_date(self, retune: Retune, state: Array) -> Array:
        """Let η run freely from an earlier sample, or [η; ξ] follow the residuals since then."""
        gain, sample = retune.gain, retune.sample
        age, size = self.samples - sample, len(gain.injection)
        if not 0 <= age <= self.samples:
            raise GainError(f"The state is for sample {sample}, which has not been seen.")
        if gain.youla and np.size(state) != size:
            bank = gain.on_residual(self.program.design.model)
            residuals, driven, *_ = transfer.logged(self, sample)
            past = residuals + (1 - retune.scale) * driven
            state = finite_array("The state", state, (bank.order,))
            if age > len(past):
                raise GainError("The update has arrived too late to be right.")
            for residual in past.tolist():
                state = bank.transition @ state + bank.input * residual
        else:
            state = finite_array("The state", state, (size,))
            state = np.linalg.matrix_power(gain.internal.transition, age) @ state
        if not np.all(np.abs(state) < LARGEST):
            raise GainError("The internal model's starting state is out of range.")
        return state

    @property
    def learned(self) -> Design:
        """The design with this ripple and this gain. One for a plant that has changed is left out,
        since a design's margins are on its model."""
        design, feedback = self.program.design, self.guard.relieved or self.filters.feedback
        if self.ripple and design.ripple:
            design = replace(design, ripple=design.ripple.updated(self.ripple.table))
        is_nominal = feedback.scale == 1 and not self.notice and isinstance(design.plan, TuningPlan)
        return replace(design, gain=feedback.gain) if is_nominal else design

    @property
    def cycle_hz(self) -> float | None:
        """The rate of the cycle that is being cancelled, or None."""
        table = self.cycle.table if self.cycle and self.cycle.is_playing else None
        return 1 / (table.period * self.program.design.dt) if table else None


def describe_tables(loop: Loop) -> str:
    """Say in a few words what a loop's tables are doing, or return ""."""
    parts = [f"{len(loop.ripple.table.orders)} orders of ripple"] if loop.ripple else []
    if loop.cycle is not None:
        parts.append(f"a cycle at {loop.cycle_hz:.6g} Hz" if loop.cycle_hz else "no cycle")
    return " and ".join(parts)
