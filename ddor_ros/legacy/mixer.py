"""A decoupler as an object of its own, for programs that step each loop themselves."""

import math
import struct
from collections.abc import Callable, Sequence
from operator import le
from typing import Any

import numpy as np
from scipy import linalg

from ddor_ros.control.arrays import Array
from ddor_ros.control.models.coupled.decoupler import Coupling
from ddor_ros.control.supervision.channel import Channel
from ddor_ros.control.synthesis.program import mixer_matrix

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
        self._m = m = len(decoupler)
        matrix = mixer_matrix(decoupler)
        size = len(matrix) - 3 * m
        # Before all else comes a constant 1, which carries the commands at the start.
        self._matrix = np.asfortranarray(linalg.block_diag(1.0, matrix))  # quicker by columns
        self._units = decoupler.units
        widest = [each.u_limits or (-math.inf, math.inf) for each in couplings]
        slews = np.array([(each.u_rate or math.inf) * dt for each in couplings])
        self._widest = *np.transpose(widest), slews
        self.confine(*self._widest)
        self.commands: list[float] = np.clip(start or [0.0] * m, self._low, self._high).tolist()
        self._matrix[1 + size : 1 + size + m, 0] = self.commands
        self._open([self._matrix[:, 0].copy() for _ in range(2)])
        self.shortfall = self._nothing = [0.0] * m
        self.saturated = self._has_cut = False

    def _open(self, wholes: list[Array]) -> None:
        ends = 3 * self._m
        self._buffers = [(each, each[-ends:], *each[-ends:].reshape(3, -1)) for each in wholes]
        self._pack: Callable[..., None] = struct.Struct(f"{ends}d").pack_into

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the views, whose copies would no longer share their buffer's memory."""
        return vars(self) | {"_pack": None, "_buffers": [views[0] for views in self._buffers]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._open(state["_buffers"])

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
        self._lows, self._highs = (
            self._low.clip(-_LARGEST).tolist(),
            self._high.clip(max=_LARGEST).tolist(),
        )

    def step(
        self, loops: Sequence[float], measured: Sequence[float], held: bool = False
    ) -> list[float]:
        """Return the joints' commands.

        Args:
            loops: Each loop's command.
            measured: Each output, counted from the start. One that is not finite is predicted.
            held: Whether the last commands have stayed in force for this sample.
        """
        (now, given, _, predicted, _), (after, _, wanted, _, shortfall) = self._buffers
        if not abs(sum(measured)) < _LARGEST:
            measured = np.where(np.abs(measured) < _LARGEST, measured, predicted).tolist()
        self._pack(given, 0, *loops, *measured, *self._nothing)
        self._matrix.dot(now, after)
        values: list[float] = wanted.tolist()
        # Comparing lists is quicker than clipping an array, and most commands fit.
        fits = all(map(le, self._lows, values)) and all(map(le, values, self._highs))
        self.saturated = False
        if self._is_slewed or not fits:
            values = self._limited(wanted).tolist()
            cut = np.nan_to_num(values - wanted, posinf=0.0, neginf=0.0)
            if cut.any():
                given[-self._m :], self.saturated, self._has_cut = cut, not held, True
                self._matrix.dot(now, after)
        self._buffers.reverse()
        # What a held command lacks is a load, which the loops answer sooner than the mild feedback.
        self.commands = values = self.commands if held else values
        if self._has_cut:
            self.shortfall = shortfall.tolist()
        return values

    def _limited(self, wanted: Array) -> Array:
        last = np.array(self.commands)
        # A command that has overflowed to NaN stays as it was.
        near = np.clip(
            np.where(np.isfinite(wanted), wanted, last), last - self._slew, last + self._slew
        )
        return np.asarray(np.clip(near, self._low, self._high))


class CoupledChannels:
    """Turns the demands of the channels at `places`, each stepped alone, into their commands."""

    def __init__(self, channels: Sequence[Channel], places: Sequence[int]) -> None:
        self._channels, self._places = [channels[place] for place in places], places

    def begin(self, commands: Sequence[float]) -> None:
        """Start afresh from the commands in force."""
        couplings = [own.design.coupling for own in self._channels if own.design.coupling]
        start = [commands[place] for place in self._places]
        self._mixer = Mixer(couplings, self._channels[0].design.dt, start)

    def mix(self, held: bool) -> None:
        """Give each channel its command, once all have stepped. `held` keeps the last ones."""
        mixer, loops = self._mixer, [channel.loop for channel in self._channels]
        mixer.confine(*np.transpose([(own.low, own.high, own.slew) for own in loops]))
        mixer.step([own.demand for own in loops], [own.error + own.target for own in loops], held)
        for loop, command, hidden in zip(loops, mixer.commands, mixer.shortfall, strict=True):
            loop.command, loop.hidden = command, hidden
