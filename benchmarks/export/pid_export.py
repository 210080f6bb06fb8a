"""The exported PID on random plants, beside the best PID of its form that is told the truth."""

import numpy as np
from scipy import optimize

from benchmarks.markdown import at_most
from benchmarks.pid import GRID, _radius
from benchmarks.plants import Plant, random_case
from benchmarks.scoring import design, on_both_cores
from ddor_ros import GainError, ResonanceError
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.filter_bank import FilterBank
from ddor_ros.control.synthesis.pid import best_pid

COUNT = 20


def on_true_plant(plant: Plant, gains: Array) -> Array:
    """Return the peak sensitivity and the error after a load step, for columns of p, i and d."""
    sampled, change = gains * [[1], [plant.dt], [1 / plant.dt]], 1 - np.exp(-1j * GRID)
    response = plant.c @ FilterBank(plant.a, plant.b).response(np.exp(1j * GRID))
    p, i, d = sampled[..., None]
    sizes = np.abs(1 / (1 + response * (p + i / change + d * change)))
    power = np.abs(sizes * response / change) ** 2 @ np.gradient(GRID) * plant.dt / np.pi
    is_stable = _radius(plant, np.vstack([sampled, 0 * sampled[0]]), np.zeros((0, 5))) < 1
    return np.where(is_stable, [sizes.max(axis=1), np.sqrt(power)], np.inf)


def _figures(seed: int) -> list[float]:
    case = random_case(seed)
    plant = case.plant
    record = plant.record(np.random.default_rng(seed))
    try:
        made = design(record, case.band_hz, constant=True).design
    except ResonanceError:  # no integrator is of use on this plant
        return []
    try:
        found = best_pid(made)
    except GainError:
        return [np.nan] * 2
    peak, error = on_true_plant(plant, np.array([[found.p], [found.i], [found.d]]))[:, 0]
    units = 1e-2 / abs(plant.response(np.geomspace(0.1, 20))).max() * np.array([[1], [0.6], [0.01]])

    def merit(x: Array) -> Array:
        peaks, errors = np.minimum(on_true_plant(plant, np.sinh(x) * units), 1e30)
        return np.where(peaks > 2, 100 + np.log(peaks), np.log(errors))

    options = {"seed": 0, "tol": 0, "polish": False, "vectorized": True, "updating": "deferred"}
    best = min(
        optimize.differential_evolution(merit, [ends] * 3, maxiter=150, **options).fun
        for ends in ((0, 22), (-22, 0), (-22, 22))
    )
    return [peak, error / np.exp(best)]


def table() -> str:
    """Each design is from a record with 1% of noise."""
    found = np.array([*filter(None, on_both_cores(_figures, range(COUNT + 2)))][:COUNT])
    print(found.round(2).T)
    peak, ratio = np.nanmax(found, axis=0)
    return (
        f"On the true plants the peak sensitivity is at most {at_most(peak, 2.1)}. The error is "
        f"{np.nanmedian(found[:, 1]):.2f} times the best PID's in the median, and at most "
        f"{at_most(ratio, 1.3)}. {np.isnan(found[:, 0]).sum()} of {len(found)} are refused.\n"
    )
