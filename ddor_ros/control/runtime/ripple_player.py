"""From the measured angle to the command that cancels the ripple."""

import math

import numpy as np

from ddor_ros.control.models.nonlinear.ripple import GAUSS, Ripple, RippleTable, within

#: The orders are weighted anew once the highest has moved by this many radians per sample.
_MOVED = 0.1
#: Share of each new speed in the one that they are weighted for.
_PACE = 0.1
#: After this many samples without an angle its guess is no longer trusted, and this share of the
#: command is left after each further one.
_COASTED, _EASED = 16, 0.8
#: The waves are summed in single precision, whose cosine is several times as fast. The phases are
#: reduced before the highest passes this many radians, which keeps each right to 0.0001.
_REBASED = 500.0
#: The radians from which a float no longer holds an angle to 0.0001, so that it counts as lost.
_LARGEST_ANGLE = 1e12


class RipplePlayer:
    """Predicts the angle at which each command will act, and sums the orders there.

    Orders that are not whole start silent, since a wrapped angle does not tell which turn this is.

    Attributes:
        table: The one in force.
        angle: The last angle, unwrapped. A lost one is guessed.
    """

    def __init__(self, ripple: Ripple) -> None:
        self._reach = ripple.reach
        self._shares = 1 - ripple.smoothing**2, (1 - ripple.smoothing) ** 2
        self.angle = self._filtered = self._speed = self._usual = self._turns = 0.0
        self._seen = self._lost = 0
        self._command = 0.0
        self.install(ripple.table.only(ripple.table.is_whole))

    def install(self, table: RippleTable) -> None:
        """Play another table from the next sample on."""
        self.table = played = table.played()
        self._orders, self._lead = played.orders.astype(np.float32), played.lead
        highest = float(played.orders.max(initial=1e-9))
        self._moved, self._rebased = _MOVED / highest, _REBASED / highest
        self._waves = np.empty_like(self._orders)
        self._weigh()

    def restart(self, missed: int) -> None:
        """Go on after a pause, in which the shaft may have changed its speed."""
        self._filtered += self._speed * missed
        self._seen, self._command = -1, 0.0

    def step(self, angle: float) -> float:
        """Return the command for this sample's angle, which may be NaN."""
        predicted = self._filtered + self._speed
        if not -_LARGEST_ANGLE < angle < _LARGEST_ANGLE:
            return self._coast(predicted)
        if self._seen < 2:
            return self._start(angle, predicted)
        innovation = angle + self._turns - predicted
        if not -math.pi < innovation < math.pi:
            self._turns -= innovation - (innovation := math.remainder(innovation, math.tau))
        self.angle, self._lost = predicted + innovation, 0
        self._filtered = predicted + self._shares[0] * innovation
        self._speed += self._shares[1] * innovation
        return self._play()

    def _start(self, angle: float, predicted: float) -> float:
        """Take a first angle, and from the second one the speed."""
        # After a pause, only an angle that may have wrapped is taken for the nearest one.
        if self._seen > 0 or (self._seen and abs(angle) <= math.tau):
            self._turns = predicted + math.remainder(angle - predicted, math.tau) - angle
        self.angle, is_second = angle + self._turns, self._seen > 0
        self._speed = (self.angle - self._filtered) / (1 + self._lost) if is_second else 0.0
        self._filtered, self._usual = self.angle, abs(self._speed)
        self._seen, self._lost = 1 + is_second, 0
        self._weigh()
        return self._play() if is_second else 0.0

    def _coast(self, predicted: float) -> float:
        self.angle = self._filtered = predicted
        self._lost += 1
        if self._seen > 1 and self._lost <= _COASTED:
            return self._play()
        self._command *= _EASED
        return self._command

    def _play(self) -> float:
        speed, waves = self._speed, self._waves
        self._usual += _PACE * (abs(speed) - self._usual)
        ahead = self._filtered + self._lead * speed - self._base
        if abs(self._usual - self._weighed) > self._moved or abs(ahead) > self._rebased:
            self._weigh()
            ahead = self._lead * speed
        np.multiply(self._orders, float(ahead), waves)
        waves += self._phases
        self._command = float(np.cos(waves, waves).dot(self._sizes))
        return self._command

    def _weigh(self) -> None:
        self._base, self._weighed = self._filtered, self._usual
        omegas = self.table.orders * self._usual
        sizes = np.abs(self.table.phasors) * within(omegas, self._reach) * np.cos(GAUSS * omegas)
        phases = (np.angle(self.table.phasors) + self.table.orders * self._base) % math.tau
        self._sizes, self._phases = sizes.astype(np.float32), phases.astype(np.float32)
