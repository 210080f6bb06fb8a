"""The regulator's fast half as an object for each joint: a thin front on the runtime."""

import math

from ddor_ros.control.models.design import Design
from ddor_ros.control.models.nonlinear.update import Update
from ddor_ros.control.runtime import transfer
from ddor_ros.control.runtime.state import JointState
from ddor_ros.control.runtime.step import step
from ddor_ros.control.synthesis.program import compile_joint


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
        """Change over to a new gain or table, whole or not at all, or raise a DdorError."""
        transfer.install(self, retune, checked)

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
