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
        self.angle = self._place = self._speed = self._usual = self._turns = 0.0
        self._seen = self._lost = 0
        self._command = 0.0
        self.install(ripple.table.only(ripple.table.is_whole))

    def install(self, table: RippleTable) -> None:
        """Play another table from the next sample on."""
        self.table = played = table.played()
        self._orders, self._lead = played.orders, played.lead
        highest = float(played.orders.max(initial=1e-9))
        self._moved, self._rebased = _MOVED / highest, _REBASED / highest
        self._rates = played.orders.astype(np.float32)
        self._waves = np.empty_like(self._rates)
        self._weigh()

    def restart(self, missed: int) -> None:
        """Go on after a pause, in which the shaft may have changed its speed."""
        self._place += self._speed * missed
        self._seen, self._command = -1, 0.0

    def step(self, angle: float) -> float:
        """Return the command for this sample's angle, which may be NaN."""
        place = self._place + self._speed
        if not -1e12 < angle < 1e12:
            return self._coast(place)
        if self._seen < 2:
            return self._start(angle, place)
        surprise = angle + self._turns - place
        if not -math.pi < surprise < math.pi:
            self._turns -= surprise - (surprise := math.remainder(surprise, math.tau))
        self.angle, self._lost = place + surprise, 0
        self._place = place + self._shares[0] * surprise
        self._speed += self._shares[1] * surprise
        return self._play()

    def _start(self, angle: float, place: float) -> float:
        """Take a first angle, and from the second one the speed."""
        # After a pause, only an angle that may have wrapped is taken for the nearest one.
        if self._seen > 0 or (self._seen and abs(angle) <= math.tau):
            self._turns = place + math.remainder(angle - place, math.tau) - angle
        self.angle, is_second = angle + self._turns, self._seen > 0
        self._speed = (self.angle - self._place) / (1 + self._lost) if is_second else 0.0
        self._place, self._usual = self.angle, abs(self._speed)
        self._seen, self._lost = 1 + is_second, 0
        self._weigh()
        return self._play() if is_second else 0.0

    def _coast(self, place: float) -> float:
        self.angle = self._place = place
        self._lost += 1
        if self._seen > 1 and self._lost <= _COASTED:
            return self._play()
        self._command *= _EASED
        return self._command

    def _play(self) -> float:
        speed, waves = self._speed, self._waves
        self._usual += _PACE * (abs(speed) - self._usual)
        ahead = self._place + self._lead * speed - self._base
        if abs(self._usual - self._weighed) > self._moved or abs(ahead) > self._rebased:
            self._weigh()
            ahead = self._lead * speed
        np.multiply(self._rates, float(ahead), waves)
        waves += self._phases
        self._command = float(np.cos(waves, waves).dot(self._sizes))
        return self._command

    def _weigh(self) -> None:
        self._base, self._weighed = self._place, self._usual
        omegas = self._orders * self._usual
        sizes = np.abs(self.table.phasors) * within(omegas, self._reach) * np.cos(GAUSS * omegas)
        phases = (np.angle(self.table.phasors) + self._orders * self._base) % math.tau
        self._sizes, self._phases = sizes.astype(np.float32), phases.astype(np.float32)
