"""Supervised joints that share a decoupler."""

from collections.abc import Sequence

import numpy as np

from ddor_ros.control.regulation.coupled.mixer import Mixer
from ddor_ros.control.supervision.channel import Channel


class CoupledChannels:
    """Turns the commands of a group's loops into those of its joints.

    Args:
        channels: All joints.
        places: The indices of the group's among them, in its decoupler's order.
    """

    def __init__(self, channels: Sequence[Channel], places: Sequence[int]) -> None:
        self._channels, self._places = [channels[place] for place in places], places
        self._mixer: Mixer | None = None

    def begin(self, commands: Sequence[float]) -> None:
        """Start afresh from the commands in force. Call this before the channels begin."""
        couplings = [own.design.coupling for own in self._channels if own.design.coupling]
        dt = self._channels[0].design.dt
        self._mixer = mixer = Mixer(couplings, dt, [commands[place] for place in self._places])
        low, high = np.transpose([channel.rules.command for channel in self._channels])
        mixer.confine(low, high, np.full(len(low), np.inf))
        self._hand_back(mixer)

    def mix(self, held: bool) -> None:
        """Give each channel its command, once all have stepped. `held` keeps the last ones."""
        mixer, channels = self._mixer, self._channels
        assert mixer is not None
        mixer.confine(*np.transpose([channel.bounds for channel in channels]))
        mixer.step([own.loop.command for own in channels], [own.travel for own in channels], held)
        self._hand_back(mixer)

    def _hand_back(self, mixer: Mixer) -> None:
        room, parts = mixer.room, zip(mixer.commands, mixer.shortfall, strict=True)
        for channel, (command, shortfall) in zip(self._channels, parts, strict=True):
            channel.mixed(command, shortfall, room, mixer.saturated)
