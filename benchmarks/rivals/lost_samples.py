"""Five samples of every eight are lost, while a joint follows a ramp."""

import math
from itertools import product

import numpy as np

from benchmarks.markdown import marked
from benchmarks.plants import CASES, Plant
from benchmarks.rival import Task
from benchmarks.scoring import design, on_both_cores

PLANTS = {
    "servo": CASES["servo"].plant,
    "servo with its own position loop": Plant.continuous([900], [1, 42, 900], 0.002),
}


def kick(case: tuple[str, bool, float, int]) -> float:
    """Return the command's largest step from the first loss on, over that of a run without any."""
    name, follows, noise, start = case
    plant, rng = PLANTS[name], np.random.default_rng(0)
    regulator = design(plant.record(rng), (0.5, 10), constant=True)
    ramp = 0.5 * plant.dt * np.arange(start + 3000)
    task = Task(plant, 0 * ramp, ramp, noise * rng.normal(size=len(ramp)), math.inf)

    def largest_step(first_loss: float) -> float:
        def control(k: int, y: float) -> float:
            y = math.nan if k >= first_loss and k % 8 >= 3 else y
            return regulator.follow(y, ramp[k]) if follows else regulator.step(y - ramp[k])

        regulator.reset()
        return float(np.abs(np.diff(task.run(control)[1][start:])).max())

    return largest_step(start) / largest_step(math.inf)


def table() -> str:
    """Give the worst of both plants, `step` and `follow`, two noise levels and two starts."""
    cases = product(PLANTS, (False, True), (1e-5, 1e-3), (0, 2000))
    worst = max(on_both_cores(kick, cases))
    return (
        f"The command's largest step is {marked(f'{worst:.2f}', worst <= 3)} times that without.\n"
    )
