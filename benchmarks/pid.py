"""A PID with a notch on each resonance, and the search for its best setting on a known plant."""

import hashlib
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import optimize

from benchmarks.plants import Plant
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.filter_bank import FilterBank
from ddor_ros.files import write_atomically

PEAK_SENSITIVITY = 2.0
GRID = np.union1d(np.geomspace(2e-5, np.pi, 700), np.linspace(0.02, np.pi, 200))
#: The least damped modes get a notch each, up to this many, if their damping is under this.
_MOST_NOTCHES, _RESONANT = 2, 0.5
#: The search's bounds on a notch, as logarithms: its frequency over the mode's, and the damping of
#: its zeros and of its poles.
_NOTCH_BOUNDS = [(-0.7, 0.4), (-6.0, 0.7), (-3.0, 1.5)]
#: The frequency in radians per sample at which the three gains are given like sizes.
_CENTRE = 0.1
#: A search takes seconds, and its result depends only on this file and on the problem.
_CACHE = Path(__file__).resolve().parents[1] / "build" / "pid"


class Pid:
    """A PID on the error, with a filtered derivative, behind notches (b0, b1, b2, a1, a2)."""

    def __init__(
        self, kp: float, ki: float, kd: float, pole: float, notches: Sequence[Sequence[float]] = ()
    ) -> None:
        self.gains, self.notches = (kp, ki, kd, pole), notches
        self._sum = self._lagged = 0.0
        self._states = [[0.0, 0.0] for _ in notches]

    def step(self, error: float) -> float:
        """Return the command."""
        for (b0, b1, b2, a1, a2), state in zip(self.notches, self._states, strict=True):
            passed = b0 * error + state[0]
            state[:], error = (
                (b1 * error - a1 * passed + state[1], b2 * error - a2 * passed),
                passed,
            )
        kp, ki, kd, pole = self.gains
        change = (1 - pole) * (error - self._lagged)
        self._sum += error
        self._lagged += change
        return -(kp * error + ki * self._sum + kd * change)

    def response(self, omegas: Array) -> Array:
        """Return the response from the error to minus the command."""
        return _response(np.array(self.gains), np.array(self.notches), omegas)


