"""The cost of a design beside nfoursid's fit, and its growth with the record."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas
from nfoursid.nfoursid import NFourSID
from nfoursid.utils import Utils
from scipy.signal import lfilter

from benchmarks.markdown import at_most, marked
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
    for case in CASES.values():
        record = case.plant.record(np.random.default_rng(0), count=20_000)
        unseen = case.plant.record(np.random.default_rng(1), noise=0)
        start = time.perf_counter()
        fitted = Plant.of(design(record, case.band_hz, tones=len(case.tones_hz), constant=True))
        middle = time.perf_counter()
        peer = _subspace_model(record)
        ours, theirs = middle - start, time.perf_counter() - middle
        rows.append(
            [*(round(free_run_fit(each, unseen), 2) for each in (fitted, peer)), ours, theirs]
        )
    fit, peers, ours, theirs = np.transpose(rows)
    return (
        f"From 20,000 samples, the five plants of the tones fit to "
        f"{marked(f'{fit.min():.2f}', all(fit >= peers))} or better, and their whole design takes "
        f"up to {marked(f'{ours.max():.1f}', all(ours <= theirs))} s. nfoursid's orders 1 to 30 "
        f"reach {peers.min():.2f} to {peers.max():.2f}, in {theirs.min():.0f} s or more."
    )


def _growth() -> str:
    costs = []
    with tempfile.TemporaryDirectory() as folder:
        file, out = Path(folder, "record.npz"), Path(folder, "design.json")
        for count in (100_000, 1_000_000):
            record = CASES["two-mass"].plant.record(np.random.default_rng(0), count=count)
            np.savez(file, u=record.u, y=record.y, dt=record.dt)
            options = "--input", "u", "--output", "y", "--band", 1, 20, "--tones", 3, "--constant"
            costs.append(cost_of("ddor_ros.cli", "design", file, *options, "-o", out))
    seconds, memory = costs[1]
    return (
        f"`ddor design` on a million samples takes {seconds:.0f} s and "
        f"{at_most(memory, 1000, '.0f')} MB, at most "
        f"{at_most(np.divide(*costs[::-1]).max(), 12, '.1f')} times a tenth's.\n"
    )


def table() -> str:
    """Return the comparison, and the growth with the record."""
    return f"{_against_the_peer()}\n{_growth()}"
