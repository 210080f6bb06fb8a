"""Joints that stick, jam, have play and count in steps."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from benchmarks.scoring import design
from ddor_ros import Experiment
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.design import Design

_SUBSTEPS, _RECORDED = 8, 8000


@dataclass(frozen=True)
class Machine:
    """acceleration = gain·(u + load - friction) - damping·speed - stiffness·position.

    Attributes:
        count: The encoder's step, or 0.
        play: The gap between the motor and the encoder.
        friction: The dry friction in motion. At rest it is 1.5 times that.
        amplitude: That of the record's binary command, which is held for `hold` samples.
    """

    dt: float
    delay: int
    gain: float
    damping: float
    limit: float
    band_hz: tuple[float, float]
    amplitude: float
    hold: int = 4
    stiffness: float = 0.0
    top_speed: float = math.inf
    is_wheel: bool = False
    count: float = 0.0
    noise: float = 0.0
    play: float = 0.0
    friction: float = 0.0

    def record(self, seed: int) -> Experiment:
        """Record a random binary command."""
        signs = np.random.default_rng(seed).choice([-1.0, 1.0], _RECORDED)
        u, running = self.amplitude * np.repeat(signs, self.hold)[:_RECORDED], Running(self, seed)
        y = running.run(lambda k, _: u[k], len(u))[2]
        return Experiment(u, y, self.dt)


class Running:
    """A machine in motion. `machine`, `load` and `is_blocked` may be changed at any sample."""

    def __init__(self, machine: Machine, seed: int = 0, start: float = 0.0) -> None:
        self.machine, self._random = machine, np.random.default_rng([seed, 5])
        self.position = self._motor = start
        self.speed = self.load = 0.0
        self.is_blocked = False
        self._sent = deque([start * machine.stiffness / machine.gain] * machine.delay)

    @property
    def output(self) -> float:
        """The true output."""
        return self.speed if self.machine.is_wheel else self.position

    def read(self) -> float:
        """Return a measurement."""
        own = self.machine
        value = self.output + (own.noise * self._random.normal() if own.noise else 0.0)
        return own.count * round(value / own.count) if own.count else value

    def advance(self, command: float, share: float = 1.0) -> None:
        """Send a command, and let this share of a sample pass."""
        own = self.machine
        self._sent.append(min(max(command, -own.limit), own.limit))
        push, h = own.gain * (self._sent.popleft() + self.load), share * own.dt / _SUBSTEPS
        braking = abs(own.gain) * own.friction
        for _ in range(_SUBSTEPS):
            last, force = self.speed, push - own.stiffness * self._motor - own.damping * self.speed
            if self.is_blocked or (not last and abs(force) <= 1.5 * braking):
                self.speed = 0.0
                continue
            speed = last + h * (force - math.copysign(braking, last or force))
            speed = 0.0 if braking and speed * last < 0 else speed
            self.speed = min(max(speed, -own.top_speed), own.top_speed)
            self._motor += h * (last + self.speed) / 2
            gap = own.play / 2
            self.position = min(max(self.position, self._motor - gap), self._motor + gap)

    def run(self, control: Callable[[int, float], float], count: int) -> Array:
        """Return rows of the true output, the command, the measurement and the speed."""
        rows = []
        for k in range(count):
            output, measured, speed = self.output, self.read(), self.speed
            rows.append((output, command := control(k, measured), measured, speed))
            self.advance(command)
        return np.transpose(rows)


def _servo(dt: float, delay: int, omega: float, damping: float, **more: float) -> Machine:
    plain = Machine(dt, delay, omega**2, 2 * damping * omega, 3.2, (0.2, 3.0), 0.1)
    return replace(plain, stiffness=omega**2, **more)


#: Of each kind, the first is the case that docs/benchmarks.md describes.
SERVOS = (
    _servo(0.01, 2, 30, 0.9, top_speed=5, count=1.5e-3, play=9e-3),
    _servo(0.02, 1, 14, 1.0, top_speed=3, count=4e-3, play=2e-2, amplitude=0.2),
    _servo(0.004, 3, 55, 0.8, top_speed=8, count=4e-4, play=3e-3, amplitude=0.05),
)
AXES = (
    Machine(0.002, 1, 40, 4, 6, (0.5, 10.0), 1.5, count=1e-5),
    Machine(0.001, 2, 120, 1, 3, (1.0, 20.0), 0.8, hold=8, count=1e-5),
    Machine(0.005, 0, 2.5, 6, 40, (0.2, 4.0), 8.0, count=2e-5),
)
#: The dry friction of each axis where it has any.
FRICTIONS = 0.2, 0.08, 1.0
WHEELS = (
    Machine(0.004, 1, 50, 1 / 0.3, 3, (0.3, 5.0), 1.0, is_wheel=True, noise=0.03),
    Machine(0.01, 0, 4, 2, 12, (0.2, 3.0), 4.0, is_wheel=True, noise=0.02),
    Machine(0.002, 2, 90, 1.5, 1, (0.5, 8.0), 0.4, hold=10, is_wheel=True, noise=0.05),
)


@cache
def designed(machine: Machine, seed: int) -> Design:
    """Return the design from the machine's own record."""
    limits = -machine.limit, machine.limit
    return design(machine.record(seed), machine.band_hz, constant=True, u_limits=limits).design
