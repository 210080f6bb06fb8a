"""Pairs of features whose mistakes show only when both are in use."""

from functools import cache

import numpy as np

from benchmarks.coupled.joints import COUPLED
from benchmarks.markdown import markdown, over_seeds
from benchmarks.plants import Plant
from benchmarks.ripple.shafts import there_and_back
from benchmarks.scoring import design, on_each_seed
from benchmarks.tasks import BAND, DT, LIMIT, LOADS, Joint, late_error, load_of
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


def _figures(_: object, seed: int) -> list[float]:
    loads = (
        max(forecast_miss(seed, joint, load) for joint in (LIGHT, HEAVY)) for load in LOADS[1:]
    )
    return [cycle_on_the_heavy_load(seed), crosstalk(seed), *loads]


def table() -> str:
    """Give the median and the worst over the seeds."""
    targets = {
        "a cycle on two loads: error over a design's for the heavy one": 3,
        "coupled joints with `u_rate`: share of a step in the other": 0.02,
        **{f"a forecast on two loads, {load}: factor off": 1.3 for load in LOADS[1:]},
    }
    found = zip(targets.items(), on_each_seed(_figures, [None])[0].T, strict=True)
    rows = [[name, over_seeds(each, most), most] for (name, most), each in found]
    return markdown(["pair", "result", "target"], rows)
