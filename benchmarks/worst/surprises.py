"""The plant or the load changes at once, beside a PID that was tuned before."""

from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.markdown import markdown, over_seeds
from benchmarks.pid import Pid
from benchmarks.rival import Task
from benchmarks.scoring import on_each_seed
from benchmarks.tasks import DT, JOINTS, LIMIT, LOADS, load_of
from benchmarks.worst.worst_second import seconds_of
from ddor_ros.control.models.arrays import Array
from ddor_ros.report.summary import rms

CHANGES = {"0.4 times": (0.4, 0), "1.6 times": (1.6, 0), "later": (1.0, 1), "sooner": (1.0, -1)}
#: The samples in a run with a change, and before it.
_COUNT, _BEFORE = 12_000, 6_000


class Clamped:
    """A PID whose integrator stands still while it would push further beyond the limit."""

    def __init__(self, pid: Pid) -> None:
        self._pid = pid

    def step(self, error: float) -> float:
        """Return the command."""
        pid, before = self._pid, self._pid._sum
        command = pid.step(error)
        if abs(command) > LIMIT and command * pid.gains[1] * (pid._sum - before) < 0:
            pid._sum = before
        return min(max(command, -LIMIT), LIMIT)


def run_changing(task: Task, controller: Any, gain: float, delay: int, at: int) -> Array:
    """Return the error of a run in which the plant changes at a sample. The load keeps its time."""
    whole, sent = task.plant, [0.0, 0.0]
    # The plant's last state is a sample of its delay, which the list takes over.
    plant = replace(whole, a=whole.a[:-1, :-1], b=whole.a[:-1, -1], c=whole.c[:-1])
    state, error = np.zeros(len(plant.b)), np.empty(len(task.load))
    for k, (load, noise) in enumerate(zip(np.roll(task.load, 1), task.noise, strict=True)):
        error[k] = plant.c @ state
        sent.append(min(max(controller.step(error[k] + noise), -LIMIT), LIMIT))
        push = gain * (sent[-2 - delay] + load) if k >= at else sent[-2] + load
        state = plant.a @ state + plant.b * push
    return error


def after_changes(name: str, seed: int, loads: tuple[str, ...] = LOADS) -> list[list[float]]:
    """Return the worst second over the PID's, for each change and load."""
    joint, rows = JOINTS[name], []
    regulator, first = joint.regulator(seed), round(_BEFORE * DT) - 5
    for change in CHANGES.values():
        rows.append([])
        for load in loads:
            tuned = joint.task(load_of(load, seed), seed=seed)
            task = joint.task(tuned.load[:_COUNT], seed=seed)
            regulator.reset()
            ours, theirs = (
                seconds_of(run_changing(task, each, *change, _BEFORE))[first:].max()
                for each in (regulator, Clamped(tuned.best_pid()))
            )
            rows[-1].append(ours / theirs)
    return rows


def under_sudden_loads(name: str, seed: int, quiet: float = 30.0) -> list[float]:
    """Return the peaks after a quiet stretch and an overload, and the quiet command's RMS, each
    over that of the PID for steps."""
    joint, second = JOINTS[name], round(1 / DT)
    regulator, steps = joint.regulator(seed), joint.task(load_of("steps", seed), seed=seed)
    found, start = [], round(quiet * second)
    for sizes, counts in (((0, 1), (start, second)), ((0, 1.05 * LIMIT, 0), (second, 7500, 2500))):
        task = joint.task(np.repeat(np.array(sizes, float), counts), seed=seed)
        regulator.reset()
        runs = task.run_on_error(regulator), task.run_on_error(Clamped(steps.best_pid()))
        ours, theirs = (np.abs(error[-counts[-1] :]).max() for error, _ in runs)
        found.append([ours / theirs, *(rms(u[start // 2 : start]) for _, u in runs[: len(sizes)])])
    return [found[0][0], found[1][0], found[0][1] / found[0][2]]


def _figures(name: str, seed: int) -> list[float]:
    return [*np.max(after_changes(name, seed), axis=1), *under_sudden_loads(name, seed)]


def table() -> str:
    """Give each seed's worst of the four loads for a change."""
    rows = [
        [name, *(over_seeds(each, 1.5) for each in found.T)]
        for name, found in zip(JOINTS, on_each_seed(_figures, JOINTS), strict=True)
    ]
    return markdown(["joint", *CHANGES, "step", "overload", "quiet command"], rows)
