"""The fast half of a decoupler: from the loops' commands to the joints', once per sample."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import linalg

from ddor_ros.control.arrays import Array
from ddor_ros.control.models.coupled.decoupler import Coupling

#: The loops are told of at least this share of the narrowest range, since they must still act.
_LEAST_ROOM = 0.05
_LARGEST = 1e100


class Mixer:
    """Runs a decoupler within the joints' limits.

    What a limit cuts off a command acts on one more copy of the model, under the mild feedback. The
    loops never see that copy's output, so they cannot wind up.

    Args:
        couplings: Those of a group's joints, in their order.
        dt: The sample time in seconds.
        start: The commands that hold the joints now.

    Attributes:
        commands: The last ones.
        shortfall: The part of each coming measurement that is due to limited commands.
        saturated: Whether a limit changed the last commands.
    """

    def __init__(
        self, couplings: Sequence[Coupling], dt: float, start: Sequence[float] = ()
    ) -> None:
        decoupler = couplings[0].decoupler
        plant, self._m, n = decoupler.plant, len(decoupler), len(decoupler.plant.a)
        m, size = self._m, (self._m + 2) * n
        ways = [decoupler.way(loop) for loop in range(m)]
        closed = plant.a + plant.b @ decoupler.feedback
        # [the copies; x̂; the limits' copy; w; y; what was cut off] -> [the same states; ...].
        onward = np.zeros((size, size + 3 * m))
        onward[:, :size] = linalg.block_diag(*(way.a for way in ways), closed, closed)
        onward[: m * n, size : size + m] = linalg.block_diag(*(way.b for way in ways))
        output = np.tile(plant.c, m + 2)
        observer = slice(m * n, size - n)
        onward[observer, :size] -= decoupler.correction @ output
        onward[observer, size + m : size + 2 * m] = decoupler.correction
        onward[size - n :, -m:] = plant.b
        command = np.hstack([*decoupler.steering, decoupler.feedback, decoupler.feedback])
        # ... the next command but for w; the next measurement; its shortfall].
        self._matrix = np.vstack([onward, command @ onward, output @ onward, plant.c @ onward[-n:]])
        self._buffers = [self._views(np.zeros(size + 3 * m)) for _ in range(2)]
        self._directions, self._units = decoupler.directions, decoupler.units
        widest = [each.u_limits or (-math.inf, math.inf) for each in couplings]
        self._widest = (
            *np.transpose(widest),
            np.array([(c.u_rate or math.inf) * dt for c in couplings]),
        )
        self.confine(*self._widest)
        self.commands = self._bias = np.clip(start or np.zeros(m), self._low, self._high)
        self.shortfall, self.saturated, self._has_cut = [0.0] * m, False, False

    def _views(self, whole: Array) -> tuple[Array, Array, Array, Array]:
        first, second, third = whole[-3 * self._m :].reshape(3, -1)
        return whole, first, second, third

    @property
    def room(self) -> float:
        """How far any loop's command can move from the last one, before a joint's is limited."""
        sides = np.minimum(self.commands - self._low, self._high - self.commands)
        return float(
            (np.maximum(sides, _LEAST_ROOM * (self._high - self._low)) / self._units).min()
        )

    def confine(self, low: Array, high: Array, slew: Array) -> None:
        """Set the limits, and the most change in a sample, for the coming commands."""
        lowest, highest, fastest = self._widest
        self._low, self._high = np.maximum(low, lowest), np.minimum(high, highest)
        self._slew = np.minimum(slew, fastest)
        self._is_slewed = bool(np.isfinite(self._slew).any())
        self._is_free = not (self._is_slewed or np.isfinite([self._low, self._high]).any())

    def step(self, loops: Sequence[float], measured: Sequence[float], held: bool = False) -> Array:
        """Return the joints' commands.

        Args:
            loops: Each loop's command.
            measured: Each output, counted from the start. One that is not finite is foretold.
            held: Whether the last commands have stayed in force for this sample.
        """
        (now, first, second, third), spare = self._buffers
        wanted: Array = self._directions.dot(loops)
        commands = wanted
        wanted += first
        wanted += self._bias
        if held or not abs(sum(loops)) < _LARGEST:
            commands = self.commands
        elif not self._is_free:
            if self._is_slewed:
                commands = np.clip(wanted, self.commands - self._slew, self.commands + self._slew)
            commands = np.minimum(np.maximum(commands, self._low), self._high)
        if not abs(sum(measured)) < _LARGEST:
            measured = np.where(np.abs(measured) < _LARGEST, measured, second).tolist()
        first[:], second[:] = loops, measured
        np.subtract(commands, wanted, third)
        is_cut = commands is not wanted and any(third.tolist())
        self._matrix.dot(now, spare[0])
        self._buffers.reverse()
        self.commands, self.saturated = commands, is_cut and not held
        if is_cut or self._has_cut:
            self.shortfall, self._has_cut = spare[3].tolist(), True
        return commands
