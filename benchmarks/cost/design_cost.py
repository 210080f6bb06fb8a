"""The cost of a design beside nfoursid's fit, and its growth with the record."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas
from nfoursid.nfoursid import NFourSID
from nfoursid.utils import Utils
from scipy.signal import lfilter

from benchmarks.markdown import markdown, verdict
from benchmarks.measured import free_run_fit
from benchmarks.plants import CASES, Plant
from benchmarks.processes import cost_of
from benchmarks.scoring import design
from ddor_ros import Experiment
from ddor_ros.control.models.specification import MAX_ORDER


def _subspace_model(record: Experiment) -> Plant:
    """Identify the subspace once, and take the order up to 30 that runs best on the record."""
    frame = pandas.DataFrame({"u": record.u, "y": record.y})
    search = NFourSID(frame, ["y"], ["u"], num_block_rows=MAX_ORDER + 1)
    search.subspace_identification()
    # nfoursid would repeat one large decomposition for each order. It is spared that.
    search.x_dim = MAX_ORDER
    whole = search._get_observability_matrix_decomposition()
    search._get_observability_matrix_decomposition = lambda: Utils.reduce_decomposition(
        whole, search.x_dim
    )
    models = [search.system_identification(rank)[0] for rank in range(1, MAX_ORDER + 1)]
    plants = [Plant(model.a, model.b[:, 0], model.c[0], record.dt) for model in models]

    def miss(plant: Plant) -> float:
        # The same free run as by stepping, but fast, so that the choice costs the peer little.
        poles, vectors = np.linalg.eig(plant.a)
        weights = plant.c @ vectors * np.linalg.solve(vectors, plant.b)
        parts = (lfilter([0, w], [1, -p], record.u) for w, p in zip(weights, poles, strict=True))
        return float(np.nan_to_num(np.std(record.y - sum(parts).real), nan=np.inf))

    with np.errstate(all="ignore"):
        return min(plants, key=miss)


def _against_the_peer() -> str:
    rows = []
    for name, case in CASES.items():
        record = case.plant.record(np.random.default_rng(0), count=20_000)
        unseen = case.plant.record(np.random.default_rng(1), noise=0)
        start = time.perf_counter()
        fitted = Plant.of(design(record, case.band_hz, tones=len(case.tones_hz), constant=True))
        middle = time.perf_counter()
        peer = _subspace_model(record)
        ours, theirs = middle - start, time.perf_counter() - middle
        fits = [round(free_run_fit(plant, unseen), 2) for plant in (fitted, peer)]
        met = verdict(ours <= theirs and fits[0] >= fits[1])
        rows.append([name, f"{fits[0]:.2f}", f"{fits[1]:.2f}", f"{ours:.1f}", f"{theirs:.1f}", met])
    head = ["plant", "fit", "nfoursid's fit", "seconds", "nfoursid's seconds", "no worse"]
    return markdown(head, rows)


def _growth() -> str:
    rows, costs = [], {}
    with tempfile.TemporaryDirectory() as folder:
        file, out = Path(folder, "record.npz"), Path(folder, "design.json")
        for count in (20_000, 100_000, 200_000, 1_000_000):
            record = CASES["two-mass"].plant.record(np.random.default_rng(0), count=count)
            np.savez(file, u=record.u, y=record.y, dt=record.dt)
            options = "--input", "u", "--output", "y", "--band", 1, 20, "--tones", 3, "--constant"
            seconds, memory = costs[count] = cost_of(
                "ddor_ros.cli", "design", file, *options, "-o", out
            )
            rows.append([f"{count:,}", f"{seconds:.1f}", f"{memory:.0f}", "", ""])
            if count // 10 in costs:
                ratios = np.divide(costs[count], costs[count // 10])
                met = verdict(ratios.max() <= 12 and memory < 1000)
                rows[-1][3:] = "{:.1f}, {:.1f}".format(*ratios), met
    head = ["samples", "seconds", "MB", "both over those of a tenth", "≤ 12, and under 1 GB"]
    return markdown(head, rows)


def table() -> str:
    """Return both tables."""
    return f"{_against_the_peer()}\n{_growth()}"
