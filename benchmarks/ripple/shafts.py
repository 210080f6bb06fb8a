"""Motors with ripple over their angle, and an axis with dry friction."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchmarks.plants import DATA
from ddor_ros import Experiment
from ddor_ros.control.models.arrays import Array

DT, TURN = 0.001, math.tau
#: From the sample's number, the measured speed and the angle to the command.
Control = Callable[[int, float, float], float]
_SUBSTEPS = 4


class Table:
    """A ripple as a sum of orders."""

    def __init__(self, orders: Array, phasors: Array) -> None:
        self.orders, self.phasors = np.asarray(orders, dtype=float), np.asarray(phasors)
        self._sizes, self._phases = np.abs(self.phasors), np.angle(self.phasors)

    def __call__(self, angle: float) -> float:
        """Return the command that balances it."""
        return float(self._sizes @ np.cos(self.orders * angle + self._phases))


def measured_cogging() -> Table:
    """Return the cogging of a Solo quadruped's motor, which has nothing beyond order 160."""
    values = np.loadtxt(DATA / "disturbances" / "cogging.csv", delimiter=",", skiprows=1)[:, 1]
    return Table(np.arange(1, 200), np.fft.rfft(values)[1:200] * 2 / len(values))


def gearbox(seed: int = 0) -> Table:
    """Return a motor's cogging, and two gear meshes with their harmonics and side bands."""
    mesh, second = 19 * 59 / 23, 17 * 19 / 23
    orders = [
        24,
        48,
        mesh,
        2 * mesh,
        mesh - 19 / 23,
        mesh + 19 / 23,
        second,
        2 * second,
        19 / 23 * 3,
    ]
    sizes = [0.05, 0.02, 0.12, 0.04, 0.015, 0.015, 0.06, 0.02, 0.02]
    return Table(orders, sizes * np.exp(1j * TURN * np.random.default_rng(seed).random(len(sizes))))


@dataclass(frozen=True)
class Motor:
    """acceleration = gain·(current - ripple - friction), with the current a sample late."""

    table: Table
    gain: float = 4700.0
    dry: float = 0.02
    viscous: float = 0.0005
    noise: float = 0.05
    limit: float = 3.0
    delay: int = 1
    #: The time constant of the current's own loop in seconds, and the counts of the encoder.
    lag: float = 0.0
    counts: int = 0

    def run(
        self, control: Control, count: int, speed: float, sizes: Array | float = 1.0, seed: int = 0
    ) -> tuple[Array, Array, Array, Array]:
        """Return the true speed, the measured one, the angle and the command."""
        noise = self.noise * np.random.default_rng([seed, 5]).normal(size=count)
        log, angle, current = np.empty((4, count)), 0.3 * seed, 0.0
        sent, h = [0.0] * self.delay, DT / _SUBSTEPS
        follows = -math.expm1(-h / self.lag) if self.lag else 1.0
        for k, size in enumerate((np.zeros(count) + sizes).tolist()):
            seen = round(angle * self.counts / TURN) * TURN / self.counts if self.counts else angle
            command = min(max(control(k, speed + noise[k], seen), -self.limit), self.limit)
            log[:, k] = speed, speed + noise[k], seen, command
            sent.append(command)
            wanted = sent.pop(0)
            for _ in range(_SUBSTEPS):
                current += follows * (wanted - current)
                push = current - size * self.table(angle + speed * h / 2) - self.viscous * speed
                after = _braked(speed + h * self.gain * push, h * self.gain * self.dry)
                angle, speed = angle + h * (speed + after) / 2, after
        return tuple(log)

    def pi(self, reference: Array, told: Array | float = 0.0) -> Control:
        """Return a PI that crosses over at 64 Hz, and that adds `told` times the true table.

        One that is told any also feeds the friction forward.
        """
        kp, total, shares = 400 / self.gain, 0.0, np.zeros(len(reference)) + told
        lead = (self.delay + 0.5) * DT + self.lag
        ahead = np.append(reference[self.delay :], reference[[-1] * self.delay])
        friction = (self.dry * np.sign(ahead) + self.viscous * ahead) * (shares > 0)

        def control(k: int, speed: float, angle: float) -> float:
            nonlocal total
            total += (reference[k] - speed) * kp * 40 * DT
            added = shares[k] * self.table(angle + lead * speed) + friction[k]
            return kp * (reference[k] - speed) + total + added

        return control

    def record(self, seconds: float = 20.0, speed: float = TURN, seed: int = 0) -> Experiment:
        """Record under the PI with a random binary 0.1 A added. The angle wraps."""
        count = round(seconds / DT)
        added, pi = (
            np.random.default_rng(seed).choice([-0.1, 0.1], count),
            self.pi(np.full(count, speed)),
        )
        _, y, angle, u = self.run(lambda k, *seen: pi(k, *seen) + added[k], count, speed, seed=seed)
        return Experiment(u, y, DT, angle=angle % TURN)


def _braked(speed: float, friction: float) -> float:
    return math.copysign(max(abs(speed) - friction, 0.0), speed)


@dataclass(frozen=True)
class Axis:
    """The EMPS axis, from volts to metres, with its encoder's steps of 0.05 µm."""

    mass: float = 95.1
    viscous: float = 203.5
    dry: float = 20.4
    gain: float = 35.15
    step: float = 5e-8
    limit: float = 10.0
    delay: int = 1

    def run(self, control: Callable[[int, float], float], count: int) -> tuple[Array, Array, Array]:
        """Return the true position, the measured one and the command."""
        log, position, speed = np.empty((3, count)), 0.0, 0.0
        sent, h = [0.0] * self.delay, DT / _SUBSTEPS
        for k in range(count):
            seen = round(position / self.step) * self.step
            sent.append(min(max(control(k, seen), -self.limit), self.limit))
            log[:, k], force = (position, seen, sent[-1]), self.gain * sent.pop(0)
            for _ in range(_SUBSTEPS):
                free = speed + h * (force - self.viscous * speed) / self.mass
                after = _braked(free, h * self.dry / self.mass)
                position, speed = position + h * (speed + after) / 2, after
        return tuple(log)

    def record(self, seconds: float = 20.0, seed: int = 0) -> Experiment:
        """Record under a soft PD, with a random binary 2 V added that is held for 5 ms."""
        count, last = round(seconds / DT), 0.0
        added = np.repeat(np.random.default_rng(seed).choice([-2.0, 2.0], count), 5)

        def control(k: int, y: float) -> float:
            nonlocal last
            speed, last = (y - last) / DT, y
            return added[k] + 300 * (0.02 * math.sin(3 * k * DT) - y) - 30 * speed

        _, y, u = self.run(control, count)
        return Experiment(u, y, DT)


def there_and_back(phase: Array, travel: float = 0.1, rest: float = 0.2) -> Array:
    """Return minimum-jerk moves out and back, which rest for a share of each cycle."""
    half = 2 * phase % 1
    share = np.minimum(half / (1 - rest), 1)
    moved = travel * share**3 * (10 - 15 * share + 6 * share**2)
    return np.where(phase % 1 < 0.5, moved, travel - moved)
