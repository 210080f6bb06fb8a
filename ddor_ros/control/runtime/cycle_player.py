"""Plays a cycle's command for as long as it makes the error smaller."""

import numpy as np

from ddor_ros.control.models.arrays import raised_cosine
from ddor_ros.control.models.nonlinear.cycle import CycleTable, harm_of, over_a_cycle

#: Unless a command is fully in, it takes this many times the evidence to start or to stop it. The
#: loop's own answer to the fade is as large as the command's effect, and would pass for harm.
_IN_TRANSIT = 10.0
#: The samples over which it fades in. The feedback may have narrow filters on the harmonics, which
#: would ring if those ended at once.
_FADE_IN = 512
#: The samples over which one table fades into the next, and over which a harmful one fades out.
_FADE_OVER, _FADE_OUT = 96, 8


class _Wave:
    """A table that can be looked up."""

    def __init__(self, table: CycleTable) -> None:
        self._phase, self._size = table.phase, table.points
        rows = over_a_cycle(np.array([table.commands, table.effects]).reshape(2, -1), self._size)
        self._commands, self._effects = np.append(rows[0], rows[0, 0]), rows[1]

    def at(self, sample: int) -> tuple[float, float]:
        """Return the command, and its effect on the error."""
        position = self._phase(sample) % 1 * self._size
        index = int(position) % self._size
        command = self._commands.item(index)
        command += position % 1 * (self._commands.item(index + 1) - command)
        return command, self._effects.item(index)


class CyclePlayer:
    """Sums up what its command adds to the error's square, as Page's test does, and stops if that
    passes the table's tolerance.

    Attributes:
        table: The last one, or None.
        is_playing: Whether that is in force.
    """

    def __init__(self) -> None:
        self.table: CycleTable | None = None
        self.is_playing = False
        self._waves: list[_Wave] = []
        self._level = self._evidence = self._older = 0.0

    def install(self, table: CycleTable) -> None:
        """Play another table from the next sample on."""
        self._waves, self._older = [_Wave(table), *self._waves[:1]], float(self._level > 0)
        self._evidence = min(self._evidence * self.is_playing, table.tolerance / 2)
        self.table, self.is_playing = table, True

    def stop(self) -> None:
        """Fall silent at once, since the loop starts again from rest."""
        self.is_playing, self._level, self._evidence = False, 0.0, 0.0

    def step(self, sample: int, error: float) -> float:
        """Return the command at this sample, given its error."""
        if self.table is None:
            return 0.0
        (command, effect), share = self._waves[0].at(sample), raised_cosine(self._level)
        if self._older > 0:
            command += raised_cosine(self._older) * (self._waves[1].at(sample)[0] - command)
            self._older -= 1 / _FADE_OVER
        harm = harm_of(error, share * effect if self.is_playing else -effect)
        if harm == harm:
            self._evidence = max(self._evidence + harm / (1 if share == 1 else _IN_TRANSIT), 0.0)
        if self._evidence > self.table.tolerance:
            self.is_playing, self._evidence = not self.is_playing, 0.0
        change = 1 / _FADE_IN if self.is_playing else -1 / _FADE_OUT
        self._level = min(max(self._level + change, 0.0), 1.0)
        return share * command
