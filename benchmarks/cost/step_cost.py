"""The cost of a step beside pyadrc's, and of a retune beside the LMI's."""

import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pyadrc

from benchmarks.markdown import at_most
from benchmarks.plants import Case, Plant
from benchmarks.scoring import close_loop, design, reference_for
from ddor_ros import Regulator
from ddor_ros.control.models.batch import Effort
from ddor_ros.control.models.internal_model import CompanionModel, ToneModel
from ddor_ros.control.paper.gain import paper_gain
from ddor_ros.control.synthesis.loop_bounds import Bounds
from ddor_ros.control.synthesis.loop_shaping import LoopShaper
from ddor_ros.control.synthesis.solvers import make_solver

#: The two-mass plant behind a drive and a sensor that each lag.
_POLES = np.polymul([1, 7, 2512, 7500], np.poly([-150, -300]))
CASE = Case(Plant.continuous([_POLES[-1] * 10], _POLES, 0.002, 0), (1, 20), (2.2, 5.1, 12))


def _seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def _steps(regulator: Regulator) -> tuple[list[float], list[float]]:
    """Replay a run's errors, and time each call of both controllers in turn."""
    reference, noise, _ = reference_for(CASE, np.random.default_rng(0))
    errors = close_loop(CASE.plant, regulator, reference, noise)[0] + noise
    regulator.reset()
    adrc, clock = pyadrc.StateSpace(2, 0.002, 100.0, 30.0, 5.0), time.perf_counter
    ours, theirs = [], []
    for error in errors.tolist():
        start = clock()
        regulator.step(error)
        middle = clock()
        adrc(error, 0.0, 0.0)
        theirs.append(clock() - middle)
        ours.append(middle - start)
    return ours, theirs


def _retunes(regulator: Regulator, paper: Regulator) -> dict[str, float]:
    """Return the median seconds for a gain whose tones have moved by 1%, each way to get one."""
    made, tones = regulator.design, [np.array(CASE.tones_hz) * 1.01**k for k in range(8)]
    models = [ToneModel(hertz, True, made.dt) for hertz in tones]
    shaper = LoopShaper(made.model, made.plan, made.specification.band(made.dt), Effort())
    bounds = Bounds(made.plan.max_sensitivity, made.plan.late, made.plan.unlimited_room)
    shape = partial(shaper.shape, spectrum=made.plan.prior, bounds=bounds)
    last = shape(models[0], last=shape(models[0]))
    times = {"fast": [_seconds(partial(shape, model, last=last)) for model in models]}
    made = paper.design
    for name in ("scs", "clarabel"):
        solve, unit = make_solver(name), made.gain.internal.time_unit
        models = [CompanionModel.of_tones(t, True, made.dt, unit) for t in tones]
        times[name] = [
            _seconds(lambda m=m, solve=solve: paper_gain(made.model, m, made.plan, solve))
            for m in models
        ]
    return {name: float(np.median(values[1:])) for name, values in times.items()}


def _heavy_imports() -> set[str]:
    found = set()
    for command in (["ddor_ros.cli", "--help"], ["ddor_ros.nodes.regulator"]):
        arguments = [sys.executable, "-X", "importtime", "-m", *command]
        log = subprocess.run(arguments, capture_output=True, text=True, check=True).stderr
        found |= {name for name in ("cvxpy", "matplotlib") if name in log}
    return found


def table() -> str:
    """Use a plant of order 5, three tones and a constant."""
    record = CASE.plant.record(np.random.default_rng(0))
    options = {"tones": 3, "constant": True, "order": 5}
    regulator = design(record, CASE.band_hz, **options)
    every, adrc = _steps(regulator)
    ours, theirs = np.median(every) * 1e6, np.median(adrc) * 1e6
    times = _retunes(
        regulator, design(record, CASE.band_hz, method="paper", solver="riccati", **options)
    )
    solver = min(("scs", "clarabel"), key=times.__getitem__)
    fast, slow, heavy = 1e3 * times["fast"], 1e3 * times[solver], _heavy_imports()
    return (
        f"The median `step` takes {ours:.1f} µs, which is {at_most(ours / theirs, 1)} of pyadrc's, "
        f"and the mean with the identifier {np.mean(every) * 1e6:.0f} µs. A retune takes "
        f"{fast:.1f} ms, which is {at_most(fast / slow, 0.2)} of the LMI's by {solver}.\n"
    ) + bool(heavy) * f"**`ddor --help` or the regulator imports {', '.join(heavy)}.**\n"
