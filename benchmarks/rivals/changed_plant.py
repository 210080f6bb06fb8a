"""The plant changes in the run, beside a PID that was tuned for the new one."""

from dataclasses import replace

import numpy as np

from benchmarks.markdown import markdown, over_seeds
from benchmarks.rival import Task
from benchmarks.scoring import on_each_seed
from benchmarks.tasks import JOINTS, LOADS, late_error, load_of
from ddor_ros import Regulator
from ddor_ros.control.models.arrays import Array

CHANGES = {"2.4 times the gain": (2.4, 0), "3 more samples of delay": (1.0, 3)}


def run_changing(task: Task, regulator: Regulator, gain: float, delay: int) -> Array:
    """Return the error of a run in which the plant changes after three tenths."""
    plant, sent = task.plant, []
    state, error = np.zeros(len(plant.b)), np.empty(len(task.load))
    for k, (load, noise) in enumerate(zip(task.load, task.noise, strict=True)):
        error[k] = plant.c @ state
        sent.append(regulator.step(error[k] + noise))
        push = gain * (sent[-1 - delay] + load) if k > 0.3 * len(error) else sent[-1] + load
        state = plant.a @ state + plant.b * push
    return error


def _figures(name: str, seed: int) -> list[list[tuple[float, bool]]]:
    joint, rows = JOINTS[name], []
    regulator = joint.regulator(seed)
    for gain, delay in CHANGES.values():
        rows.append([])
        for load in LOADS:
            task = joint.task(load_of(load, seed), seed=seed)
            new = replace(task, plant=replace(task.plant, c=gain * task.plant.c).delayed(delay))
            regulator.reset()
            ours = late_error(run_changing(task, regulator, gain, delay))
            rows[-1].append((ours / late_error(new.run_rival()[0]), bool(regulator.notice)))
    return rows


def table() -> str:
    """Give each seed's worst of the four loads, over the run's second half."""
    ratios, noticed = np.moveaxis(on_each_seed(_figures, JOINTS), -1, 0)
    rows = [
        [name]
        + [
            f"{over_seeds(ratios[k, :, c].max(axis=1), 3)}, {noticed[k, :, c].mean():.0%}"
            for c in range(len(CHANGES))
        ]
        for k, name in enumerate(JOINTS)
    ]
    return markdown(["joint", *CHANGES], rows)
