"""Lock time and attenuation on the five benchmark plants, the paper's, and 200 random ones."""

import math

import numpy as np

from benchmarks.plants import CASES, paper_plant, paper_record, random_case
from benchmarks.scoring import Score, close_loop, design, run_case
from ddor_ros import DdorError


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


def main() -> None:
    """Print the tables."""
    print("plant: lock in periods (median, worst), dB (median, worst), worst peak; 20 seeds")
    for name, case in CASES.items():
        scores = [run_case(case, seed) for seed in range(20)]
        lock, decibels = [s.lock for s in scores], [s.attenuation for s in scores]
        print(
            f"{name}: {np.median(lock):.1f}, {max(lock):.1f}; {np.median(decibels):.0f}, "
            f"{min(decibels):.1f}; {max(s.peak for s in scores):.2f}"
        )
    for noisy in (False, True):
        score = paper_example(noisy)
        print(f"paper's example, noisy={noisy}: lock {score.lock * np.pi:.1f} s, {score}")
    scores, refused = [], 0
    for seed in range(200):
        try:
            scores.append(run_case(random_case(seed), seed))
        except DdorError as error:
            refused += 1
            print(f"  seed {seed} refused: {error}")
        else:
            if scores[-1].lock == math.inf:
                print(f"  seed {seed} did not lock: {scores[-1]}")
    lock = [score.lock for score in scores] + [math.inf] * refused
    print(
        f"random plants: {np.isfinite(lock).sum()} of 200 lock, {refused} refused, median "
        f"{np.median(lock):.1f} periods, largest peak {max(score.peak for score in scores):.2f}"
    )


if __name__ == "__main__":
    main()
