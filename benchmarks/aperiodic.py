"""Signals without tones, where a PID is the better choice."""

import numpy as np
from scipy import signal

from benchmarks import peers
from benchmarks.markdown import markdown
from benchmarks.plants import CASES
from benchmarks.scoring import close_loop, design
from ddor_ros.report.summary import rms


def table() -> str:
    """Follow steps, and noise under 2 Hz, with the motor."""
    case, rng = CASES["motor"], np.random.default_rng(0)
    plant, record, pole = case.plant, case.plant.record(rng), np.exp(-2 * np.pi * 2 * 0.002)
    hertz = np.geomspace(0.01, 249, 300)
    signals = {
        "a step each second": (np.repeat(rng.uniform(-1, 1, 40), 500), 1.0),
        "noise under 2 Hz": (signal.lfilter([0.2], [1, -pole], rng.normal(size=20_000)), pole),
    }
    rows = []
    for name, (reference, root) in signals.items():
        power = np.gradient(hertz) / np.abs(np.exp(2j * np.pi * hertz * plant.dt) - root) ** 2

        def cost(sensitivity: object, power: object = power) -> float:
            return float(np.abs(sensitivity(hertz)) ** 2 @ power)

        controllers = {
            "**ddor_ros**": design(record, case.band_hz, constant=True),
            "PID": peers.best_pid(plant, cost, 5.0),
            "pyadrc": peers.best_adrc(plant, cost, 5.0),
        }
        noise = 0.01 * rms(reference) * rng.normal(size=len(reference))
        for index, (who, controller) in enumerate(controllers.items()):
            error, command = close_loop(plant, controller, reference, noise)
            removed = 20 * np.log10(rms(reference) / rms(error))
            rows.append([name * (not index), who, f"{removed:.1f}", f"{rms(command):.3g}"])
    return markdown(["reference", "controller", "attenuation, dB", "RMS command"], rows)
