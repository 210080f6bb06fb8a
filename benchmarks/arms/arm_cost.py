"""What an arm of seven joints costs in a design, in a sample and in learning."""

import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.arms.machines import Machine, log_of, run, seven_joints
from benchmarks.markdown import at_most
from benchmarks.processes import cost_of
from ddor_ros import Regulator, load_design


class _Timed:
    def __init__(self, regulator: Regulator) -> None:
        self._regulator, self.seconds = regulator, list[float]()

    def follow(self, q: np.ndarray, path: np.ndarray) -> np.ndarray:
        start = time.perf_counter()
        commands = self._regulator.follow(q, path)
        self.seconds.append(time.perf_counter() - start)
        return commands


def table() -> str:
    """Use the run of `whole_arms`, with 100 samples of preview."""
    arm = seven_joints()
    record = log_of(arm, 0)
    with tempfile.TemporaryDirectory() as folder:
        file, urdf, out = (Path(folder, name) for name in ("log.npz", "arm.urdf", "arm.json"))
        np.savez(file, u=record.u, y=record.y, dt=record.dt)
        urdf.write_text(arm.urdf(0))
        signals = [word for k in range(7) for word in ("--input", f"u[{k}]", "--output", f"y[{k}]")]
        seconds, memory = cost_of(
            "ddor_ros.cli", "design", file, *signals, "--urdf", urdf, "-o", out
        )
        design = load_design(out)
    run(arm, Machine(arm), timed := _Timed(Regulator(design)), 0)
    times = np.array(timed.seconds)
    learns = np.arange(1, len(times) + 1) % design.joints[0].batch == 0
    sample, share = 1e6 * np.median(times[~learns]), times[learns].sum() / len(times) / design.dt
    return (
        f"Seven joints are designed in {at_most(seconds, 60, '.0f')} s and "
        f"{at_most(memory, 1000, '.0f')} MB. The median `follow` takes "
        f"{at_most(sample, 150, '.0f')} µs and the mean {1e6 * times[~learns].mean():.0f}. "
        f"Learning takes {at_most(share, 0.5)} of a core.\n"
    )
