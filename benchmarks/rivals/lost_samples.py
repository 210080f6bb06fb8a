"""Five samples of every eight are lost, while a joint follows a ramp."""

import math

import numpy as np

from benchmarks.markdown import markdown, verdict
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
    """Give the worst of two noise levels, with the losses from the start and after 4 s."""
    rows = []
    for name in PLANTS:
        for follows in (False, True):
            cases = [(name, follows, noise, start) for noise in (1e-5, 1e-3) for start in (0, 2000)]
            worst = max(on_both_cores(kick, cases))
            rows.append(
                [name, "`follow`" if follows else "`step`", f"{worst:.2f}", verdict(worst <= 3)]
            )
    return markdown(["plant", "through", "largest step over that without losses", "≤ 3"], rows)
