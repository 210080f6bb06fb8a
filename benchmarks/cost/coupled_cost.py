"""What six coupled joints cost in a design and in a step."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pyadrc

from benchmarks.coupled.joints import COUPLED
from benchmarks.markdown import at_most
from benchmarks.processes import cost_of
from ddor_ros import Regulator, load_design
from ddor_ros.control.models.arrays import Array

NEEDS_DATA = True


def table() -> str:
    """Use the linear UR5e, with limits on its commands."""
    joints = COUPLED["UR5e"]()
    record = joints.record(count=100_000)
    with tempfile.TemporaryDirectory() as folder:
        file, out = Path(folder, "record.npz"), Path(folder, "design.json")
        np.savez(file, u=record.u, y=record.y, dt=record.dt)
        signals = [word for k in range(6) for word in ("--input", f"u[{k}]", "--output", f"y[{k}]")]
        options = "--band", *joints.band_hz, "--tones", 2, "--constant", "--limits", -150, 150
        seconds, memory = cost_of("ddor_ros.cli", "design", file, *signals, *options, "-o", out)
        regulator = Regulator(load_design(out))
    peers = [pyadrc.StateSpace(2, joints.dt, 100.0, 30.0, 5.0) for _ in range(6)]
    turns = np.outer(np.arange(5000) * joints.dt, joints.tones_hz)
    reference, times, clock = 0.02 * np.sin(2 * np.pi * turns).sum(axis=1), [], time.perf_counter

    def control(k: int, y: Array) -> Array:
        errors = y - reference[k]
        each, start = errors.tolist(), clock()
        commands = regulator.step(errors)
        middle = clock()
        for peer, error in zip(peers, each, strict=True):
            peer(error, 0.0, 0.0)
        times.append((middle - start, clock() - middle))
        return commands

    joints.run(control, len(reference))
    ratio = np.divide(*np.median(times, axis=0))
    return (
        f"Six coupled joints are designed from 100,000 samples in {at_most(seconds, 60, '.0f')} s "
        f"and {at_most(memory, 2000, '.0f')} MB. Their median `step` takes {at_most(ratio, 1)} of "
        "six of pyadrc's.\n"
    )
