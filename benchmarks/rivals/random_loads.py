"""50 seeded random plants under random mixed loads, beside the best PID."""

import numpy as np

from benchmarks.markdown import markdown, verdict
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
    worse, mean = np.flatnonzero(~(ratios <= 1.1)), geometric_mean(ratios)
    listed = "".join(f"; seed {seed}: {ratios[seed]:.2f}" for seed in worse)
    diverged = np.sum(~(ratios < 3))
    rows = [
        ["error over the PID's, geometric mean", f"{mean:.2f}", "≤ 0.5", verdict(mean <= 0.5)],
        ["above 1.1", f"{len(worse)} of {COUNT}{listed}", "≤ 2", verdict(len(worse) <= 2)],
        ["diverge", diverged, "none", verdict(not diverged)],
        ["refused with the constant, so designed without", np.sum(has_constant == 0), "", ""],
    ]
    return markdown(["plants", "result", "target", ""], rows)
