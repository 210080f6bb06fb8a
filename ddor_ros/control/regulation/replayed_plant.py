"""A design's plant under the loads that a log shows, for another controller to run on."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ddor_ros.control.identification.nonlinear.sliding import directions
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
        friction: One that answers the motion, and so is no part of the residuals.
        stiction: The factor by which that is larger at rest.
        delay: The model's, in samples.
    """

    model: PlantModel
    residuals: Array
    held: float
    origin: float = 0.0
    friction: Friction | None = None
    stiction: float = 1.0
    delay: int = 0

    def with_friction(self, friction: Friction, delay: int, log: Record) -> "ReplayedPlant":
        """Take friction out of the residuals, with the factor at rest that leaves the least."""
        model, ways = self.model, directions(log.y, friction.output)
        ways *= polarity(model, friction.output, delay)
        if not ways.any():
            return self
        braked = model.input_weights @ model.bank.run(
            np.pad(ways, (0, delay + 1), "edge")[delay + 1 :]
        )
        offset = np.mean((self.residuals + friction.size * braked)[ways != 0])
        held = self.held - offset / model.factors(np.zeros(1))[1].real.item()
        tried = [
            replace(self, held=held, friction=friction, stiction=factor, delay=delay)
            for factor in STICTIONS
        ]
        logged = log.u.tolist()
        tried = [replace(own, residuals=own.run(lambda k, _: logged[k], log.y)[2]) for own in tried]
        return min(tried, key=lambda own: float(own.residuals.std()))

    def run(self, control: Control, logged: Array | None = None) -> Array:
        """Return rows of the output, the command and the residual.

        With a `logged` output, the residual is what it takes to get that.
        """
        model, friction = self.model, self.friction
        (a, b, c), state, last = model.minimal(), np.zeros(model.order), 0.0
        row, direct, rest = 0 * c, 1.0, 0.0
        if friction:
            row, direct = friction.motion(a, b, c @ np.linalg.matrix_power(a, self.delay))
            rest = -self.origin * (friction.output == "speed")
        gain, rows = float(row @ b) + direct, np.empty((3, len(self.residuals)))
        for k, residual in enumerate(self.residuals.tolist()):
            expected = float(c @ state) + self.origin
            residual = residual if logged is None else logged.item(k) - expected
            command = control(k, expected + residual)
            rows[:, k], push = (expected + residual, command, residual), command - self.held
            state = a @ state + model.output_weights * residual
            if friction:
                needed = (float(row @ state) - rest) / gain + push
                load = friction.against(needed, last, self.stiction)
                push, last = push - load, needed - load
            state += b * push
        return rows
