"""A decoupler as an object of its own, for programs that step each loop themselves."""

import math
from collections.abc import Sequence
from operator import attrgetter
from types import SimpleNamespace
from typing import Any

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.decoupler import Coupling
from ddor_ros.control.regulation.loop import Loop
from ddor_ros.control.runtime.program import MixerProgram
from ddor_ros.control.runtime.state import JointState, MixerState
from ddor_ros.control.runtime.step import _limited, _mix, _unwind_group
from ddor_ros.control.supervision.channel import Channel
from ddor_ros.control.synthesis.program import mixer_matrix


class Mixer:
    """Runs a decoupler within the joints' limits, from the commands `start` that hold them now."""

    commands = property(lambda self: [joint.command for joint in self._joints])
    shortfall = property(lambda self: [joint.hidden for joint in self._joints])
    room = property(lambda self: JointState.headroom.fget(self._joints[0])[0])  # type: ignore

    def __init__(
        self, couplings: Sequence[Coupling], dt: float, start: Sequence[float] = ()
    ) -> None:
        decoupler, self.saturated = couplings[0].decoupler, False
        self._joints: list[Any] = []
        for own, command in zip(couplings, start or [0.0] * len(couplings), strict=True):
            limits = *(own.u_limits or (-math.inf, math.inf)), (own.u_rate or math.inf) * dt
            program = SimpleNamespace(sent_limits=limits, unit=decoupler.units[own.index])
            joint: Any = SimpleNamespace(program=program, is_mixed=True, hidden=0.0, target=0.0)
            joint.shift, joint.mode, joint.drive = 0, 0, None
            JointState.confine(joint, *limits)
            joint.command = min(max(command, joint.low), joint.high)
            joint.log, joint.samples, joint.capacity = [[0.0]] * 3, 0, 1
            self._joints.append(joint)
        program_of_all = MixerProgram(tuple(range(len(couplings))), mixer_matrix(decoupler))
        self._state = MixerState(program_of_all, self._joints)

    def confine(self, low: Array, high: Array, slew: Array) -> None:
        """Set the limits, and the most change in a sample, for the coming commands."""
        for joint, *limits in np.broadcast(np.array(self._joints), low, high, slew):
            JointState.confine(joint, *limits)

    def step(self, loops: Sequence[float], measured: Sequence[float], held: bool = False) -> Any:
        """Return the joints' commands for the loops' own. The outputs count from the start."""
        for joint, demand, output in zip(self._joints, loops, measured, strict=True):
            joint.demand, joint.error = demand, output
        _mix([self._state])
        for joint in self._joints:
            joint.command = joint.command if held else _limited(joint)
            joint.saturated = not held and joint.command != joint.wanted
        _unwind_group(self._state, held)
        self.saturated = self._joints[0].saturated
        return self.commands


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
        for own, command, hidden in zip(
            self._channels, mixer.commands, mixer.shortfall, strict=True
        ):
            _mixed(own, command, hidden, mixer.room, mixer.saturated)


def _mixed(
    channel: Channel, command: float, shortfall: float, room: float, is_limited: bool
) -> None:
    channel.loop.command, channel.loop.hidden = command, shortfall
    _share_limits(channel.loop, room, is_limited)


def _share_limits(loop: Loop, room: float, is_clipped: bool) -> None:
    """The room follows from the loop's own command and limits."""
    loop.clipped_at = loop.samples if is_clipped else loop.clipped_at


# What a program needs of a channel and a loop to do the mixing itself.
for owner, name, member in (
    (Channel, "mixed", _mixed),
    (Channel, "bounds", property(attrgetter("loop.low", "loop.high", "loop.slew"))),
    (Channel, "travel", property(lambda self: self.loop.error + self.loop.target)),
    (Loop, "share_limits", _share_limits),
):
    setattr(owner, name, member)
