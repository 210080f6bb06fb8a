"""Lock time and attenuation on the five benchmark plants and the paper's."""

from dataclasses import astuple

import numpy as np

from benchmarks.markdown import markdown, over_seeds
from benchmarks.plants import CASES, paper_plant, paper_record
from benchmarks.scoring import Score, close_loop, design, on_both_cores, run_case


def paper_example(noisy: bool, seed: int = 0) -> Score:
    """Run the paper's example for 60 s, from its own record or a noisy one in closed loop."""
    rng, plant = np.random.default_rng(seed), paper_plant()
    record = plant.record_in_closed_loop(rng) if noisy else paper_record(rng)
    time = np.arange(6000) * plant.dt
    cosine, sine = np.cos(2 * time), np.sin(2 * time)
    reference = -2 * (cosine - sine) - 50 / np.pi**2 * (cosine + sine)
    noise = noisy * 0.01 * reference.std() * rng.normal(size=len(time))
    error = close_loop(plant, design(record, (0.1, 1.0)), reference, noise)[0]
    return Score.of(error, reference, round(np.pi / plant.dt))


def _scores(name: str) -> list[tuple[float, ...]]:
    if name in CASES:
        return [astuple(run_case(CASES[name], seed)) for seed in range(10)]
    return [astuple(paper_example("noisy" in name, seed)) for seed in range(10)]


def table() -> str:
    """Give the median and the worst of ten seeds. The paper's example has a period of π seconds."""
    targets = dict.fromkeys(CASES, (4, 50, 1.5)) | {
        "flexible transmission": (4, 45, 1.5),
        "paper's example": (20 / np.pi, None, None),
        "noisy, closed loop": (60 / np.pi, None, None),
    }
    rows = []
    for name, found in zip(targets, on_both_cores(_scores, targets), strict=True):
        each = zip(np.round(found, 2).T, targets[name], (False, True, False), strict=True)
        rows.append([name, *(over_seeds(*figure) for figure in each)])
    return markdown(["plant", "lock, periods", "attenuation, dB", "peak error"], rows)
