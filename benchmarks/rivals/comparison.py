"""This regulator beside the paper's, a PID, pyadrc and an oracle, on the five benchmark plants."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks import peers
from benchmarks.markdown import markdown
from benchmarks.plants import CASES, Case
from benchmarks.scoring import Score, close_loop, design, reference_for
from ddor_ros import DdorError, Experiment
from ddor_ros.control.arrays import Array
from ddor_ros.report.summary import rms

HEAD = ["controller", "lock, periods", "attenuation, dB", "peak error", "RMS command"]


def contenders(case: Case, record: Experiment, constant: float) -> Iterator[tuple[str, Any]]:
    """Yield each controller by name, or None for one that could not be designed."""
    plant, tones = case.plant, case.tones_hz
    options = {"tones": len(tones), "constant": bool(constant)}
    yield "**ddor_ros**", design(record, case.band_hz, **options)
    try:
        paper = design(record, case.band_hz, method="paper", solver="riccati", **options)
    except DdorError:
        paper = None
    yield "paper's identifier", paper
    cost, centre = peers.tone_cost(tones, constant), float(np.mean(tones))
    yield "PID", peers.best_pid(plant, cost, centre, bool(constant))
    yield "pyadrc", peers.best_adrc(plant, cost, centre)
    yield "oracle", peers.oracle(plant, case.band_hz, tones, bool(constant))


def cells(score: Score, command: Array) -> list[str]:
    """Return a run's figures as text."""
    lock = f"{score.lock:.1f}" if np.isfinite(score.lock) else "never"
    return [lock, f"{score.attenuation:.0f}", f"{score.peak:.2f}", f"{rms(command):.3g}"]


def table() -> str:
    """Run all on the same reference and noise."""
    rows = []
    for name, case in CASES.items():
        rng = np.random.default_rng(0)
        record = case.plant.record(rng)
        reference, noise, period = reference_for(case, rng)
        for index, (who, controller) in enumerate(contenders(case, record, 0.5)):
            figures = ["no design", "", "", ""]
            if controller is not None:
                error, command = close_loop(case.plant, controller, reference, noise)
                figures = cells(Score.of(error, reference, period), command)
            rows.append([name * (not index), who, *figures])
    return markdown(["plant", *HEAD], rows)
