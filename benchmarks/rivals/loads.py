"""Three joints under four loads, beside the best PID, and with late commands."""

import numpy as np

from benchmarks.markdown import markdown, over_seeds
from benchmarks.rival import Task
from benchmarks.scoring import on_each_seed
from benchmarks.tasks import JOINTS, LOADS, geometric_mean, late_error, load_of
from ddor_ros import Experiment, Regulator
from ddor_ros.report.summary import rms

_LATE = 0.05


def with_late_commands(task: Task, regulator: Regulator) -> float:
    """Return the error when, for one sample in twenty, the plant still has the command before."""
    is_late, sent = np.random.default_rng(0).random(len(task.load)) < _LATE, [0.0]

    def control(k: int, y: float) -> float:
        sent.append(regulator.step(y))
        return sent[-2 if is_late[k] else -1]

    return late_error(task.run(control)[0])


def _figures(name: str, seed: int) -> list[list[float]]:
    joint, rows = JOINTS[name], []
    regulator = joint.regulator(seed)
    for load in LOADS:
        task = joint.task(load_of(load, seed), seed=seed)
        regulator.reset()
        (logged, commanded), (error, command) = task.run_rival(), task.run_on_error(regulator)
        forecast = regulator.forecast(Experiment(commanded, logged + task.noise, task.plant.dt))
        regulator.reset()
        ours, theirs = late_error(error), late_error(logged)
        late, off = with_late_commands(task, regulator), forecast.error_rms / ours
        rows.append(
            [ours / theirs, late / theirs, rms(command) / rms(commanded), max(off, 1 / off)]
        )
    return rows


def table() -> str:
    """The forecast is made from the log of the PID's run."""
    ratios, late, commands, forecasts = np.moveaxis(on_each_seed(_figures, JOINTS), -1, 0)
    rows = [
        [
            name,
            *(over_seeds(each, 1.1) for each in ratios[k].T),
            over_seeds(commands[k]),
            over_seeds(forecasts[k, :, 1:], 1.25),
        ]
        for k, name in enumerate(JOINTS)
    ]
    means = [over_seeds(geometric_mean(each, (0, 2)), 0.5) for each in (ratios, late)]
    return (
        markdown(["joint", *LOADS, "RMS command", "forecast"], rows)
        + f"\nThe geometric mean is {means[0]}. With one command in twenty a sample late it is "
        f"{means[1]}, and the worst run has {late.max():.2f}.\n"
    )
