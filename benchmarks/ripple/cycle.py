"""An axis with dry friction that repeats one move, beside the best PID."""

from collections.abc import Callable
from functools import cache

import numpy as np

from benchmarks.markdown import markdown, over_seeds
from benchmarks.pid import Pid
from benchmarks.plants import Plant
from benchmarks.ripple.shafts import DT, Axis, there_and_back
from benchmarks.rival import Task
from benchmarks.scoring import design, on_each_seed
from ddor_ros import Regulator
from ddor_ros.control.models.arrays import Array
from ddor_ros.report.summary import rms

_CYCLES, _SCORED = 13, 3
#: The first period in seconds, the travel in metres, and the share by which each cycle is slower.
_MOVES = [(1.2347, 0.05, 0.0), (2.0713, 0.1, 0.0), (0.7619, 0.01, 0.0), (1.2347, 0.05, 0.002)]


def moves(period: float, travel: float, drift: float = 0.0, cycles: int = _CYCLES) -> Array:
    """Return the reference."""
    phase = np.arange(round(cycles * period / DT)) * DT / period
    return there_and_back(phase * (1 - drift * phase / 2), travel)


@cache
def pid_error(move: tuple[float, float, float]) -> float:
    """Return the least error of a PID with inertia and friction fed forward, in the scored cycles.

    Its gains are tuned for all of the friction, for a part, or for next to none.
    """
    axis, reference, errors = Axis(), moves(*move, _CYCLES + 1), []
    plant = Plant.continuous([axis.gain / axis.mass], [1, axis.viscous / axis.mass, 0], DT, 1)
    friction = axis.dry / axis.gain * np.sign(np.diff(reference, append=reference[-1]))
    noise = np.random.default_rng(0).uniform(-0.5, 0.5, len(reference)) * axis.step
    for share in (1, 0.03, 0.001):
        task = Task(plant, -share * friction, reference, noise, axis.limit)
        tuned = task.best_pid(is_fed=True)
        ahead, pid = (
            task.best_feedforward(tuned) + np.roll(friction, -axis.delay),
            Pid(*tuned.gains),
        )
        errors.append(_scored(move, lambda k, y, p=pid, u=ahead: p.step(y - reference[k]) + u[k]))
    return min(errors)


def _scored(move: tuple[float, float, float], control: Callable[[int, float], float]) -> float:
    reference = moves(*move)
    error = Axis().run(control, len(reference))[0] - reference
    return rms(error[-round(_SCORED * move[0] / DT) :])


def _errors(move: tuple[float, float, float], seed: int) -> list[float]:
    axis, seen = Axis(), moves(*move, _CYCLES + 1)
    options = {"cycle": True, "constant": True, "u_limits": (-axis.limit, axis.limit)}
    stepping = design(axis.record(seed=seed), (0.4, 2), **options)
    following = Regulator(stepping.design)
    return [
        _scored(move, lambda k, y: stepping.step(y - seen[k])),
        _scored(move, lambda k, y: following.follow(y, seen[k : k + 400])),
    ]


def table() -> str:
    """Score the three cycles after the tenth."""
    rows = []
    for move, ours in zip(_MOVES, on_each_seed(_errors, _MOVES), strict=True):
        (period, travel, drift), pid = move, pid_error(move)
        name = f"{1e3 * travel:g} mm in {period:g} s" + ", slowing" * bool(drift)
        rows.append([name, f"{1e6 * pid:.3f}", *(over_seeds(each / pid, 1.1) for each in ours.T)])
    return markdown(["there and back", "PID's error, µm", "`step`", "`follow`"], rows)
