"""Sees that a robot of position servos has been stopped, and when it goes again.

A protective stop leaves the topics running. A servo's command is in the units of its position, so
it takes no probe to see that it is not followed.
"""

import math
from collections.abc import Sequence

import numpy as np

from ddor_ros.control.models.arrays import free_response
from ddor_ros.control.supervision.channel import Channel
from ddor_ros.control.synthesis.guards import own_plant

STOPPED = (
    "The joint is blocked, or the robot has been stopped: it does not follow its command. All "
    "joints and the trajectory wait, and go on once it moves."
)
#: A servo stands within this share of its correction, beyond its noise and its deadband. It is
#: stopped once its command has gone on by the second share, which is more than friction holds back.
_STILL, _PUSHED = 0.01, 0.5
#: Its noise reaches this many times the mean of its second differences, over this many samples:
#: six standard deviations between two readings.
_NOISE, _AVERAGED = 4.0, 64
#: The command is given the time in which the model moves this many times as far as one that stands.
_CLEARLY = 2.0
#: A waiting command leads by so much that the servo starts at this share of its last speed, and at
#: least by this many times the motion under which it stands.
_START, _NOTICED = 0.7, 2.5
#: The seconds after which that lead is raised for a moment, in case friction holds a free joint.
_NUDGE_PERIOD = 3.0
#: The seconds of the step response that are looked at, and the share of it at which it has settled.
_RESPONSE, _SETTLED = 2.0, 0.9


class _Servo:
    """What one servo has done since it last moved, or was on its target."""

    def __init__(self, channel: Channel) -> None:
        self.channel, dt = channel, channel.design.dt
        a, b, c = own_plant(channel.design)
        with np.errstate(all="ignore"):
            pulse = np.nan_to_num(c @ free_response(a, b, math.ceil(_RESPONSE / dt)))
            self._rise = np.maximum.accumulate(np.abs(np.cumsum(pulse)))
        #: The speed that a step of 1 causes, and the samples in which that step is made.
        self.quickness = max(float(np.abs(pulse).max()) / dt, 1 / _RESPONSE)
        self.settling = 1 + int(np.searchsorted(self._rise, _SETTLED))
        self.position = self.holding = self._command = self._target = math.nan
        self._pushed, self.speed, self._last_target = 0, 0.0, math.nan
        self._last, self._step, self._bends = math.nan, math.nan, 0.0

    @property
    def still(self) -> float:
        """The motion under which it stands."""
        rules, design = self.channel.rules, self.channel.design
        return _STILL * rules.correction + _NOISE * self._bends + 1.5 * design.deadband

    def _follow_noise(self) -> None:
        position = self.channel.screen.believed.position
        step, self._last = self.channel.rules.difference(position, self._last), position
        if math.isfinite(bend := abs(step - self._step)):
            self._bends += (min(bend, self.still) - self._bends) / _AVERAGED
        self._step = step

    def has_moved(self) -> bool:
        """Say whether it has left the place where it stood."""
        apart = self.channel.rules.difference(self.channel.screen.believed.position, self.position)
        return abs(apart) > self.still

    def is_stopped(self) -> bool:
        """Take one sample of regulation."""
        channel, target = self.channel, self.channel.wanted
        step, self._last_target = channel.rules.difference(target, self._last_target), target
        self._follow_noise()
        if math.isnan(self.position) or abs(channel.error) < self.still or self.has_moved():
            self.position, self._pushed = channel.screen.believed.position, 0
            self._command, self._target = channel.command, target
            self.holding = channel.holding_command()
            return False
        push, clear = channel.command - self._command, _CLEARLY * self.still
        least = max(_PUSHED * channel.rules.correction, 2 * clear)
        gone = channel.rules.difference(target, self._target) * math.copysign(1, push)
        # A command that cancels a load also moves while the joint stands, but leaves no error.
        is_behind = -channel.error * math.copysign(1, push) > clear
        self._pushed = (self._pushed + 1) * (abs(push) > least)
        self.speed = abs(step) / channel.design.dt
        risen = self._rise.item(min(max(self._pushed - 1, 0), len(self._rise) - 1))
        return is_behind and gone > self.still and risen * least > clear


class Standstill:
    """Gives all joints' commands while one of them is stopped.

    Attributes:
        stopped: That joint, or None.
    """

    def __init__(self, channels: Sequence[Channel]) -> None:
        self._channels = channels
        self._servos: list[_Servo] | None = None
        self._stopped: _Servo | None = None
        self._goals: list[float] = []
        self._direction = 0.0
        self._waited = self._free = 0
        self._is_called_off = False

    @property
    def stopped(self) -> Channel | None:
        """The joint that is waited for."""
        return self._stopped.channel if self._stopped else None

    def start_over(self) -> None:
        """End any wait, and watch afresh."""
        if self._servos is None and all(channel.is_servo for channel in self._channels):
            self._servos = [_Servo(channel) for channel in self._channels]
        self._stopped = None
        for servo in self._servos or ():
            servo.position = math.nan

    def look(self) -> bool:
        """Take one sample of regulation, and say whether a wait begins."""
        servos = self._servos or []
        stopped = [servo for servo in servos if servo.channel.is_servo and servo.is_stopped()]
        if stopped:
            self._stopped, self._waited, self._free = stopped[0], 0, 0
            self._direction = -math.copysign(1, stopped[0].channel.error)
            self._goals, self._is_called_off = [servo.holding for servo in servos], False
        return bool(stopped)

    def call_off(self) -> None:
        """End a wait, since the joints are to stay where they are."""
        self._is_called_off = True

    def reconsider(self, stamp: int) -> None:
        """End a wait if the joint's new target leads it away from what stops it."""
        if (channel := self.stopped) is not None:
            course = channel.target.course
            way = course.curve.at(course.curve.end) + course.shift if course else channel.set_point
            ahead = channel.rules.difference(way, channel.screen.believed.position)
            first = course.direction(stamp) if course else 0.0
            self._is_called_off |= ahead * self._direction <= 0 or first * self._direction < 0

    def commands(self, last: Sequence[float]) -> list[float] | None:
        """Return the next commands of the wait, or None once it is over."""
        servo = self._stopped
        assert servo is not None
        self._waited += 1
        self._free = self._free + 1 if self._free or servo.has_moved() else 0
        self._is_called_off |= servo.channel.error * self._direction >= 0 and not self._free
        if self._free > servo.settling:
            return None
        most = _PUSHED * servo.channel.rules.correction
        lead = min(max(_START * servo.speed / servo.quickness, _NOTICED * servo.still), most)
        period = round(_NUDGE_PERIOD / servo.channel.design.dt)
        if self._waited > period and self._waited % period < 2 * servo.settling and not self._free:
            lead = most
        # A lead that the joint has not followed would pass for a load, and grow with each try.
        lead *= bool(self._free) or not self._is_called_off
        commands = []
        for channel, goal, command in zip(self._channels, self._goals, last, strict=True):
            (low, high), step = channel.rules.command, channel.rules.correction_step
            goal = min(max(goal + self._direction * lead * (channel is servo.channel), low), high)
            commands.append(min(max(goal, command - step), command + step))
        return None if self._is_called_off and commands == list(last) else commands
