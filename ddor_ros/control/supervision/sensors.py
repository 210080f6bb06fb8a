"""What the joints' readings are worth: believed, incomplete or frozen."""

import math
from collections.abc import Sequence

from ddor_ros.control.supervision import faults
from ddor_ros.control.supervision.channel import Channel, Policy
from ddor_ros.control.supervision.frozen import FrozenWatch
from ddor_ros.control.supervision.safety import Reading

#: A change of the command by this share of the record's RMS shows in a joint that is free.
_FELT = 0.5
#: On an arm, one by this share of its range does.
_FELT_ON_AN_ARM = 0.02


def felt_command(channel: Channel) -> float:
    """Return a change of the command that shows in a joint which is free."""
    felt, rules = _FELT * channel.loop.program.guard.excitation, channel.rules
    if channel.design.arm:  # its loop's command is an acceleration
        felt = _FELT_ON_AN_ARM * (rules.command[1] - rules.command[0])
    return min(felt, rules.correction_step) if rules.is_positioned else felt


class Sensors:
    """Screens each measurement.

    Attributes:
        lacking: What the last one lacked, or "".
        is_frozen: Whether a joint's is an old one, sent again.
        fault: Why a servo's readings can no longer be trusted, or "".
    """

    def __init__(self, channels: Sequence[Channel], policy: Policy) -> None:
        self._channels, self._policy = channels, policy
        self._field = Reading._fields.index(policy.interface)
        self._watches = [
            FrozenWatch(own.screen, self._field, felt_command(own), own.rules.correction_step)
            for own in channels
        ]
        self.lacking, self.is_frozen, self.fault = "", False, ""

    def start_over(self) -> None:
        """Give each joint another chance to answer its command."""
        for watch in self._watches:
            watch.start_over()

    def forget(self) -> None:
        """Go by none of the readings so far."""
        for channel in self._channels:
            channel.screen.forget()

    def take(
        self,
        time: float,
        readings: Sequence[Reading],
        commands: Sequence[float] | None,
        seconds: float,
        awaited: Channel | None,
    ) -> list[Reading]:
        """Return what is believed of a measurement.

        Args:
            time: Its seconds.
            readings: Each joint's.
            commands: Those in force, if they are the regulator's.
            seconds: The time since the last one, if the robot was free to move in it.
            awaited: The joint that has been found not to follow, if any.
        """
        believed, policy = [], self._policy
        self.lacking, self.is_frozen, self.fault = "", False, ""
        for index, (channel, reading) in enumerate(zip(self._channels, readings, strict=True)):
            rules, watch = channel.rules, self._watches[index]
            believed.append(channel.screen.take(reading, time))
            watch.take(
                reading, commands[index] if commands else math.nan, seconds, channel is awaited
            )
            if (absent := rules.missing(reading)) or not math.isfinite(reading[self._field]):
                self.lacking = f"{rules.name} has no finite {absent or policy.interface}"
            elif watch.is_frozen and not policy.exact_stamps:
                self.lacking, self.is_frozen = f"the readings of {rules.name} are frozen", True
            elif watch.unanswered > policy.frozen_timeout > 0 and rules.is_servoed:
                self.fault = faults.frozen(rules.name, policy.frozen_timeout)
        return believed
