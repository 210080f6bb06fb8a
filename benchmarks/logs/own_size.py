"""The experiment that finds its own size, on wheels whose gains differ a thousand times."""

import math
from typing import Any

import numpy as np

from benchmarks.markdown import markdown, over_seeds
from benchmarks.plants import Plant
from benchmarks.scoring import design, on_each_seed
from benchmarks.worst.machines import Machine, Running
from ddor_ros import Experiment
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.supervision.safety import Reading
from ddor_ros.parameters.factories import make_experiment

WHEEL = {
    "joints": ["wheel"],
    "interface": "velocity",
    "command_interface": "effort",
    "limits.command_min": [-4.0],
    "limits.command_max": [4.0],
    "limits.velocity": [8.0],
}
#: The steady speed per unit of command, the lag in seconds and the dry friction.
WHEELS = [(gain, 0.3, 0.2) for gain in (0.3, 3, 30, 300)] + [(-10, 0.04, 0.05), (100, 2.0, 0.5)]


def wheel(gain: float, lag: float, friction: float) -> Machine:
    """Return one at 250 Hz, with a sample of delay and a noise of 0.01 rad/s."""
    plain = {"is_wheel": True, "noise": 0.01, "friction": friction}
    return Machine(0.004, 1, gain / lag, 1 / lag, 4.0, (0, 0), 0.0, **plain)


def experiment_on(
    machine: Machine, values: dict[str, Any], seed: int = 0, start: float = 0.0
) -> tuple[Experiment, Array]:
    """Return the record, and rows of the command, the position and the speed in the whole run."""
    sequence = make_experiment({**values, "experiment.seed": seed})
    running, rows, kept, is_ready = Running(machine, seed, start), [], [], False
    while not sequence.finished:
        y = running.read()
        reading = Reading(running.position, y) if machine.is_wheel else Reading(y)
        (u,) = sequence.step(len(rows) * machine.dt, [reading])
        if sequence.failure:
            raise RuntimeError(sequence.failure)
        if sequence.dt and not is_ready:
            sequence.prepare()
            is_ready = True
        rows.append((u, running.position, running.speed))
        kept += [(u, y)] * bool(sequence.excited)
        running.advance(u)
    return Experiment(*np.transpose(kept), machine.dt), np.transpose(rows)


def figures(case: tuple[float, float, float], seed: int) -> list[float]:
    """Return the gain's error at 0 Hz and at the lag's corner, the top speed and the seconds."""
    machine = wheel(*case)
    record, (u, _, speed) = experiment_on(machine, WHEEL, seed)
    hertz = np.array([0, machine.damping / math.tau])
    true = Plant.continuous([machine.gain], [1, machine.damping], machine.dt).response(hertz)
    fitted = Plant.of(design(record, u_limits=(-4, 4))).response(hertz)
    return [*abs(abs(fitted / true) - 1), abs(speed).max() / 8, abs(u).max(), len(u) * machine.dt]


def table() -> str:
    """Run the experiment and the design from the limits alone."""
    rows = [
        [*case, *map(over_seeds, found.T, (0.1, 0.1, 1, 4, None))]
        for case, found in zip(WHEELS, on_each_seed(figures, WHEELS), strict=True)
    ]
    head = ["error of the gain at 0 Hz", "at the corner", "top speed over its limit", "peak", "s"]
    return markdown(["gain", "lag, s", "friction", *head], rows)
