"""The PID to beat on loads and moves. It is told the true plant and the true signal."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, signal

from benchmarks.plants import Plant
from ddor_ros.control.arrays import Array
from ddor_ros.control.models.filter_bank import FilterBank

PEAK_SENSITIVITY = 2.0
_GRID = np.union1d(np.geomspace(2e-5, np.pi, 700), np.linspace(0.02, np.pi, 200))


class Pid:
    """A PID on the error, with a filtered derivative."""

    def __init__(self, kp: float, ki: float, kd: float, pole: float) -> None:
        slope = kd * (1 - pole)
        a, b = np.diag([1.0 if ki else 0.0, pole]), np.array([1.0, 1 - pole])
        self.system = a, b, np.array([-ki, slope]), -(kp + ki + slope)
        self.gains = kp, ki, kd, pole
        self._sum = self._lagged = 0.0

    def step(self, error: float) -> float:
        """Return the command."""
        kp, ki, kd, pole = self.gains
        change = (1 - pole) * (error - self._lagged)
        self._sum += error
        self._lagged += change
        return -(kp * error + ki * self._sum + kd * change)


def _response(gains: Array, angles: Array) -> Array:
    kp, ki, kd, pole = (np.asarray(gain)[..., None] for gain in gains)
    back = np.exp(-1j * angles)
    return kp + ki / (1 - back) + kd * (1 - pole) * (1 - back) / (1 - pole * back)


def _on_grid(series: Array) -> Array:
    """Return a signal's power, shared out over the grid."""
    window = signal.windows.tukey(len(series), 0.3)
    power = 2 * np.abs(np.fft.rfft(series * window)) ** 2 / (window @ window) / len(series)
    place = np.interp(np.linspace(0, np.pi, len(power)), _GRID, np.arange(len(_GRID)))
    return np.bincount(np.rint(place).astype(int), power, len(_GRID))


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

    def run_rival(self, previewed: bool = False) -> tuple[Array, Array]:
        """Run the best PID, with the best feedforward if it is to see the reference ahead."""
        pid = self.best_pid(previewed)
        return self.run_on_error(pid, self.best_feedforward(pid) if previewed else None)

    def best_pid(self, previewed: bool = False) -> Pid:
        """Return the PID of least error, with an RMS command of at most a third of the limit.

        With preview, feedforward is taken to deal with the reference.
        """
        plant, half = self.plant, len(self.load) // 2
        response = plant.c @ FilterBank(plant.a, plant.b).response(np.exp(1j * _GRID))
        outside = _on_grid(self.load[half:]) * np.abs(response) ** 2
        if not previewed:
            outside += _on_grid(self.reference[half:])
        noise = np.var(self.noise) * np.gradient(_GRID) / np.pi
        centre = 0.1
        unit = 1e-3 / np.interp(centre, _GRID, np.abs(response))

        def gains(x: Array) -> Array:
            scales = np.array([1, centre / 10, 1 / centre]).reshape(3, *[1] * (x.ndim - 1))
            return np.array([*(unit * np.sinh(x[:3]) * scales), x[3] ** 3])

        def merit(x: Array) -> Array:
            feedback = _response(gains(x), _GRID)
            returned = 1 + feedback * response
            square = 1 / np.abs(returned) ** 2
            error = square @ outside + (square * np.abs(returned - 1) ** 2) @ noise
            command = (square * np.abs(feedback) ** 2) @ (outside + noise)
            excess = np.maximum(
                square.max(axis=1) / PEAK_SENSITIVITY**2, command * 9 / self.limit**2
            )
            merits = np.where(excess > 1, 100 + np.log(excess), np.log(error))
            radius = self._radius(gains(x))
            return np.where(radius > 1 + 1e-9, 1e3 + np.log(radius), merits)

        # Gains of one sign each way, and then of any signs.
        found = [
            optimize.differential_evolution(
                merit,
                [ends] * 3 + [(0, 0.999)],
                seed=0,
                maxiter=100,
                tol=0,
                polish=False,
                vectorized=True,
                updating="deferred",
            )
            for ends in ((0, 15), (-15, 0), (-15, 15))
        ]
        return Pid(*gains(min(found, key=lambda result: result.fun).x).tolist())

    def _radius(self, gains: Array) -> Array:
        """Return the closed loop's spectral radius for each column of gains."""
        a, b, c, n = self.plant.a, self.plant.b, self.plant.c, len(self.plant.b)
        kp, ki, kd, pole = gains
        slope = kd * (1 - pole)
        closed = np.zeros((len(kp), n + 2, n + 2))
        closed[:, :n, :n] = a - (kp + ki + slope)[:, None, None] * np.outer(b, c)
        closed[:, :n, n], closed[:, :n, n + 1] = -np.outer(ki, b), np.outer(slope, b)
        closed[:, n, :n], closed[:, n + 1, :n] = c, np.outer(1 - pole, c)
        closed[:, n, n], closed[:, n + 1, n + 1] = 1.0, pole
        return np.abs(np.linalg.eigvals(closed)).max(axis=1)

    def best_feedforward(self, pid: Pid) -> Array:
        """Return the mix of the reference, its speed and its acceleration, with the lead, that
        leaves this PID the least error."""
        angles = 2 * np.pi * np.fft.rfftfreq(2 * len(self.load))[1:]
        plant, back = self.plant, np.exp(-1j * angles)
        response = plant.c @ FilterBank(plant.a, plant.b).response(1 / back)
        left = np.fft.rfft(np.diff(self.reference), 2 * len(self.load))[1:] / (1 - back)
        left /= 1 + _response(np.array(pid.gains), angles) * response
        shapes = np.array([1 + 0 * angles, 1j * np.sin(angles), 2 * np.cos(angles) - 2])
        best = math.inf, np.zeros(3), 0.0
        for lead in np.arange(0, 12, 0.25):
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
