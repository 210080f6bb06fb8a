"""Bursts: the worst second of a run on a plant and a load that never change."""

import numpy as np

from benchmarks.markdown import markdown, marked
from benchmarks.scoring import on_both_cores
from benchmarks.tasks import DT, JOINTS, LOADS, load_of
from ddor_ros.control.models.arrays import Array

_SEEDS, _LEARNING = 20, 5


def seconds_of(error: Array) -> Array:
    """Return the RMS of each second, but for the first five."""
    return np.sqrt(np.mean(error.reshape(-1, round(1 / DT)) ** 2, axis=1))[_LEARNING:]


def figures(case: tuple[str, int]) -> list[list[float]]:
    """Return for each load the worst second over its bound, and over the PID's worst one."""
    (name, seed), rows = case, []
    joint = JOINTS[name]
    regulator = joint.regulator(seed)
    for load in LOADS:
        task = joint.task(load_of(load, seed), seed=seed)
        regulator.reset()
        rival = joint.task(load_of(load, seed % 5), seed=seed % 5).best_pid()
        ours, theirs = (seconds_of(task.run_on_error(each)[0]) for each in (regulator, rival))
        bound = max(2, theirs.max() / np.median(theirs))
        rows.append([ours.max() / np.median(ours) / bound, ours.max() / theirs.max()])
    return rows


def table() -> str:
    """Give the worst of twenty seeds. Steps are not stationary, so they have no burst figure."""
    found = on_both_cores(figures, [(name, seed) for name in JOINTS for seed in range(_SEEDS)])
    bursts, ratios = np.reshape(found, (len(JOINTS), _SEEDS, len(LOADS), 2)).transpose(3, 0, 2, 1)
    rows = [
        [
            name,
            *(marked(f"{each.max():.2f}", each.max() <= 1) for each in ratios[k]),
            marked(f"{bursts[k, 1:].max():.2f}", bursts[k, 1:].max() <= 1),
        ]
        for k, name in enumerate(JOINTS)
    ]
    return markdown(["joint", *LOADS, "burst"], rows)
