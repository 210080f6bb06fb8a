"""The time and the memory that a long table takes to load."""

import tempfile
from functools import partial
from pathlib import Path
from timeit import timeit

import numpy as np

from benchmarks.markdown import at_most
from benchmarks.processes import cost_of
from ddor_ros import Experiment
from ddor_ros.records.tables.blocks import LARGEST_TABLE

_ROWS = 100_000


def _write(path: Path, rows: int, size: int) -> int:
    """Write a noisy joint at 1 kHz, up to either limit. Return the number of rows."""
    values = np.random.default_rng(0).normal(size=(_ROWS, 2))
    ends = [f"{k % 1000:03},{u:.5f},{y:.5f}\n" for k, (u, y) in enumerate(values.tolist())]
    with path.open("w") as file:
        file.write("time,duty,speed\n")
        for second in range(rows // 1000):
            start = f"{second}."
            text = start + start.join(ends[second * 1000 % _ROWS :][:1000])
            if file.tell() + len(text) > size:
                return second * 1000
            file.write(text)
    return rows


def table() -> str:
    """Load an hour, and the most that the limit allows."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.csv")
        _write(path, 3_600_000, LARGEST_TABLE)
        ours = partial(Experiment.load, path, "duty", "speed")
        theirs = partial(np.loadtxt, path, delimiter=",", skiprows=1)
        own, peer = np.min([[timeit(f, number=1) for f in (ours, theirs)] for _ in range(3)], 0)
        memory = cost_of("benchmarks.cost.load_table", path)[1]
        most = _write(path, 10**9, LARGEST_TABLE)
        seconds, peak = cost_of("benchmarks.cost.load_table", path)
    return (
        f"`Experiment.load` reads 3.6 million rows in {at_most(own / peer, 2)} times "
        f"`numpy.loadtxt`'s time and {at_most(memory, 500, '.0f')} MB. The limit of 1 GiB, "
        f"{most / 1e6:.0f} million rows, takes {seconds:.0f} s and "
        f"{at_most(peak, 3000, '.0f')} MB.\n"
    )
