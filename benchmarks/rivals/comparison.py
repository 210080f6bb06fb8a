"""This regulator beside the paper's, a PID, pyadrc and an oracle, on the five benchmark plants."""

from copy import deepcopy
from typing import Any

import numpy as np

from benchmarks import peers
from benchmarks.markdown import markdown, over_seeds
from benchmarks.plants import CASES, Case
from benchmarks.scoring import SEEDS, Score, close_loop, design, on_both_cores, reference_for
from ddor_ros import Experiment, Regulator

NAMES = ["ddor_ros", "paper's method", "PID", "pyadrc", "oracle"]


def from_the_record(case: Case, record: Experiment, constant: float) -> list[Regulator]:
    """Return the first two controllers."""
    options = {"tones": len(case.tones_hz), "constant": bool(constant), "solver": "riccati"}
    return [design(record, case.band_hz, method=way, **options) for way in ("residual", "paper")]


def from_the_truth(case: Case, constant: float) -> list[Any]:
    """Return the other three."""
    plant, lines = case.plant, peers.tone_lines(case.tones_hz, constant)
    oracle = peers.oracle(plant, case.band_hz, case.tones_hz, bool(constant))
    return [peers.best_pid(plant, lines), peers.best_adrc(plant, lines), oracle]


def _attenuations(name: str) -> list[list[float]]:
    case, rows = CASES[name], []
    told = from_the_truth(case, 0.5)
    for rng in map(np.random.default_rng, SEEDS):
        controllers = from_the_record(case, case.plant.record(rng), 0.5) + deepcopy(told)
        reference, noise, period = reference_for(case, rng)
        errors = (close_loop(case.plant, each, reference, noise)[0] for each in controllers)
        rows.append([round(Score.of(error, reference, period).attenuation) for error in errors])
    return rows


def table() -> str:
    """Run all on the same reference and noise."""
    rows = [
        [name, *(over_seeds(each, higher=True) for each in np.transpose(found))]
        for name, found in zip(CASES, on_both_cores(_attenuations, CASES), strict=True)
    ]
    return markdown(["attenuation, dB", *NAMES], rows)
