"""The measured drift of three telescope mounts, beside the best fixed gain."""

import numpy as np
from scipy import signal

from benchmarks.markdown import over_seeds
from benchmarks.plants import DATA, Plant
from benchmarks.rival import Task
from benchmarks.scoring import design, on_each_seed
from ddor_ros import Experiment
from ddor_ros.report.summary import rms

NEEDS_DATA = True


def errors(name: str, seed: int = 0) -> tuple[float, float]:
    """Return the RMS error over one whole log, and that of the best fixed gain, in pixels."""
    file = DATA / "disturbances" / f"telescope_{name}.csv"
    times, drift = np.loadtxt(file, delimiter=",", skiprows=1, unpack=True)
    mount = Plant(np.eye(1), np.ones(1), np.ones(1), float(np.median(np.diff(times))))
    rng = np.random.default_rng(seed)
    u = rng.choice([-1.0, 1.0], 3000)
    record = Experiment(u, mount.run(u) + 0.05 * rng.normal(size=len(u)), mount.dt)
    regulator = design(record, (1 / 800, 1 / 60), tones=3, constant=True)
    error = Task(mount, drift, 0 * drift, 0 * drift, np.inf).run_on_error(regulator)[0]
    gains = np.arange(0.01, 2, 0.01)
    return rms(error), min(rms(signal.lfilter([0, 1], [1, gain - 1], drift)) for gain in gains)


def table() -> str:
    """Score the whole log, learning included."""
    cells = (over_seeds(np.divide(*each.T), 1.05) for each in on_each_seed(errors, "abc"))
    return f"The error over the best fixed gain's is {', '.join(cells)}.\n"
