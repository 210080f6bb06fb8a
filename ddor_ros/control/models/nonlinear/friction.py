"""Dry friction, as a load beside the command."""

from dataclasses import dataclass

import numpy as np

from ddor_ros.control.models.arrays import Array, free_response
from ddor_ros.control.models.plant_model import PlantModel

#: What the output is, and with it which way the plant moves.
OUTPUTS = ("position", "speed")
#: The factors that are tried for the friction at rest.
STICTIONS = (1.0, 1.25, 1.5, 2.0)
#: The samples of a step's answer that give its direction. Fitted zeros may turn a few round.
_ANSWER = 8


def polarity(model: PlantModel, delay: int = 0) -> float:
    """Return 1 if a positive command sets off a positive motion, and otherwise -1."""
    a, b, c = model.minimal()
    step = np.cumsum(c @ free_response(a, b, delay + _ANSWER))
    return 1.0 if step.sum() >= 0 else -1.0


@dataclass(frozen=True)
class Friction:
    """A load of ±`size` against the motion, and at rest whatever keeps the plant there.

    Attributes:
        size: In units of the command.
        output: Whether the output is a position or a speed.
    """

    size: float
    output: str

    def motion(self, a: Array, b: Array, c: Array) -> tuple[Array, float]:
        """Return the weights on the next state, and on the held input, that give the motion."""
        if self.output == "speed":
            return c, 0.0
        # The slope of the parabola through the next three outputs, which is exact for a mass.
        return (4 * c @ a - 3 * c - c @ a @ a) / 2, float(3 * c @ b - c @ a @ b) / 2

    def against(self, needed: float, last: float, stiction: float = 1.0) -> float:
        """Return the friction in a sample in which it would take `needed` to stop the plant.

        `last` is what was left of that in the sample before, which is 0 at rest.
        """
        if not last and abs(needed) < stiction * self.size:
            return needed
        # A plant that turns round is braked the old way for the first part of the sample.
        most = self.size * (1 - 2 * last / (last - needed)) if last * needed < 0 else self.size
        return min(needed, most) if needed > 0 else max(needed, -most)

    def run(
        self,
        model: PlantModel,
        state: Array,
        u: Array,
        y: Array | None = None,
        rest: float = 0.0,
        stiction: float = 1.0,
    ) -> tuple[Array, Array]:
        """Return the friction in each sample, and the output that the model expects.

        Args:
            model: The plant without its delay.
            state: Its first state, as in `model.minimal()`.
            u: The commands as they reach it.
            y: The measurements, which keep the state on course. Without them it runs freely.
            rest: The output at rest, if that is a speed.
            stiction: The factor by which the friction is larger at rest.
        """
        a, b, c = model.minimal()
        row, held = self.motion(a, b, c)
        gain = float(row @ b) + held
        rest *= self.output == "speed"
        # [x; the last friction; u; y] -> [x⁺ but for the friction; the motion likewise; Cx].
        free = np.column_stack([np.eye(len(b)), -b])
        onward = a if y is None else model.bank.transition.T
        step = np.column_stack([onward @ free, b, model.output_weights * (y is not None)])
        matrix = np.vstack([step, row @ step, np.append(c @ free, [0, 0]), 0 * step[0]])
        matrix[len(b), -2] += held
        now, spare, n = np.append(state, [0, 0, 0]), np.zeros(len(b) + 3), len(b)
        frictions, outputs, last = [], [], 0.0
        for command, measured in zip(u.tolist(), (u if y is None else y).tolist(), strict=True):
            now[-2], now[-1] = command, measured
            now, spare = matrix.dot(now, spare), now
            needed = (now.item(n) - rest) / gain
            now[n] = friction = self.against(needed, last, stiction)
            last = needed - friction
            frictions.append(friction)
            outputs.append(now.item(-2))
        return np.array(frictions), np.array(outputs)
