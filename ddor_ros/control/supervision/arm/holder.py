"""Holds an arm with no gain given: gravity at the measured pose, damping, and a limited spring."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ddor_ros.control.models.arm.dynamics import Dynamics, payload_alone
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.supervision.safety import JointRules, Reading

#: The hold's three poles in 1/s: at most the first, and at most the second over the loop's delay.
#: That leaves a phase margin of 45° and a gain margin of 3.
_FASTEST, _PER_DELAY = 12.0, 0.15
#: The samples of delay beyond the model's own: the command's hold, the speed's difference, and one
#: and a half for a late command.
_LATE = 2.5
#: The spring and its integral push with at most this share of a joint's limit. That carries a rated
#: payload or a URDF's errors, and gives way to more.
_STRENGTH = 0.3
#: How far a joint that is pushed away pulls back: in radians, and in metres.
_GIVE = 0.1, 0.03
#: The sample time that is assumed at first, and the interval from which there has been a gap.
_FIRST_PERIOD, _GAP = 0.01, 0.1
#: The sample time by which the first command keeps to its rate.
_SHORTEST = 0.001
#: The share of each interval that goes into the sample time.
_PACE = 0.1
#: Gravity shows beside friction from this share of that strength.
_WEIGHTY = 0.2
#: The last command may show a load from the first to the second multiple of the payload.
_CARRIED = -0.5, 1.5


class ArmHolder:
    """A PID on the accelerations, whose spring and integral carry what the model does not know.

    Args:
        rules: Those of all the arm's joints, in its model's order.
        last: Their last commands, or NaN. The payload that these have carried is carried on.

    Attributes:
        readings: The newest of each joint. Whoever gets one puts it here.
        dynamics: The model.
        anchor: Where the arm is held. It is NaN until there has been a reading.
        speed: The anchor's, like `bend`, its acceleration.
        pose: The last positions, on the anchor's turn.
        patience: The factor on the integral's time. It is raised while the inertia is in doubt.
    """

    def __init__(self, rules: Sequence[JointRules], last: Sequence[float]) -> None:
        assert rules[0].arm is not None
        self.dynamics, self._rules = Dynamics(rules[0].arm.model), rules
        self._low, self._high = np.transpose([own.command for own in rules])
        arm = self.dynamics.arm
        self._strength = _STRENGTH * (self._high - self._low) / 2 * np.abs(arm.scale)
        self._give = np.array([_GIVE[kind == "prismatic"] for kind in arm.kinematics.kinds])
        self._rates = np.array([(own.arm and own.arm.u_rate) or math.inf for own in rules])
        self.readings = [Reading()] * len(rules)
        self._last, self._is_steady = np.array(last), False
        self.anchor = self.pose = self._load = np.full(len(rules), math.nan)
        self.speed = self.bend = np.zeros(len(rules))
        self._time, self._period, self._commands = -math.inf, _FIRST_PERIOD, self._last
        self.patience, self._interval = 1.0, _SHORTEST

    @property
    def is_overpowered(self) -> Array:
        """Whether each joint has been pushed away, against all the strength of its spring."""
        is_away = np.abs(self.anchor - self.pose) > 0.99 * self._give
        return np.asarray(is_away & (np.abs(self._load) >= self._strength))

    def take_over(self, commands: Sequence[float]) -> None:
        """Start from commands that have been holding the arm still."""
        self._commands = self._last = np.array(commands)
        self._is_steady = True

    def let_go(self) -> None:
        """Hold the arm wherever it is next seen."""
        self.anchor, self.speed, self.bend = math.nan * self.anchor, 0 * self.speed, 0 * self.bend

    def learn(self, index: int, rotor: float, dry: float) -> None:
        """Go on with a joint's rotor inertia and its dry friction."""
        arm = self.dynamics.arm
        rotors, frictions = arm.rotor.copy(), arm.dry.copy()
        rotors[index], frictions[index] = rotor, dry
        self.dynamics = Dynamics(replace(arm, rotor=rotors, dry=frictions))

    def weigh(self) -> int:
        """Return the factor of 1, 0 or -1 on gravity that holds the arm, and go on with it.

        It is 0 if the driver compensates gravity, and -1 on a ceiling.
        """
        arm, weights = self.dynamics.arm, self._weights(self.dynamics)
        if not (np.abs(weights) > _WEIGHTY * self._strength).any():
            return 1
        factor = round(np.clip(weights @ (self._commands * arm.scale) / (weights @ weights), -1, 1))
        if factor != 1:
            self.dynamics = Dynamics(replace(arm, gravity=factor * arm.gravity + 0.0))
            self._load = self._commands * arm.scale - factor * weights
            self.let_go()
        return int(factor)

    def commands(self, time: float) -> Array:
        """Return each joint's for the newest readings, which were taken at `time` seconds."""
        if time == self._time:
            return self._commands
        interval, before = time - self._time, self.pose
        if not self._locate():
            return self.blind()
        self.anchor = self.pose if np.isnan(self.anchor).any() else self.anchor
        speeds = np.array([reading.velocity for reading in self.readings])
        if 0 < interval < _GAP:
            self._period, self._interval = (
                self._period + _PACE * (interval - self._period),
                interval,
            )
            derived = (self.pose - before) / max(interval, self._period / 2)
        else:
            interval, derived = 0.0, self.speed
        speeds = np.where(np.isfinite(speeds), speeds, derived)
        arm, inertia = self.dynamics.arm, self.dynamics.inertia(self.pose)
        error = np.clip(self.anchor - self.pose, -self._give, self._give)
        rate = min(_FASTEST, _PER_DELAY / (arm.delay + _LATE * self._period))
        spring, most = 3 * rate**2 * inertia @ error, self._strength
        self._load = np.clip(self._load + rate / 3 / self.patience * interval * spring, -most, most)
        wanted = self.bend + 3 * rate * (self.speed - speeds)
        torques = self.dynamics.torques(self.pose, self.speed, wanted)
        if self.speed.any():
            torques += arm.dry * np.clip(self.speed / arm.creep, -1, 1)
        self.anchor, self._time = self.pose + error, time
        commands = self._limited(torques + np.clip(self._load + spring, -most, most))
        self._commands = self.paced(commands, self._commands)
        return self._commands

    def paced(self, commands: Array, last: Sequence[float] | Array | None) -> Array:
        """Return the commands as far as their rate lets them go from the last, if any."""
        if last is None or not np.any(last):
            return commands
        step = self._rates * min(self._period, self._interval)
        return np.asarray(np.fmin(np.fmax(commands, last - step), last + step))

    def blind(self) -> Array:
        """Return what holds the last pose that was seen or, without any, the last commands."""
        if np.isnan(self._load).any() and not self._locate():
            return self._last
        return self._limited(self._weights(self.dynamics) + self._load)

    def _locate(self) -> bool:
        """Take the pose from the readings, and say whether they have one."""
        pose = np.array([reading.position for reading in self.readings])
        is_known = np.isfinite(pose)
        pose = np.where(is_known, pose, self.pose)  # the others are still held
        if not (is_known.any() and np.isfinite(pose).all()):
            return False
        if np.isnan(self.pose).any():
            self.pose = pose
            self._load = self._first_load()
        self.pose = self.pose + [*map(JointRules.difference, self._rules, pose, self.pose)]
        self.anchor = np.where(is_known, self.anchor, self.pose + 0 * self.anchor)
        return True

    def _first_load(self) -> Array:
        """Return what the last commands held beyond gravity, as far as a payload explains it."""
        arm = self.dynamics.arm
        if not self._last.any():  # then it is the brakes that have held it
            return np.zeros(len(arm))
        beyond = np.nan_to_num(self._last * arm.scale - arm.offset - self._weights(self.dynamics))
        if self._is_steady:
            return np.asarray(np.clip(beyond, -self._strength, self._strength))
        weight = self._weights(Dynamics(payload_alone(arm, arm.payload)))
        return weight * float(np.clip(weight @ beyond / (weight @ weight + 1e-300), *_CARRIED))

    def _weights(self, dynamics: Dynamics) -> Array:
        return dynamics.torques(self.pose, 0 * self.pose, 0 * self.pose)

    def _limited(self, torques: Array) -> Array:
        arm = self.dynamics.arm
        return np.asarray(np.clip((torques + arm.offset) / arm.scale, self._low, self._high))
