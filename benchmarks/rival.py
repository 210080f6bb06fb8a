"""The PID to beat on loads and moves. It is told the true plant and the true signal."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import signal

from benchmarks.pid import GRID, Pid, Tuning
from benchmarks.plants import Plant
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.filter_bank import FilterBank


def _on_grid(series: Array) -> Array:
    """Return a signal's power, shared out over the grid."""
    window = signal.windows.tukey(len(series), 0.3)
    power = 2 * np.abs(np.fft.rfft(series * window)) ** 2 / (window @ window) / len(series)
    place = np.interp(np.linspace(0, np.pi, len(power)), GRID, np.arange(len(GRID)))
    return np.bincount(np.rint(place).astype(int), power, len(GRID))


@dataclass(frozen=True, eq=False)
class Task:
    """A plant and all that acts on it: a load on the command, a reference and sensor noise."""

    plant: Plant
    load: Array
    reference: Array
    noise: Array
    limit: float

    def run(self, control: Callable[[int, float], float]) -> tuple[Array, Array]:
        """Return the true error and the command. `control(k, y)` gives each command."""
        a, b, c, limit = self.plant.a, self.plant.b, self.plant.c, self.limit
        state, (output, command) = np.zeros(len(b)), np.empty((2, len(self.load)))
        for k, (load, noise) in enumerate(
            zip(self.load.tolist(), self.noise.tolist(), strict=True)
        ):
            output[k] = y = float(c @ state)
            command[k] = u = min(max(control(k, y + noise), -limit), limit)
            state = a @ state + b * (u + load)
        return output - self.reference, command

    def run_on_error(self, controller: Any, ahead: Array | None = None) -> tuple[Array, Array]:
        """Run a controller that is given the error, with `ahead` added to its command."""
        wanted = self.reference.tolist()
        added = (0 * self.load if ahead is None else ahead).tolist()
        return self.run(lambda k, y: controller.step(y - wanted[k]) + added[k])

    def run_following(self, regulator: Any, preview: int = 0) -> tuple[Array, Array]:
        """Run a regulator that is given the reference, and this many of its coming samples."""
        wanted = self.reference
        return self.run(lambda k, y: regulator.follow(y, wanted[k : k + preview + 1]))

    def run_rival(self, previewed: bool = False, plain: bool = False) -> tuple[Array, Array]:
        """Run the best PID, with notches and the best feedforward of what it sees of the reference.

        A `plain` one has no notch, and feeds forward only if it sees the reference ahead.
        """
        is_fed = previewed or (self.reference.any() and not plain)
        pid = self.best_pid(is_fed, notches=not plain)
        return self.run_on_error(pid, self.best_feedforward(pid, previewed) if is_fed else None)

    def best_pid(self, is_fed: bool = False, notches: bool = True) -> Pid:
        """Return the PID of least error, with an RMS command of at most a third of the limit.

        With `is_fed`, feedforward is taken to deal with the reference.
        """
        plant, half = self.plant, len(self.load) // 2
        response = plant.c @ FilterBank(plant.a, plant.b).response(np.exp(1j * GRID))
        outside = _on_grid(self.load[half:]) * np.abs(response) ** 2
        if not is_fed:
            outside += _on_grid(self.reference[half:])
        noise = np.var(self.noise) * np.gradient(GRID) / np.pi
        return Tuning(plant, GRID, outside, noise, self.limit / 3).best(notches)

    def best_feedforward(self, pid: Pid, previewed: bool = True) -> Array:
        """Return the mix of the reference, its speed and its acceleration that leaves this PID the
        least error. With preview it has the best lead, and otherwise backward differences."""
        omegas = 2 * np.pi * np.fft.rfftfreq(2 * len(self.load))[1:]
        plant, back = self.plant, np.exp(-1j * omegas)
        response = plant.c @ FilterBank(plant.a, plant.b).response(1 / back)
        left = np.fft.rfft(np.diff(self.reference), 2 * len(self.load))[1:] / (1 - back)
        left /= 1 + pid.response(omegas) * response
        shapes = np.array([1 + 0 * omegas, 1j * np.sin(omegas), 2 * np.cos(omegas) - 2])
        best = math.inf, np.zeros(3), 0.0
        # Central differences a sample ago span the same mixes as backward ones now.
        for lead in np.arange(0, 12, 0.25) if previewed else [-1.0]:
            part = lead % 1
            rows = shapes * response * left * (1 - part + part / back) / back ** int(lead)
            rows, wanted = np.hstack([rows.real, rows.imag]).T, np.hstack([left.real, left.imag])
            weights = np.linalg.lstsq(rows, wanted, rcond=None)[0]
            best = min(
                best, (np.sum((wanted - rows @ weights) ** 2), weights, lead), key=lambda x: x[0]
            )
        _, weights, lead = best
        bend = np.diff(self.reference, 2, prepend=self.reference[0], append=self.reference[-1])
        mixed = weights @ [self.reference, np.gradient(self.reference), bend]
        samples = np.arange(len(mixed))
        return np.interp(samples + lead, samples, mixed)
