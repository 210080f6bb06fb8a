"""Closes a loop, and scores it on the true error."""

import math
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from typing import Any

import numpy as np

from benchmarks.plants import Case, Plant
from ddor_ros import DdorWarning, Experiment, Regulator
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.design import Design
from ddor_ros.control.models.filter_bank import FilterBank
from ddor_ros.control.models.gain import Gain
from ddor_ros.report.summary import LOCKED, lock_sample, rms

#: Each seed has its own record, load, reference and noise.
SEEDS = range(5)


@dataclass(frozen=True)
class Score:
    """The lock time in periods of the slowest tone, the attenuation in dB over the last five,
    and the peak error over the reference's peak."""

    lock: float
    attenuation: float
    peak: float

    @classmethod
    def of(cls, error: Array, reference: Array, period: int) -> "Score":
        """Score the true error of a run."""
        lock = lock_sample(error, LOCKED * rms(reference), period)
        return cls(
            math.inf if lock is None else lock / period,
            20 * math.log10(rms(reference) / rms(error[-5 * period :])),
            float(np.abs(error).max() / np.abs(reference).max()),
        )


def design(
    record: Experiment, band_hz: tuple[float, float] | None = None, **options: Any
) -> Regulator:
    """Design a regulator, leaving its warnings in its report."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DdorWarning)
        return Regulator.from_experiment(record, band_hz, **options)


def close_loop(
    plant: Plant, regulator: Any, reference: Array, noise: Any = 0.0, gain: Any = 1.0
) -> tuple[Array, Array]:
    """Return the true error and the command. `noise` and the plant's `gain` may vary in time."""
    state = np.zeros(len(plant.b))
    error, command = np.empty((2, len(reference)))
    signals = np.broadcast_arrays(reference, noise, gain)
    for k, (wanted, sensor, factor) in enumerate(
        zip(*(part.tolist() for part in signals), strict=True)
    ):
        error[k] = true = float(plant.c @ state) - wanted
        command[k] = u = regulator.step(true + sensor)
        state = plant.a @ state + plant.b * (factor * u)
    return error, command


def controller_response(made: Design, gain: Gain, hertz: Array) -> Array:
    """Return a gain's frequency response from the error to the command."""
    a, by_error, by_command = gain.controller(made.model)
    feedback = gain.feedback - gain.direct * gain.expected(made.model)
    states = FilterBank(a + np.outer(by_command, feedback), by_error + gain.direct * by_command)
    return feedback @ states.response(np.exp(2j * np.pi * made.dt * hertz)) + gain.direct


def on_both_cores(work: Callable[[Any], Any], cases: Iterable[Any]) -> list[Any]:
    """Return the result for each case."""
    with ProcessPoolExecutor(mp_context=get_context("fork")) as pool:
        return list(pool.map(work, cases))


def on_each_seed(work: Callable[[Any, int], Any], cases: Iterable[Any]) -> Array:
    """Return the figures of each case: [case, seed, ...]."""
    pairs = [(case, seed) for case in cases for seed in SEEDS]
    with ProcessPoolExecutor(mp_context=get_context("fork")) as pool:
        found = np.array(list(pool.map(work, *zip(*pairs, strict=True))), dtype=float)
    return found.reshape(-1, len(SEEDS), *found.shape[1:])


def reference_for(case: Case, rng: np.random.Generator) -> tuple[Array, Array, int]:
    """Return 40 periods of unit sines of random phase plus 0.5, the noise, and the period."""
    period = round(1 / (min(case.tones_hz) * case.plant.dt))
    turns = np.outer(np.arange(40 * period) * case.plant.dt, case.tones_hz)
    reference = 0.5 + np.sin(2 * np.pi * (turns + rng.random(len(case.tones_hz)))).sum(axis=1)
    return reference, 0.01 * rms(reference) * rng.normal(size=len(reference)), period


def run_case(case: Case, seed: int) -> Score:
    """Design from a noisy record, and follow the case's reference."""
    rng, plant = np.random.default_rng(seed), case.plant
    regulator = design(plant.record(rng), case.band_hz, tones=len(case.tones_hz), constant=True)
    reference, noise, period = reference_for(case, rng)
    return Score.of(close_loop(plant, regulator, reference, noise)[0], reference, period)
