"""Position loops at their work: moves under a PID and a small rough load."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import signal
from scipy.interpolate import CubicSpline

from benchmarks.pid import Pid
from benchmarks.plants import Plant
from benchmarks.rival import Task
from benchmarks.tasks import DT, moves
from benchmarks.worst.machines import AXES, FRICTIONS, Machine, Running
from ddor_ros import Experiment, Regulator
from ddor_ros.control.models.arrays import Array

#: The seconds of a run, and the load's RMS as a share of the limit.
SECONDS, _LOAD = 40.0, 0.008


@dataclass(frozen=True)
class Work:
    """A plant, its sensor's noise, its moves' reach and its limit.

    With a `machine`, that is what runs, and the plant is its linear part.
    """

    plant: Plant
    noise: float
    travel: float
    limit: float = 6.0
    machine: Machine | None = None

    @classmethod
    def of(cls, own: Machine, travel: float) -> "Work":
        """Return the work of a machine."""
        plant = Plant.continuous([own.gain], [1, own.damping, 0], own.dt, own.delay)
        return cls(plant, own.count / 12**0.5, travel, own.limit, machine=own)

    def task(self, seed: int, seconds: float = SECONDS) -> Task:
        """Return the moves, the load and the noise of one run."""
        rng, dt = np.random.default_rng([seed, 7]), self.plant.dt
        steps = np.arange(round(seconds / dt)) * dt / DT
        path = moves(self.travel, seed, int(steps[-1]) + 2)
        reference = CubicSpline(np.arange(len(path)), path)(steps)
        load = signal.lfilter([1], [1, -np.exp(-2 * np.pi * 2 * dt)], rng.normal(size=len(steps)))
        noise = self.noise * rng.normal(size=len(steps))
        return Task(
            self.plant, _LOAD * self.limit * load / load.std(), reference, noise, self.limit
        )

    @cached_property
    def _best(self) -> Pid:
        return self.task(0).best_pid()

    def pid(self, share: float = 1.0) -> Pid:
        """Return the best PID for this work, or one with a share of its bandwidth."""
        kp, ki, kd, pole = self._best.gains
        return Pid(kp * share**2, ki * share**3, kd * share, pole, self._best.notches)

    def run(self, task: Task, control: Callable[[int, float], float]) -> tuple[Array, Array]:
        """Return the measurement and the command."""
        if self.machine is None:
            error, command = task.run(control)
            return error + task.reference + task.noise, command
        running = Running(self.machine)

        def loaded(k: int, y: float) -> float:
            running.load = task.load[k]
            return min(max(control(k, y), -self.limit), self.limit)

        _, command, measured, _ = running.run(loaded, len(task.load))
        return measured, command

    def log(self, seed: int, share: float = 1.0, seconds: float = SECONDS) -> Experiment:
        """Return the log of a run under the PID."""
        task, pid = self.task(seed, seconds), self.pid(share)
        y, u = self.run(task, lambda k, y: pid.step(y - task.reference[k]))
        return Experiment(u, y, self.plant.dt, reference=task.reference)

    def error(
        self, regulator: Regulator, seed: int, preview: int = 0, seconds: float = SECONDS
    ) -> Array:
        """Return the measured error of a new regulator of this design."""
        task, twin = self.task(seed, seconds), Regulator(regulator.design)
        wanted = task.reference
        return self.run(task, lambda k, y: twin.follow(y, wanted[k : k + preview + 1]))[0] - wanted


def _flexible(gain: float, zero: float, pole: float, dt: float, delay: int) -> Plant:
    """Return a mass with one mode, measured at the motor or, without a zero, at the load."""
    top = np.array([1 / zero**2, 0.1 / zero, 1]) if zero else np.ones(1)
    bottom = np.polymul([1, 3, 0], [1, 0.1 * pole, pole**2])
    return Plant.continuous(gain * pole**2 * top, bottom, dt, delay)


WORK = {
    "motor": Work(Plant.continuous([40], [1, 4, 0], 0.002, 2), 1e-5, 1.0),
    "bare mass": Work(Plant.continuous([25], [1, 0, 0], 0.004, 1), 1e-4, 0.6),
    "noisy sensor": Work(Plant.continuous([90], [1, 12, 0], 0.01, 1), 1e-3, 1.0),
    "slow current loop": Work(Plant.continuous([6000], [1, 102, 200, 0], 0.001, 1), 2e-5, 1.0),
    "velocity drive": Work(Plant.continuous([30], [1, 30, 0], 0.008, 3), 1e-4, 0.6),
    "spring": Work(Plant.continuous([300], [1, 5, 400], 0.002, 1), 2e-4, 1.5),
    "mode at the motor": Work(_flexible(40, 120, 170, 0.002, 1), 1e-5, 1.0),
    "mode at the load": Work(_flexible(40, 0, 110, 0.002, 1), 1e-5, 1.0),
    "friction": Work.of(replace(AXES[0], friction=FRICTIONS[0]), 1.0),
    "heavy, with friction": Work.of(replace(AXES[2], friction=FRICTIONS[2]), 0.4),
}
