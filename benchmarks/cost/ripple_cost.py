"""What 400 orders cost in a step and in a design."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pyadrc

from benchmarks.markdown import at_most
from benchmarks.processes import cost_of
from benchmarks.ripple.shafts import DT, TURN, Motor, Table, measured_cogging
from ddor_ros import Regulator, load_design

NEEDS_DATA = True


def _costs(motor: Motor, folder: Path) -> str:
    record, file, out = motor.record(), folder / "record.npz", folder / "design.json"
    np.savez(file, u=record.u, y=record.y, angle=record.angle, dt=DT)
    signals = "--input", "u", "--output", "y", "--angle", "angle"
    seconds, memory = cost_of(
        "ddor_ros.cli", "design", file, *signals, "--per-turn", 1, 400, "--constant", "-o", out
    )
    regulator, adrc = Regulator(load_design(out)), pyadrc.StateSpace(2, DT, 100.0, 30.0, 5.0)
    times, clock = [], time.perf_counter

    def control(_: int, y: float, angle: float) -> float:
        error, start = float(y - TURN), clock()
        command = regulator.step(error, angle=angle)
        middle = clock()
        adrc(error, 0.0, 0.0)
        times.append((middle - start, clock() - middle))
        return command

    motor.run(control, 10_000, TURN)
    ratio = np.divide(*np.median(times, axis=0))
    played = len(regulator.learned.ripple.table.played().orders)
    return (
        f"- {played} orders: `step` takes {at_most(ratio, 3)} times pyadrc's, and with learning "
        f"{np.mean(times, axis=0)[0] / DT:.0%} of a core. The design takes "
        f"{at_most(seconds, 10, '.1f')} s and {at_most(memory, 1000, '.0f')} MB.\n"
    )


def table() -> str:
    """Use the measured map, and one in which every order is there."""
    phasors = 0.01 * np.exp(1j * TURN * np.random.default_rng(0).random(400))
    maps = measured_cogging(), Table(np.arange(1, 401), phasors)
    with tempfile.TemporaryDirectory() as folder:
        return "".join(_costs(Motor(each), Path(folder)) for each in maps)
