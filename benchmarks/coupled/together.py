"""Pairs of features whose mistakes show only when both are in use."""

from collections.abc import Callable
from functools import cache

import numpy as np

from benchmarks.coupled.joints import COUPLED
from benchmarks.markdown import markdown, verdict
from benchmarks.plants import Plant
from benchmarks.ripple.shafts import there_and_back
from benchmarks.scoring import SEEDS, design, on_both_cores
from benchmarks.tasks import BAND, DT, LIMIT, Joint, late_error, load_of
from ddor_ros import Experiment, Regulator
from ddor_ros.control.models.design import Design
from ddor_ros.report.summary import rms

#: A position loop with inertias of 1 and 3.
LIGHT, HEAVY = (Joint(Plant.continuous([40 / j], [1, 4 / j, 0], DT), 1e-5) for j in (1, 3))
_CYCLE_SECONDS, _CYCLES, _SCORED = 1.2347, 13, 3


@cache
def designed(joints: tuple[Joint, ...], seed: int, cycle: bool = False) -> Design:
    """Return one design from a record of each of these joints."""
    rng, limits = np.random.default_rng(seed), (-LIMIT, LIMIT)
    records = [joint.plant.record(rng) for joint in joints]
    band = (0.4, 2) if cycle else BAND
    return design(records, band, constant=True, u_limits=limits, cycle=cycle).design


def cycle_on_the_heavy_load(seed: int) -> float:
    """Return the error of the design for both loads, over that of one for the heavy load alone."""
    period = _CYCLE_SECONDS / DT
    reference = there_and_back(np.arange(round(_CYCLES * period)) / period, 0.3)
    task = HEAVY.task(0 * reference, reference, seed)
    both, alone = (
        rms(task.run_on_error(Regulator(made))[0][-round(_SCORED * period) :])
        for made in (designed(joints, seed, True) for joints in ((LIGHT, HEAVY), (HEAVY,)))
    )
    return both / alone


def forecast_miss(seed: int, joint: Joint, load: str = "rough", count: int = 10_000) -> float:
    """Return the factor between the run and its forecast from a PID's log, whichever is larger."""
    task = joint.task(load_of(load, seed, count=count), seed=seed)
    regulator, (logged, commands) = Regulator(designed((LIGHT, HEAVY), seed)), task.run_rival()
    forecast = regulator.forecast(Experiment(commands, logged + task.noise, DT)).error_rms
    ratio = forecast / late_error(task.run_on_error(regulator)[0] + task.noise)
    return max(ratio, 1 / ratio)


def _worst_forecast(seed: int) -> float:
    loads = "rough", "tone and rough", "narrow"
    return max(forecast_miss(seed, joint, load) for joint in (LIGHT, HEAVY) for load in loads)


def crosstalk(seed: int) -> float:
    """Step each of two coupled joints under a rate limit, and return how far the other moves."""
    pair = COUPLED["negative relative gain"]()
    limits = {"u_limits": (-8, 8), "u_rate": 20.0}
    regulator, moved = design(pair.record(seed), pair.band_hz, constant=True, **limits), []
    for step in np.eye(2):
        regulator.reset()
        y = pair.run(lambda k, y, step=step: regulator.follow(y, step * (k >= 200)), 1500)[0]
        moved.append(np.abs(y @ (1 - step)).max())
    return max(moved)


_PAIRS: dict[str, tuple[Callable[[int], float], float]] = {
    "a cycle on two loads: error over that of a design for the heavy one": (
        cycle_on_the_heavy_load,
        3,
    ),
    "a forecast on two loads: factor between it and the run": (_worst_forecast, 1.3),
    "coupled joints with `u_rate`: share of one's step that the other moves": (crosstalk, 0.02),
}


def table() -> str:
    """Give the median and the worst over the seeds."""
    rows = []
    for name, (measure, most) in _PAIRS.items():
        found = on_both_cores(measure, SEEDS)
        cells = f"{np.median(found):.3g}", f"{max(found):.3g}"
        rows.append([name, *cells, f"≤ {most}", verdict(max(found) <= most)])
    return markdown(["pair", "median", "worst", "target", ""], rows)
