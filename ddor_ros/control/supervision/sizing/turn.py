"""One joint's turn: listen, grow until the answer is clear, record, and brake."""

import math
from collections import deque

import numpy as np

from ddor_ros.control.supervision.safety import JointRules, Reading
from ddor_ros.control.supervision.sizing.pulses import Pulses

#: The seconds and the fewest samples in which the sensor's noise is measured.
_LISTENING = 0.5, 40
#: The first and the largest peak as shares of the command's room, and the seconds in which it grows
#: e-fold. A joint that breaks free then has little more than its friction pushing it.
_FIRST, _LARGEST, _GROWTH = 1e-4, 0.7, 1.4
#: Shares of a limit: from the first the joint is pushed back, and from the second the peak is cut
#: to the third figure. A servo's command stays within the first.
_TURNING, _TOO_FAR, _CUT = 0.4, 0.6, 0.7
#: How far the motion is carried on in judging it: a speed in samples beyond the loop's delay, and a
#: position in seconds.
_SPEED_AHEAD, _POSITION_AHEAD = 2.0, 0.4
#: The longest delay that is looked for in samples, and the share of its limit that a joint may gain
#: in speed before a command can answer.
_LONGEST_DELAY, _UNANSWERED = 16, 0.3
#: The joint has answered from this many times the noise, and this share of a limit.
_ANSWERED = 4.0, 0.01
#: The answer is clear at this many times the peak that it began at, so that friction takes a small
#: part, and at this many times the noise, and this share of a limit.
_PAST_FRICTION, _PAST_NOISE, _WORTHY = 5.0, 100.0, 0.1
#: Friction is holding a joint that stands for this share of the time.
_STUCK = 0.4
#: The seconds over which the answer is averaged, and the command in finding its sign.
_MEMORY, _PUSH = 0.5, 0.1
#: The correlation between the command and the speed from which its sign is trusted.
_TRUSTED = 0.15
#: A record lasts at least these seconds, samples and longest pulses, and at most the last seconds.
_SECONDS, _SAMPLES, _PULSES, _MOST_SECONDS = 12.0, 1500, 15, 90.0
#: It goes on until its samples times the squared ratio of answer to noise reach this.
_INFORMATION = 1e7
#: The most seconds of braking.
_BRAKING = 3.0