@dataclass(frozen=True, eq=False)
class Tuning:
    """The least mean square error within the margin.

    Attributes:
        plant: The true one.
        omegas: Frequencies in radians per sample, which resolve the loop.
        outside: The power at each that the error would have without control.
        noise: The sensor noise's.
        command_rms: The most that the command may have.
        integral: Whether there is to be an integrator.
    """

    plant: Plant
    omegas: Array
    outside: Array
    noise: Array
    command_rms: float = math.inf
    integral: bool = True

    def best(self, notches: bool = True) -> Pid:
        """Return the best PID, with notches if they are allowed and help."""
        parts = *vars(self.plant).values(), *list(vars(self).values())[1:]
        text = Path(__file__).read_text() + repr([np.asarray(part).tolist() for part in parts])
        modes = self._modes()[: _MOST_NOTCHES * notches]
        file = _CACHE / hashlib.sha256(f"{text}{len(modes)}".encode()).hexdigest()
        if not file.exists():
            gains, filters = self._setting(self._search(modes), modes)
            write_atomically(file, json.dumps([*gains.tolist(), filters.tolist()]))
        return Pid(*json.loads(file.read_text()))

    def _modes(self) -> Array:
        poles = np.linalg.eigvals(self.plant.a)
        roots = np.log(poles[poles.imag > 1e-6].astype(complex))
        damping = -roots.real / np.abs(roots)
        return np.abs(roots)[np.argsort(damping)][np.sort(damping) < _RESONANT]

    def _plant_at(self, omegas: Array) -> Array:
        return self.plant.c @ FilterBank(self.plant.a, self.plant.b).response(np.exp(1j * omegas))

    def _setting(self, x: Array, modes: Array) -> tuple[Array, Array]:
        """Return the gains and the notches. `x` may have a column for each candidate."""
        unit = 1e-3 / abs(self._plant_at(np.array([_CENTRE]))[0])
        scales = unit * np.array([1, self.integral * _CENTRE / 10, 1 / _CENTRE])
        gains, notches = np.array([*(np.sinh(x[:3]).T * scales).T, x[3] ** 3]), []
        for mode, (ratio, *dampings) in zip(
            modes, np.exp(x[4:]).reshape(-1, 3, *x.shape[1:]), strict=False
        ):
            omega = mode * ratio
            (b1, b2), (a1, a2) = (_sampled_pair(omega, damping) for damping in dampings)
            gain = (1 + a1 + a2) / (1 + b1 + b2)
            notches.append([gain, gain * b1, gain * b2, a1, a2])
        return gains, np.array(notches)

    def _search(self, modes: Array) -> Array:
        response = self._plant_at(self.omegas)

        def merit(x: Array, used: Array) -> Array:
            setting = self._setting(x, used)
            feedback = _response(*setting, self.omegas)
            returned = 1 + feedback * response
            square = 1 / np.abs(returned) ** 2
            error = square @ self.outside + (square * np.abs(returned - 1) ** 2) @ self.noise
            command = (square * np.abs(feedback) ** 2) @ (self.outside + self.noise)
            excess = np.maximum(
                square.max(axis=1) / PEAK_SENSITIVITY**2, command / self.command_rms**2
            )
            merits = np.where(excess > 1, 100 + np.log(excess), np.log(error))
            radius = _radius(self.plant, *setting)
            return np.where(radius > 1 + 1e-9, 1e3 + np.log(radius), merits)

        options = {"seed": 0, "tol": 0, "polish": False, "vectorized": True, "updating": "deferred"}
        # Gains of one sign each way, and then of any signs.
        found = [
            optimize.differential_evolution(
                merit,
                [ends] * 3 + [(0, 0.999)] + _NOTCH_BOUNDS * count,
                (modes[:count],),
                maxiter=100 * (1 + count),
                popsize=10 if count else 15,
                **options,
            )
            for count in range(len(modes) + 1)
            for ends in ((0, 15), (-15, 0), (-15, 15))
        ]
        return min(found, key=lambda result: result.fun).x


def _sampled_pair(omega: Array, damping: Array) -> tuple[Array, Array]:
    """Return the sampled form of s² + 2·damping·omega·s + omega², without its leading 1."""
    radius = np.exp(-damping * omega)
    return -2 * radius * np.cos(omega * np.sqrt(1 - damping**2 + 0j)).real, radius**2


def _response(gains: Array, notches: Array, omegas: Array) -> Array:
    (kp, ki, kd, pole), back = gains[..., None], np.exp(-1j * omegas)
    response = kp + ki / (1 - back) + kd * (1 - pole) * (1 - back) / (1 - pole * back)
    for b0, b1, b2, a1, a2 in notches[..., None]:
        response *= (b0 + back * (b1 + back * b2)) / (1 + back * (a1 + back * a2))
    return response


def _radius(plant: Plant, gains: Array, notches: Array) -> Array:
    """Return the closed loop's spectral radius for each column of the setting."""
    (kp, ki, kd, pole), n = gains[..., None], len(plant.b)
    eye = np.eye(n + 2 + 2 * len(notches))
    # Each signal is a row of weights on the states, for each candidate.
    error, rows = plant.c @ eye[:n] + 0 * kp, []
    for index, (b0, b1, b2, a1, a2) in enumerate(notches[..., None]):
        passed = b0 * error + eye[n + 2 * index]
        rows += [b1 * error - a1 * passed + eye[n + 2 * index + 1], b2 * error - a2 * passed]
        error = passed
    total, change = eye[-2] + error, (1 - pole) * (error - eye[-1])
    command = -(kp * error + ki * total + kd * change)
    moved = [row @ eye[:n] + drive * command for row, drive in zip(plant.a, plant.b, strict=True)]
    closed = np.stack([*moved, *rows, total, eye[-1] + change], axis=1)
    return np.abs(np.linalg.eigvals(closed)).max(axis=1)
