"""The controllers to compare with. Each is given the true plant and the true signal."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyadrc
from scipy import optimize

from benchmarks.plants import Plant
from benchmarks.rival import PEAK_SENSITIVITY, Pid
from benchmarks.scoring import design
from ddor_ros import Regulator
from ddor_ros.control.arrays import Array
from ddor_ros.control.models.filter_bank import FilterBank
from ddor_ros.control.models.gain import Retune
from ddor_ros.control.models.internal_model import ToneModel
from ddor_ros.control.models.plans import TuningPlan
from ddor_ros.control.synthesis.gain_selection import GainSelector

#: (A, B, C, D) of x⁺ = Ax + Be and u = Cx + De.
System = tuple[Array, Array, Array, float]
#: The mean square of the error, from a function that gives S at frequencies in Hz.
Cost = Callable[[Callable[[Array], Array]], float]


def tone_cost(tones_hz: Sequence[float], constant: float = 0.0) -> Cost:
    """Return the cost for unit sines, and for a constant, which a very slow tone stands for."""
    hertz = np.array([*tones_hz, min(tones_hz) / 200])
    power = np.array([0.5] * len(tones_hz) + [constant**2])
    return lambda sensitivity: float(np.abs(sensitivity(hertz)) ** 2 @ power)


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

    def within(self, limits: tuple[float, float]) -> "Adrc":
        """Tell it the command's limits, which is its anti-windup."""
        self._inner.m_lim = limits
        return self


def best_pid(plant: Plant, cost: Cost, centre_hz: float, integral: bool = True) -> Pid:
    """Search gains of either sign over six decades, and the derivative's filter."""
    unit, angle = 1e-3 / abs(plant.response([centre_hz])[0]), 2 * np.pi * centre_hz * plant.dt

    def make(x: Array) -> Pid:
        kp, ki, kd = unit * np.sinh(x[:3]) * [1, angle * integral, 1 / angle]
        return Pid(kp, ki, kd, x[3] ** 3)

    return _best(plant, cost, [(make, [(-15, 15)] * 3 + [(0, 0.999)])])


def best_adrc(plant: Plant, cost: Cost, centre_hz: float) -> Adrc:
    """Search both orders, b0 of either sign, and both bandwidths."""
    gain, rate = abs(plant.response([centre_hz])[0]), 2 * np.pi * centre_hz

    def maker(order: int, sign: int) -> Callable[[Array], Adrc]:
        units = np.array([sign * gain * rate**order, rate, 1.0])
        return lambda x: Adrc(order, plant.dt, *(units * np.exp(x)))

    bounds = [(-5, 9), (-6, 5), (0, 7)]
    return _best(plant, cost, [(maker(n, sign), bounds) for n in (1, 2) for sign in (1, -1)])


def _best(plant: Plant, cost: Cost, families: list[tuple[Callable[[Array], Any], Any]]) -> Any:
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
        return 100 + math.log(peak) if peak > PEAK_SENSITIVITY else math.log(cost(sensitivity))

    found = []
    for make, bounds in families:
        for seed in range(4 // len(families)):
            result = optimize.differential_evolution(
                lambda x, make=make: merit(make(x)),
                bounds,
                seed=seed,
                maxiter=120,
                tol=0,
                polish=False,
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
