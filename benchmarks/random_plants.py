"""200 seeded random plants."""

import math

import numpy as np

from benchmarks.markdown import marked
from benchmarks.plants import random_case
from benchmarks.scoring import Score, on_both_cores, run_case
from ddor_ros import DdorError

COUNT = 200


def _score(seed: int) -> Score | None:
    try:
        return run_case(random_case(seed), seed)
    except DdorError:
        return None


def table() -> str:
    """Count a refused record as one that does not lock."""
    results = on_both_cores(_score, range(COUNT))
    for seed, score in enumerate(results):
        if score is None or score.lock == math.inf:
            print(f"  seed {seed}: {score or 'refused'}")
    scores = [score for score in results if score]
    lock = np.array([score.lock if score else math.inf for score in results])
    locked, median = np.isfinite(lock).sum(), np.median(lock)
    diverged = sum(not (score.peak < 10 and score.attenuation > -6) for score in scores)
    return (
        f"{marked(str(locked), locked >= 0.95 * COUNT)} lock, in a median of "
        f"{marked(f'{median:.1f}', median <= 3)} periods. {COUNT - len(scores)} are refused, and "
        f"{marked(str(diverged), not diverged)} diverge. The largest peak error is "
        f"{max(score.peak for score in scores):.2f}.\n"
    )
