"""The controllers to compare with. Each is given the true plant and the true signal."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyadrc
from scipy import optimize

from benchmarks.pid import GRID, PEAK_SENSITIVITY, Pid, Tuning
from benchmarks.plants import Plant
from benchmarks.scoring import design
from ddor_ros import Regulator
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.filter_bank import FilterBank
from ddor_ros.control.models.gain import Retune
from ddor_ros.control.models.internal_model import ToneModel
from ddor_ros.control.models.plans import TuningPlan
from ddor_ros.control.synthesis.gain_selection import GainSelector

#: (A, B, C, D) of x⁺ = Ax + Be and u = Cx + De.
System = tuple[Array, Array, Array, float]
#: Frequencies in Hz, and the power that the error has at each without control.
Lines = tuple[Array, Array]


def tone_lines(tones_hz: Sequence[float], constant: float = 0.0) -> Lines:
    """Return unit sines, and a constant, which a very slow tone stands for."""
    return np.array([*tones_hz, min(tones_hz) / 200]), np.array(
        [0.5] * len(tones_hz) + [constant**2]
    )


class Adrc:
    """pyadrc's linear controller on the error, which is how it follows a sine best."""

    def __init__(self, order: int, dt: float, b0: float, w_cl: float, k_eso: float) -> None:
        self._inner = inner = pyadrc.StateSpace(order, dt, b0, w_cl, k_eso)
        self._command = 0.0
        a, b, w = inner.oA - inner.oB @ inner.w.T, inner.L[:, 0], inner.w[:, 0]
        self.system: System = a, b, -w @ a, float(-w @ b)

    def step(self, error: float) -> float:
        """Return the command."""
        self._command = self._inner(error, self._command, 0.0)
        return self._command


def best_pid(plant: Plant, lines: Lines) -> Pid:
    """Return the best PID with notches. It integrates only if there is a constant."""
    omegas, power = np.append(GRID, math.tau * plant.dt * lines[0]), np.append(0 * GRID, lines[1])
    return Tuning(plant, omegas, power, 0 * power, integral=bool(power[-1])).best()


def best_adrc(plant: Plant, lines: Lines) -> Adrc:
    """Search both orders, b0 of either sign, and both bandwidths."""
    centre_hz = float(lines[0][:-1].mean())
    gain, rate = abs(plant.response([centre_hz])[0]), 2 * np.pi * centre_hz

    def maker(order: int, sign: int) -> Callable[[Array], Adrc]:
        units = np.array([sign * gain * rate**order, rate, 1.0])
        return lambda x: Adrc(order, plant.dt, *(units * np.exp(x)))

    bounds = [(-5, 9), (-6, 5), (0, 7)]
    return _best(plant, lines, [(maker(n, sign), bounds) for n in (1, 2) for sign in (1, -1)])


def _best(plant: Plant, lines: Lines, families: list[tuple[Callable[[Array], Any], Any]]) -> Any:
    """Return the stable controller of least cost whose peak sensitivity is within the bound."""
    grid = np.union1d(np.geomspace(1e-5, 0.499, 300), np.linspace(0.001, 0.499, 500)) / plant.dt
    known: dict[bytes, Array] = {}

    def merit(controller: Any) -> float:
        a, b, c, d = controller.system
        closed = np.block(
            [
                [plant.a + d * np.outer(plant.b, plant.c), np.outer(plant.b, c)],
                [np.outer(b, plant.c), a],
            ]
        )
        radius = np.abs(np.linalg.eigvals(closed)).max()
        if radius > 1 + 1e-9:
            return 1e3 + math.log(radius)
        states = FilterBank(a, b)

        def sensitivity(hertz: Array) -> Array:
            if hertz.tobytes() not in known:
                known[hertz.tobytes()] = plant.response(hertz)
            feedback = c @ states.response(np.exp(2j * np.pi * hertz * plant.dt)) + d
            return 1 / (1 - feedback * known[hertz.tobytes()])

        peak = np.abs(sensitivity(grid)).max()
        cost = np.abs(sensitivity(lines[0])) ** 2 @ lines[1]
        return 100 + math.log(peak) if peak > PEAK_SENSITIVITY else math.log(cost)

    found = []
    for make, bounds in families:
        result = optimize.differential_evolution(
            lambda x, make=make: merit(make(x)), bounds, seed=0, maxiter=120, tol=0, polish=False
        )
        found.append((result.fun, make(result.x)))
    return min(found, key=lambda pair: pair[0])[1]


def oracle(plant: Plant, band_hz: tuple[float, float], tones_hz: Any, constant: bool) -> Regulator:
    """Return a design for tones alone from a record free of noise, frozen on the true tones."""
    record = plant.record(np.random.default_rng(0), noise=0)
    regulator = design(record, band_hz, tones=len(tones_hz), constant=constant, learn=False)
    made = regulator.design
    assert isinstance(made.plan, TuningPlan)
    tuner = GainSelector(made.model, made.plan, made.specification.band(made.dt))
    gain = tuner.tune(ToneModel(np.sort(tones_hz), made.specification.constant, made.dt)).gain
    regulator.loop.install(Retune(gain, np.zeros(len(gain.injection))))
    regulator.frozen = True
    return regulator