class SizedTurn:
    """Gives what to add to a joint's hold, sample by sample.

    Args:
        rules: The joint's.
        interface: The field of a reading that is the output.
        dt: The sample time in seconds.
        seed: That of the pulses.
        band_hz: The band to cover, or None to find it.
        duration: The seconds to record for, or 0 to find them.

    Attributes:
        peak: The excitation's.
        is_recorded: Whether the size is found, and the samples are for the design.
        is_over: Whether the turn has ended.
        failure: Why it has ended early, or "".
    """

    def __init__(
        self,
        rules: JointRules,
        interface: str,
        dt: float,
        seed: int,
        band_hz: tuple[float, float] | None,
        duration: float,
    ) -> None:
        self._rules, self._interface, self._dt, self._duration = rules, interface, dt, duration
        self._pulses, self._heard = Pulses(dt, seed, band_hz), list[float]()
        self.peak, self.is_recorded, self.is_over, self.failure = 0.0, False, False, ""
        self._room = self._origin = self._noise = self._mean = math.nan
        self._answered_at, self._count = math.inf, math.inf
        self._last, self._speeds = Reading(), deque([0.0] * 5, 5)
        self._power = self._used = self._standing = self._added = self._push = 0.0
        self._products, self._speed_noise = np.zeros(3), 0.0
        # The last changes of the command, and the products of each with the speed's bend.
        self._changes, self._answers = np.zeros((2, _LONGEST_DELAY))
        self._recorded = self._braked = 0
        self._is_too_far = False

    @property
    def summary(self) -> str:
        """What has been found, in words."""
        low, high = self._pulses.band_hz
        return (
            f"{self._rules.name} had a peak of {self.peak:.3g} from {low:.2g} to {high:.2g} Hz, "
            f"for {self._recorded * self._dt:.3g} s."
        )

    def step(self, reading: Reading, hold: float) -> float:
        """Return what to add to the `hold`'s command. The sum is within the command's limits."""
        output, rules = float(getattr(reading, self._interface)), self._rules
        outward, use = self._watch(reading, output)
        if math.isnan(self._noise):
            self._listen(output, reading.position, hold)
            return 0.0
        if self._braked or self._has_enough():
            wanted = self._brake()
        else:
            self._size(output, use)
            wanted = self.peak * self._pulses.step(
                output, self._noise if self.is_recorded else None
            )
            if abs(outward) > _TURNING and not rules.is_positioned:
                wanted = self._against(outward)
        if rules.is_positioned:
            step = min(_TURNING * rules.velocity * self._dt, rules.correction_step)
            wanted = min(max(wanted, self._added - step), self._added + step)
        added = min(max(hold + wanted, rules.command[0]), rules.command[1]) - hold
        self._changes[1:], self._changes[0] = self._changes[:-1].copy(), added - self._added
        self._added = added
        self._push += (self._added - self._push) * min(self._dt / _PUSH, 1.0)
        # Rounding must not take the sum past a limit.
        return self._added * (1 - 1e-9)

    def _watch(self, reading: Reading, output: float) -> tuple[float, float]:
        """Return the largest share of a limit that the joint heads for, signed, and is at."""
        rules, last, speeds = self._rules, self._last, self._speeds
        speed = reading.velocity
        if not math.isfinite(speed):
            speed = rules.difference(reading.position, last.position) / self._dt
        speeds.append(speed if math.isfinite(speed) else speeds[-1])
        if change := abs(output - float(getattr(last, self._interface))):
            self._count = min(self._count, change)
        self._last, speed = reading, (speeds[-1] + speeds[-2]) / 2
        self._products += speed * self._push, speed**2, self._push**2
        self._answers += (speeds[-1] - 2 * speeds[-2] + speeds[-3]) * self._changes
        ahead = int(np.abs(self._answers).argmax()) + _SPEED_AHEAD
        # Long pulses are rare, so what one would do is told from the short ones.
        rise = (abs(speeds[-1]) - abs(speeds[-3])) / 2 * (speeds[-1] * speeds[-3] >= 0)
        count = self._count / (self._dt if self._interface == "position" else 1.0)
        gained = (ahead - 1) * (rise - max(2 * self._speed_noise, count)) * (not rules.is_servoed)
        now = (
            speed / rules.velocity,
            self._share(reading.position),
            max(gained, 0.0) / rules.velocity * _TOO_FAR / _UNANSWERED,
        )
        coming = (
            (speed + ahead * (speeds[-1] - speeds[0]) / 4) / rules.velocity,
            self._share(reading.position + _POSITION_AHEAD * speed),
        )
        # A joint that is being turned round has not overshot, however quickly its speed changes.
        coming = (coming[0] * (coming[0] * speed > 0), coming[1])
        return max(coming, key=abs), max(map(abs, now))

    def _share(self, position: float) -> float:
        away = position - self._origin
        room = abs(self._rules.position[away > 0] - self._origin)
        return away / max(room, 1e-300) if math.isfinite(away) else 0.0

    def _listen(self, output: float, position: float, hold: float) -> None:
        rules = self._rules
        self._heard.append(output)
        self._speed_noise = max(self._speed_noise, abs(self._speeds[-1] - self._speeds[-2]) / 3)
        if len(self._heard) < max(_LISTENING[0] / self._dt, _LISTENING[1]):
            return
        self._noise = float(np.diff(self._heard).std()) / math.sqrt(2)
        self._origin, self._mean = position, output
        self._room = min(rules.command[1] - hold, hold - rules.command[0])
        if rules.is_positioned:
            apart = min(rules.position[1] - position, position - rules.position[0])
            self._room = min(self._room, _TURNING * apart, rules.correction / _LARGEST)
        elif rules.is_servoed:
            self._room = min(self._room, _TURNING * rules.velocity / _LARGEST)
        self.peak = _FIRST * self._room
        if lacking := lacking_limits(rules):
            self.failure = f"{rules.name} needs {lacking}, or experiment.amplitude."
        elif not self._room > 0:
            self.failure = f"{rules.name} has no room within its limits. Start it further inside."

    def _size(self, output: float, use: float) -> None:
        """Grow the peak until the answer is clear, and cut it whenever the joint goes too far."""
        pace = min(self._dt / _MEMORY, 1.0)
        if self._interface == "position":
            output = self._mean + self._rules.difference(output, self._mean)
        self._mean += (output - self._mean) * pace
        self._power += ((output - self._mean) ** 2 - self._power) * pace
        self._used += (use**2 - self._used) * pace
        self._standing += ((use < _ANSWERED[1]) - self._standing) * pace
        if use > _TOO_FAR and not self._is_too_far:
            # Only what is beyond the friction moves the joint, so that is what is cut.
            freeing = (
                min(self._answered_at, _CUT**0.5 * self.peak)
                if self._answered_at < math.inf
                else 0.0
            )
            self.peak, self.is_recorded = freeing + _CUT * (self.peak - freeing), True
        self._is_too_far = use > (_TURNING if self._is_too_far else _TOO_FAR)
        self._recorded += self.is_recorded
        # A servo's own loop keeps it near its command, which then says how far it goes.
        used = max(
            math.sqrt(self._used), _TURNING * self._rules.is_servoed * self.peak / self._room
        )
        if self._clearness() > _ANSWERED[0] and used > _ANSWERED[1]:
            self._answered_at = min(self._answered_at, self.peak)
        # After a cut, it grows back only if friction has stopped the joint.
        if not self.is_recorded or (self._standing > _STUCK and not self._rules.is_servoed):
            self.peak = min(self.peak * math.exp(self._dt / _GROWTH), _LARGEST * self._room)
        self.is_recorded |= self.peak == _LARGEST * self._room or (
            self.peak > _PAST_FRICTION * self._answered_at
            and self._clearness() > _PAST_NOISE
            and used > _WORTHY
        )

    def _clearness(self) -> float:
        """Return the answer over the noise, which is at least that of the encoder's rounding."""
        return math.sqrt(self._power) / max(self._noise, self._count / math.sqrt(12), 1e-300)

    def _has_enough(self) -> bool:
        seconds = self._recorded * self._dt
        if self._duration:
            return seconds >= self._duration
        is_long = seconds >= max(_SECONDS, _SAMPLES * self._dt, _PULSES * self._pulses.longest)
        clearness = min(self._clearness(), _PAST_NOISE)
        # Of a joint that does not answer at all, a longer record shows no more.
        is_precise = self._recorded * clearness**2 >= _INFORMATION or clearness < _ANSWERED[0] / 2
        return (is_long and is_precise) or (seconds >= _MOST_SECONDS and self._recorded >= _SAMPLES)

    def _against(self, motion: float) -> float:
        """Return a push against a motion, or none while the command's sign is not known."""
        together, speeds, pushes = self._products.tolist()
        if abs(together) <= _TRUSTED * math.sqrt(speeds * pushes):
            return 0.0
        if self._pulses.level * together * motion > 0:
            self._pulses.begin(-self._pulses.level)
        return self.peak * self._pulses.level

    def _brake(self) -> float:
        """Bring a servo's command back, and a joint under torque to a stop."""
        self._braked, self.is_recorded = self._braked + 1, False
        speed, before = self._speeds[-1], self._speeds[-2]
        is_slow = abs(speed) <= (1 + _SPEED_AHEAD) * abs(speed - before)
        is_done = abs(self._added) < 1e-12 if self._rules.is_servoed else is_slow
        self.is_over = is_done or self._braked * self._dt > _BRAKING and not self._rules.is_servoed
        return 0.0 if self._rules.is_servoed or self.is_over else self._against(speed)


def lacking_limits(rules: JointRules) -> str:
    """Say which limits a joint lacks for its experiment to find its own size, or return ""."""
    if rules.is_positioned:
        return ""
    if not all(map(math.isfinite, rules.command)):
        return "limits.command_min and limits.command_max"
    is_bounded = math.isfinite(rules.velocity) or all(map(math.isfinite, rules.position))
    return "" if is_bounded else "limits.velocity, or limits.position_min and limits.position_max"
