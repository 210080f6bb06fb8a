"""200 seeded random plants."""

import math

import numpy as np

from benchmarks.markdown import markdown, verdict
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
    rows = [
        ["diverge", diverged, "none", verdict(not diverged)],
        ["lock", f"{locked} of {COUNT}", "95%", verdict(locked >= 0.95 * COUNT)],
        ["median lock time", f"{median:.1f} periods", "3", verdict(median <= 3)],
        ["refused", COUNT - len(scores), "", ""],
        ["largest peak error", f"{max(score.peak for score in scores):.2f}", "", ""],
    ]
    return markdown(["plants", "result", "target", ""], rows)
