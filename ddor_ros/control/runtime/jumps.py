"""Takes the jumps out of a reference, and turns each into a move that the command can make."""

import math
from collections import deque

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.tracker import TrackerLadder

#: A jump stands this many times above the third differences around it: six standard deviations.
_ISOLATED = 6.0
#: The samples that an edge may take, as when a step at a lower rate has been interpolated.
_WIDEST_EDGE = 8
#: A jump this few samples after one that is not this many times smaller is one of a flight of
#: stairs. That is a continuous reference at a lower rate, and its steps are its noise.
_STAIRS, _STEEPER = 32, 10.0
#: The samples over which the roughness is averaged.
_MEMORY = 256
#: A move may take this share of the distance to a limit, and always this share of the room.
_SHARE, _LEAST = 0.9, 0.15
#: A move has ended when this share of its state is left.
_ENDED = 1e-7


class JumpFinder:
    """Splits a reference into jumps and a continuous rest, each sample once, as it comes in sight.

    Attributes:
        roughness: The mean square of the rest's third differences.
        pending: The jumps that are in sight, as [samples from now, size].
        total: The sum of those that have passed.
        now: The rest in this sample.
    """

    def __init__(self) -> None:
        self.roughness = self.total = self.now = 0.0
        self.pending: list[tuple[int, float]] = []
        # The rest's last six values: before now, and up to the end of what has been scanned.
        self._past = deque([0.0] * 6, 6)
        self._front = tuple(self._past)
        self._seen = np.zeros(0)
        self._edge, self._last = 0, (0, 0.0)

    def split(self, references: Array, largest: float) -> Array:
        """Return the rest, for this sample and the coming ones.

        Args:
            references: This sample's reference and the coming ones.
            largest: A step beyond this would saturate the command if it were followed as it is.
                Infinity says that there is no step, so that a kink cannot pass for one.
        """
        seen, known = self._seen, len(self._seen) - 1
        tolerance = math.sqrt(self.roughness) + (1e-6 * largest if largest < math.inf else 1e-12)
        if not 0 < known <= len(references) or (
            abs(references.item(0) - seen.item(1)) > tolerance
            or abs(references.item(known - 1) - seen.item(known)) > tolerance
        ):
            known, self._front, self.pending = 0, tuple(self._past), []
            self._last = self._last if len(references) == 1 else (0, 0.0)
        offset, count = self.total, len(references) - known
        memory = count if count > _MEMORY else _MEMORY
        if self.pending:
            self.pending = [(ahead - 1, size) for ahead, size in self.pending]
            offset += sum(size for _, size in self.pending)
        for ahead in range(known, known + count):
            if size := self._scan(references.item(ahead) - offset, largest, memory):
                self.pending.append((ahead, size))
                offset += size
        self._seen = references
        if self.pending and not self.pending[0][0]:
            self.total += self.pending.pop(0)[1]
        rest = references - self.total if self.total or self.pending else references
        for ahead, size in self.pending:
            rest[ahead:] -= size
        self.now = rest.item(0)
        self._past.append(self.now)
        return rest

    def _scan(self, value: float, largest: float, memory: int) -> float:
        """Take the next value, and return the jump in it."""
        f, e, d, c, b, a = self._front
        miss = value - 3 * (a - b) - c
        size = abs(miss)
        if self._edge or largest == math.inf:
            is_jump = size > largest and self._edge < _WIDEST_EDGE
        else:
            is_jump = (
                size * size > _ISOLATED * _ISOLATED * self.roughness
                and size
                > _ISOLATED
                * max(abs(a - 3 * (b - c) - d), abs(b - 3 * (c - d) - e), abs(c - 3 * (d - e) - f))
            )
            age, last = self._last
            self._last = (0, size) if is_jump else (age + 1, last)
            is_jump &= age > _STAIRS or size > _STEEPER * last
        jump = miss if is_jump else 0.0
        self._edge = self._edge + 1 if is_jump else 0
        self._front = e, d, c, b, a, value - jump
        self.roughness += ((miss - jump) * (miss - jump) - self.roughness) / memory
        return jump


class Approach:
    """The model's path to a new constant, by the stiffest tracker that fits the limits.

    Attributes:
        goal: The sum of the jumps so far.
        state: The model's, less the one that it ends in.
        start: The square of that at its largest in this move, or 0 if there is none.
        held: The command that holds a goal of 1.
    """

    def __init__(self, ladder: TrackerLadder, room: float, slew: float) -> None:
        self._ladder, self._room, self._slew = ladder, room, slew
        self._commands = np.array([tracker.commands for tracker in ladder.trackers])
        self._changes = np.array([tracker.changes for tracker in ladder.trackers])
        self.state = np.zeros(len(ladder.rest))
        self.start = self.goal = 0.0
        self.held: float = ladder.rest.item(-1)

    @property
    def is_under_way(self) -> bool:
        """Whether more than a hundredth of the move is left."""
        return bool(self.state @ self.state > 1e-4 * self.start)

    def lead(self, size: float) -> float:
        """Return the samples by which a move of this size should start before its jump."""
        room = self._room
        return self._ladder.trackers[self._level(-size * self._ladder.rest, -room, room)].lag

    def step(self, goal: float, headroom: tuple[float, float]) -> tuple[float, float]:
        """Return the command and the model's output. `headroom` is that of the last command."""
        ladder, state = self._ladder, self.state
        held, last = self.held, state.item(-1)
        jump, self.goal = goal - self.goal, goal
        if jump:
            state = state - jump * ladder.rest
            self.start = max(self.start, float(state @ state))
            last = state.item(-1)
        if not self.start:
            return held * goal, goal
        least = _LEAST * self._room
        below, above = (
            min(side, 2 * self._room) for side in (headroom[0] - last, headroom[1] + last)
        )
        level = self._level(state, -max(_SHARE * below, least), max(_SHARE * above, least))
        change = ladder.trackers[level].feedback @ state
        self.state = ladder.transition @ state + ladder.input * change
        if self.state @ self.state < _ENDED**2 * self.start:
            self.state, self.start = 0 * state, 0.0
        return held * goal + self.state.item(-1), goal + float(ladder.output @ state)

    def _level(self, state: Array, low: float, high: float) -> int:
        commands = self._commands @ state
        last = state.item(-1)
        fits = (commands.min(axis=1) >= min(low, last)) & (commands.max(axis=1) <= max(high, last))
        if self._slew < math.inf:
            fits &= np.abs(self._changes @ state).max(axis=1) <= _SHARE * self._slew
        return int(fits.argmax()) if fits.any() else len(fits) - 1
