"""Three joints under four loads, beside the best PID, and with late commands."""

import numpy as np

from benchmarks.markdown import markdown, verdict
from benchmarks.rival import Task
from benchmarks.scoring import on_both_cores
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


def _figures(case: tuple[str, str]) -> list[float]:
    joint = JOINTS[case[0]]
    task, regulator = joint.task(load_of(case[1])), joint.regulator()
    logged, commanded = task.run_on_error(task.best_pid())
    error, command = task.run_on_error(regulator)
    forecast = regulator.forecast(Experiment(commanded, logged + task.noise, task.plant.dt))
    regulator.reset()
    ours, theirs = late_error(error), late_error(logged)
    late = with_late_commands(task, regulator)
    return [ours / theirs, rms(command), rms(commanded), late / theirs, forecast.error_rms / ours]


def table() -> str:
    """The forecast is made from the log of the PID's run."""
    cases = [(joint, load) for joint in JOINTS for load in LOADS]
    figures = np.array(on_both_cores(_figures, cases))
    rows = [
        [
            joint * (load == LOADS[0]),
            load,
            f"**{a:.2f}**",
            f"{b:.2f}, {c:.2f}",
            f"{d:.2f}",
            f"{e:.2f}",
        ]
        for (joint, load), (a, b, c, d, e) in zip(cases, figures, strict=True)
    ]
    ratios, mean = figures[:, 0], geometric_mean(figures[:, 0])
    steady = figures[[load != "steps" for _, load in cases], 4]
    rows += [
        ["geometric mean", "", f"**{mean:.2f}**", "", f"{geometric_mean(figures[:, 3]):.2f}", ""],
        [
            "target",
            "",
            f"each ≤ 1.1, mean ≤ 0.5: {verdict(ratios.max() <= 1.1 and mean <= 0.5)}",
            "",
            f"none diverges: {verdict(figures[:, 3].max() < 3)}",
            f"within 25% but for steps: {verdict(np.abs(steady - 1).max() <= 0.25)}",
        ],
    ]
    head = ["error over the PID's", "RMS command: ours, PID's", "with 5% late", "forecast over run"]
    return markdown(["joint", "load", *head], rows)
