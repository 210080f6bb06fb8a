"""Designs from a log of work alone, beside the PID of that log on other moves."""

import numpy as np

from benchmarks.logs.work import WORK
from benchmarks.markdown import markdown, over_seeds
from benchmarks.scoring import SEEDS, design, on_both_cores, on_each_seed
from benchmarks.tasks import late_error
from ddor_ros import DdorError
from ddor_ros.report.summary import rms

#: The seconds of the other moves, and the share of the best PID's bandwidth that a mild one has.
_OTHER, _MILD = 20.0, 0.5


def _figures(name: str, seed: int) -> list[float]:
    """Return the error over the PID's, the same for the worst second, and the forecast's factor."""
    work, share = WORK[name], _MILD if seed % 2 else 1.0
    log, other = work.log(seed, share), work.log(seed + 100, share, _OTHER)
    try:
        regulator = design(log, u_limits=(-work.limit, work.limit))
    except DdorError as error:
        print(f"  {name}, seed {seed}: {error}")
        return [np.inf] * 3
    errors = np.array(
        [work.error(regulator, seed + 100, seconds=_OTHER), other.y - other.reference]
    )
    ours, theirs = np.sqrt((errors.reshape(2, round(_OTHER), -1) ** 2).mean(axis=2)).max(axis=1)
    part = work.log(seed, share, _OTHER)
    told = regulator.forecast(part).error_rms / late_error(work.error(regulator, seed, 0, _OTHER))
    return [rms(errors[0]) / rms(errors[1]), ours / theirs, max(told, 1 / told)]


def _tune(name: str) -> None:
    WORK[name].pid()


def table() -> str:
    """Even seeds have the best PID, and odd ones a mild one."""
    on_both_cores(_tune, WORK)
    found = on_each_seed(_figures, WORK)
    rows = [
        [name, *map(over_seeds, own.T, (1, 1, 1.5))] for name, own in zip(WORK, found, strict=True)
    ]
    head = ["plant", "error over the PID's", "worst second over the PID's", "forecast, off by"]
    best = np.median(found[:, [seed for seed in SEEDS if not seed % 2], 0])
    return (
        f"{markdown(head, rows)}\nThe median of all runs is {np.median(found[..., 0]):.2f}, and "
        f"{best:.2f} of those with the best PID. The target is a third.\n"
    )
