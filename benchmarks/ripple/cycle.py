"""An axis with dry friction that repeats one move, beside the best PID."""

import numpy as np

from benchmarks.markdown import markdown, verdict
from benchmarks.plants import Plant
from benchmarks.ripple.shafts import DT, Axis, there_and_back
from benchmarks.rival import Task
from benchmarks.scoring import design, on_both_cores
from ddor_ros import Regulator
from ddor_ros.control.arrays import Array
from ddor_ros.report.summary import rms

_CYCLES, _SCORED = 13, 3
#: The first period in seconds, the travel in metres, and the share by which each cycle is slower.
_MOVES = [(1.2347, 0.05, 0.0), (2.0713, 0.1, 0.0), (0.7619, 0.01, 0.0), (1.2347, 0.05, 0.002)]


def moves(period: float, travel: float, drift: float = 0.0, cycles: int = _CYCLES) -> Array:
    """Return the reference."""
    phase = np.arange(round(cycles * period / DT)) * DT / period
    return there_and_back(phase * (1 - drift * phase / 2), travel)


def pid_error(axis: Axis, reference: Array) -> Array:
    """Run the best PID, with the best feedforward of the reference, its speed and acceleration."""
    plant = Plant.continuous([axis.gain / axis.mass], [1, axis.viscous / axis.mass, 0], DT, 1)
    friction = -axis.dry / axis.gain * np.sign(np.gradient(reference))
    noise = np.random.default_rng(0).uniform(-0.5, 0.5, len(reference)) * axis.step
    task = Task(plant, friction, reference, noise, axis.limit)
    pid = task.best_pid(previewed=True)
    ahead = task.best_feedforward(pid)
    return axis.run(lambda k, y: pid.step(y - reference[k]) + ahead[k], len(ahead))[0] - reference


def _row(move: tuple[float, float, float]) -> list[str]:
    axis, seen, (period, travel, drift) = Axis(), moves(*move, _CYCLES + 1), move
    reference = moves(*move)
    options = {"cycle": True, "constant": True, "u_limits": (-axis.limit, axis.limit)}
    errors = [pid_error(axis, seen)[: len(reference)]]
    for follows in (False, True):
        regulator = design(axis.record(), (0.4, 2), **options)

        def control(k: int, y: float, own: Regulator = regulator, follows: bool = follows) -> float:
            return own.follow(y, seen[k : k + 400]) if follows else own.step(y - reference[k])

        errors.append(axis.run(control, len(reference))[0] - reference)
    pid, *ours = (1e6 * rms(error[-round(_SCORED * period / DT) :]) for error in errors)
    name = f"{1e3 * travel:g} mm in {period:g} s" + f", {drift:.1%} slower each time" * bool(drift)
    cells = [f"{error:.3f}" for error in (*ours, pid)]
    return [name, *cells, f"**{max(ours) / pid:.2f}**", verdict(max(ours) <= pid / 4)]


def table() -> str:
    """Score the three cycles after the tenth."""
    head = ["there and back", "`step`, µm", "`follow`, µm", "PID's", "the worse over it", "≤ 1/4"]
    return markdown(head, on_both_cores(_row, _MOVES))
