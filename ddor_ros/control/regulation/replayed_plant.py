"""A design's plant under the loads that a log shows, for another controller to run on."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ddor_ros.control.identification.nonlinear.sliding import directions
from ddor_ros.control.identification.nonlinear.sliding_load import SlidingLoad
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.nonlinear.friction import STICTIONS, Friction, polarity
from ddor_ros.control.models.plant_model import PlantModel
from ddor_ros.control.models.record import Record

#: Takes the number of a sample and the output in it, and returns the command.
Control = Callable[[int, float], float]


@dataclass(frozen=True, eq=False)
class ReplayedPlant:
    """A model, and what it leaves of a log. That does not depend on the log's controller.

    Attributes:
        model: The linear plant, in deviations from `held` and `origin`.
        residuals: What it leaves in each sample.
        held: The command that is no push.
        origin: The output at the start.
    """

    model: PlantModel
    residuals: Array
    held: float
    origin: float = 0.0

    def run(self, control: Control) -> Array:
        """Return rows of the output and the command."""
        (a, b, c), state = self.model.minimal(), np.zeros(self.model.order)
        rows = np.empty((2, len(self.residuals)))
        for k, residual in enumerate(self.residuals.tolist()):
            output = float(c @ state) + self.origin + residual
            rows[:, k] = output, (command := control(k, output))
            state = a @ state + self.model.output_weights * residual + b * (command - self.held)
        return rows


@dataclass(frozen=True, eq=False)
class BrakedPlant:
    """A model with dry friction, which holds it at rest against the command and the load alike.

    Attributes:
        linear: The plant without the friction. Its residuals are not used.
        friction: The design's.
        stiction: The factor by which that is larger at rest.
        delay: The model's, in samples.
        shown: The log's load and noise.
        counts: Whether that noise is an encoder's rounding, which stands still with the joint.
    """

    linear: ReplayedPlant
    friction: Friction
    stiction: float
    delay: int
    shown: SlidingLoad
    counts: bool

    @classmethod
    def of(
        cls, linear: ReplayedPlant, friction: Friction, delay: int, log: Record
    ) -> "BrakedPlant | None":
        """Return the plant of a log, or None if that does not slide for long enough to show it."""
        model = linear.model
        ways = directions(log.y, friction.output) * polarity(model, delay)
        pushes = log.u - linear.held
        shown = SlidingLoad.of(model, pushes - friction.size * ways, log.y - linear.origin, ways)
        if shown is None:
            return None
        holding = _at_rest(model)[1] * (log.y - linear.origin)
        # The push that has acted on the last sample of a rest is what friction can hold.
        last = np.flatnonzero((ways[1:] != 0) & (ways[:-1] == 0)) - delay - 1
        held = np.abs(pushes + shown.load - holding)[last[last >= 0]] / friction.size
        stiction = np.clip(np.median(held), min(STICTIONS), max(STICTIONS)) if len(held) else 1.0
        is_same = np.diff(log.y)[ways[1:] == 0] == 0
        counts = bool(2 * is_same.sum() > len(is_same))
        return cls(linear, friction, float(stiction), delay, shown, counts)

    def run(self, control: Control) -> Array:
        """Return rows of the output and the command."""
        model, held, origin = self.linear.model, self.linear.held, self.linear.origin
        (a, b, c), size = model.minimal(), self.friction.size
        # The plant is run ahead by its delay, so that friction meets the motion that it acts on.
        ahead, (resting, holding) = c @ np.linalg.matrix_power(a, self.delay), _at_rest(model)
        is_speed = self.friction.output == "speed"
        sign = polarity(model, self.delay)
        state, coming = np.zeros(model.order), deque([0.0] * (self.delay + 1))
        way, last, output = sign * float(np.sign(origin)) * is_speed, 0.0, origin
        rows = np.empty((2, len(self.shown.load)))
        for k, load in enumerate(self.shown.load.tolist()):
            rest, true = -origin if is_speed else coming[-1], coming.popleft()
            if true != last or not self.counts:
                last, output = true, origin + true + self.shown.noise.item(k)
            rows[:, k] = output, (command := control(k, output))
            push = command - held + load
            spare = push - holding * rest
            is_free = abs(spare) > self.stiction * size
            if way := way or is_free * math.copysign(1.0, spare):
                state = a @ state + b * (push - way * size)
                # A model may first move the wrong way, so it stops only where friction wins.
                if sign * way * (float(ahead @ state) - rest) < 0 and way * spare < size:
                    way = -way * is_free
            state = state if way else resting * rest
            coming.append(float(ahead @ state) if way else rest)
        return rows


def _at_rest(model: PlantModel) -> tuple[Array, float]:
    """Return the state and the command that keep the output at 1."""
    a, b, c = model.minimal()
    unit = float(np.linalg.norm(b))
    matrix = np.block([[a - np.eye(len(b)), b[:, None] / unit], [c, np.zeros(1)]])
    found = np.linalg.pinv(matrix)[:, -1]
    return found[:-1], found.item(-1) / unit
