"""A joint under the regulator node's supervisor and its identifier, without ROS."""

import math
from functools import cache

import numpy as np

from benchmarks.plants import Plant
from benchmarks.scoring import design
from ddor_ros.control.regulation.identifier import make_identifier
from ddor_ros.control.supervision.safety import Reading
from ddor_ros.parameters.factories import make_supervisor

DT, STEP, SECOND = 0.004, 4_000_000, 10**9
SERVO = Plant.continuous([900], [1, 42, 900], DT)
WHEEL = Plant.continuous([4], [1, 1], DT)
AXIS = Plant.continuous([40], [1, 4, 0], DT)
_MADE = {}


def designs(plant, **more):
    """Return the design of one of these plants, which is made only once."""
    key = id(plant), *sorted(({"learn": True} | more).items())
    if key not in _MADE:
        record = plant.record(np.random.default_rng(0), count=3000)
        _MADE[key] = design(record, (1, 8), constant=True, **more).design
    return _MADE[key]


class Robot:
    """A supervised joint that stands at `home`, with a ripple on its output.

    `sensor` makes a reading of the output with its noise, and of its speed.
    """

    def __init__(self, made, plant=SERVO, home=1.6, ripple=0.0, sensor=Reading, **values):
        values.setdefault("command_interface", "position")
        self.supervisor = make_supervisor(values, [made])
        self.supervisor.activate()
        self.plant, self.home, self.ripple, self.sensor = plant, home, ripple, sensor
        self.state, self.rng = np.zeros(len(plant.b)), np.random.default_rng(1)
        self.identifier = make_identifier(made)
        self._offset = home * (values["command_interface"] == "position")
        self.u, self.y, self.stamp, self.reading = [self._offset], [], SECOND, None

    def run(self, seconds, loss=0.0, gain=1.0, stopped=False, reading=None):
        """While it is `stopped`, the joint ignores its command. A `reading` replaces its own."""
        supervisor = self.supervisor
        for _ in range(round(seconds / DT)):
            self.stamp += STEP
            ripple = self.ripple * math.sin(2 * math.pi * 3.1 * self.stamp / SECOND)
            self.y.append(self.home + self.plant.c @ self.state + ripple)
            commands, y = None, self.y[-1] + 1e-4 * self.rng.normal()
            speed = y if self.plant is WHEEL else (self.y[-1] - self.y[-2:][0]) / DT
            self.reading = reading or self.sensor(y, speed)
            if self.rng.random() >= loss:
                commands = supervisor.measure(self.stamp, [self.reading])
            for batch in supervisor.take_batches() or ():
                if retune := self.identifier.update(batch):
                    supervisor.channels[0].loop.install(retune)
            self.u.append(commands[0] if commands else self.u[-1])
            if stopped:
                self.state = self._rest() * (self.plant.c @ self.state)
            else:
                push = gain * (self.u[-1] - self._offset)
                self.state = self.plant.a @ self.state + self.plant.b * push
        return self

    @cache  # noqa: B019
    def _rest(self):
        """Return the state in which it stands at 1."""
        a, b, c = self.plant.a, self.plant.b, self.plant.c
        whole = np.block([[a - np.eye(len(b)), b[:, None]], [c, 0]])
        return np.linalg.solve(whole, np.eye(len(b) + 1)[-1])[:-1]

    def move(self, rows, start=0):
        """Follow rows of (seconds, value, further derivatives)."""
        table = np.full((1, len(rows), 3), np.nan)
        for index, row in enumerate(rows):
            table[0, index, : len(row) - 1] = row[1:]
        self.supervisor.follow(start, [round(row[0] * SECOND) for row in rows], table)
        return self

    def top_speed(self, seconds=0.0):
        """Return the highest speed of the last seconds, or of all."""
        return np.abs(np.diff(self.y[-round(seconds / DT) :])).max() / DT

    @property
    def largest_step(self):
        return np.abs(np.diff(self.u)).max()
