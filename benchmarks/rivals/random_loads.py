"""50 seeded random plants under random mixed loads, beside the best PID."""

import numpy as np

from benchmarks.markdown import marked
from benchmarks.scoring import on_both_cores
from benchmarks.tasks import geometric_mean, late_error, random_task
from ddor_ros import ResonanceError

COUNT = 50


def _ratio(seed: int) -> tuple[float, bool]:
    joint, task = random_task(seed)
    try:
        regulator = joint.regulator(seed)
    except ResonanceError:  # the record does not show a gain at 0 Hz, so do as the message says
        regulator = joint.regulator(seed, constant=False)
    ours, theirs = (late_error(task.run_on_error(each)[0]) for each in (regulator, task.best_pid()))
    return ours / theirs, regulator.design.specification.constant


def table() -> str:
    """A loop with three times the PID's error counts as diverging."""
    ratios, has_constant = np.array(on_both_cores(_ratio, range(COUNT))).T
    mean, worse, worst = geometric_mean(ratios), np.sum(~(ratios <= 1.1)), ratios.max()
    return (
        f"The geometric mean is {marked(f'{mean:.2f}', mean <= 0.5)}, the median "
        f"{np.median(ratios):.2f} and the worst {marked(f'{worst:.2f}', worst < 3)}. The PID wins "
        f"by over 10% on {marked(str(worse), worse <= 2)}. {np.sum(has_constant == 0)} were "
        "refused with the constant, and designed without.\n"
    )
