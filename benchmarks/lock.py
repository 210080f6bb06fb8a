"""Lock time and attenuation on the five benchmark plants and the paper's."""

from dataclasses import astuple

import numpy as np

from benchmarks.markdown import markdown, verdict
from benchmarks.plants import CASES, paper_plant, paper_record
from benchmarks.scoring import Score, close_loop, design, run_case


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


def table() -> str:
    """Give the median and the worst of ten seeds."""
    runs = {name: [run_case(case, seed) for seed in range(10)] for name, case in CASES.items()}
    rows = []
    for name, scores in runs.items():
        lock, decibels, peak = np.array([astuple(score) for score in scores]).T
        least = 45 if name == "flexible transmission" else 50
        rows.append(
            [
                name,
                f"{np.median(lock):.1f}, {lock.max():.1f} periods",
                f"{np.median(decibels):.0f}, {decibels.min():.1f}",
                f"{peak.max():.2f}",
                f"4 periods, {least} dB, 1.5",
                verdict(lock.max() <= 4 and decibels.min() >= least and peak.max() <= 1.5),
            ]
        )
    for name, noisy in (("paper's example", False), ("the same, noisy and in closed loop", True)):
        scores = [paper_example(noisy, seed) for seed in range(10)]
        lock, decibels, peak = np.array([astuple(score) for score in scores]).T * [
            [np.pi],
            [1],
            [1],
        ]
        rows.append(
            [
                name,
                f"{np.median(lock):.1f}, {lock.max():.1f} s",
                f"{np.median(decibels):.0f}, {decibels.min():.1f}",
                f"{peak.max():.2f}",
                "locks" if noisy else "20 s",
                verdict(lock.max() <= (60 if noisy else 20)),
            ]
        )
    head = ["plant", "lock: median, worst", "dB: median, worst", "worst peak", "target", ""]
    return markdown(head, rows)
