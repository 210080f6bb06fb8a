"""The plant changes in the run, beside a PID that was tuned for the new one."""

from dataclasses import replace

import numpy as np

from benchmarks.markdown import markdown, verdict
from benchmarks.rival import Task
from benchmarks.scoring import on_both_cores
from benchmarks.tasks import JOINTS, LOADS, late_error, load_of
from ddor_ros import Regulator
from ddor_ros.control.arrays import Array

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


def _figures(case: tuple[str, str, tuple[float, int]]) -> tuple[float, bool]:
    joint, (gain, delay) = JOINTS[case[0]], case[2]
    task, regulator = joint.task(load_of(case[1])), joint.regulator()
    new = replace(task, plant=replace(task.plant, c=gain * task.plant.c).delayed(delay))
    ours = late_error(run_changing(task, regulator, gain, delay))
    return ours / late_error(new.run_rival()[0]), bool(regulator.notice)


def table() -> str:
    """Give the worst of the four loads, over the run's second half."""
    cases = [
        (name, load, change) for name in JOINTS for change in CHANGES.values() for load in LOADS
    ]
    figures = np.reshape(on_both_cores(_figures, cases), (-1, len(LOADS), 2))
    names = [(name, change) for name in JOINTS for change in CHANGES]
    rows = [
        [
            *name,
            f"{ratios.max():.2f}",
            verdict(ratios.max() <= 3),
            f"{noticed.sum():.0f} of {len(LOADS)}",
        ]
        for name, (ratios, noticed) in zip(names, figures.swapaxes(1, 2), strict=True)
    ]
    return markdown(["joint", "change", "error over the PID's", "≤ 3", "runs with a notice"], rows)
