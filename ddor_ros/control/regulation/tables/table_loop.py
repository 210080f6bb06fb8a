"""The fast half of a design that has a ripple or a cycle."""

import math
from dataclasses import replace

import numpy as np

from ddor_ros.control.models.batch import Batch
from ddor_ros.control.models.design import Design
from ddor_ros.control.models.gain import Retune
from ddor_ros.control.models.nonlinear.cycle import CycleTable
from ddor_ros.control.models.nonlinear.update import Update
from ddor_ros.control.regulation.loop import Loop
from ddor_ros.control.regulation.tables.cycle_player import CyclePlayer
from ddor_ros.control.regulation.tables.ripple_player import RipplePlayer
from ddor_ros.errors import GainError


def make_loop(
    design: Design, start: float = 0.0, limits: tuple[float, float] | None = None
) -> Loop:
    """Return a new fast half for the design. The arguments are those of `Loop`."""
    return (TableLoop if design.has_tables else Loop)(design, start, limits)


def describe_tables(loop: Loop) -> str:
    """Say in a few words what a loop's tables are doing, or return ""."""
    if not isinstance(loop, TableLoop):
        return ""
    parts = [f"{len(loop.ripple.table.orders)} orders of ripple"] if loop.ripple else []
    if loop.cycle is not None:
        parts.append(f"a cycle at {loop.cycle_hz:.6g} Hz" if loop.cycle_hz else "no cycle")
    return " and ".join(parts)


class TableLoop(Loop):
    """Adds the tables' commands as feedforward, so the residual shows only what they leave.

    Attributes:
        ripple: Plays the ripple, if the design has one.
        cycle: Plays the cycle, if the design asks for one.
    """

    def __init__(
        self, design: Design, start: float = 0.0, limits: tuple[float, float] | None = None
    ) -> None:
        super().__init__(design, start, limits)
        self.ripple = RipplePlayer(design.ripple) if design.ripple else None
        self.cycle = CyclePlayer() if design.specification.cycle else None
        self._dt = design.dt
        self._played: list[tuple[float, float, float]] = []

    @property
    def cycle_hz(self) -> float | None:
        """The rate of the cycle that is being cancelled, or None."""
        table = self.cycle.table if self.cycle and self.cycle.is_playing else None
        return 1 / (table.period * self._dt) if table else None

    def step(self, error: float, feedforward: float = 0.0) -> float:
        """Return the command for e = y - y_r, at the angle that has been set."""
        return super().step(error, feedforward + self._play(float(error)))

    def skip(self, error: float = math.nan, feedforward: float = 0.0) -> None:
        """Let a lost or late sample pass, during which the last command stayed in force."""
        super().skip(error, feedforward + self._play(math.nan))

    def _play(self, error: float) -> float:
        angle = by_angle = by_phase = 0.0
        if self.ripple is not None:
            by_angle, angle = self.ripple.step(self.angle), self.ripple.angle
            self.angle = math.nan
        if self.cycle is not None:
            by_phase = self.cycle.step(self.samples, error if abs(error) < 1e100 else math.nan)
        self._played.append((angle, by_angle, by_phase))
        return by_angle + by_phase

    def resume(self, missed: int, command: float, bias: float, ease: int) -> float:
        """Start again from rest after a pause, with the same gain and tables."""
        self._played = []
        if self.ripple is not None:
            self.ripple.restart(missed)
        if self.cycle is not None:
            self.cycle.stop()
        return super().resume(missed, command, bias, ease)

    def take_batch(self) -> Batch:
        """Hand over the samples since the last call."""
        played, self._played = np.array(self._played).reshape(-1, 3).T, []
        return replace(super().take_batch(), played=played)

    def install(self, retune: Update, *, checked: bool = False) -> None:
        """Change over to a new gain or table, whole or not at all, or raise a DdorError."""
        if isinstance(retune, Retune):
            return super().install(retune, checked=checked)
        retune.check()
        if isinstance(retune, CycleTable) and self.cycle is not None:
            if not 0 <= retune.sample <= self.samples:
                raise GainError(
                    f"The cycle starts at sample {retune.sample}, which is yet to come."
                )
            return self.cycle.install(retune)
        if not isinstance(retune, CycleTable) and self.ripple is not None:
            return self.ripple.install(retune)
        return super().install(retune)
