"""Landau's active vibration benchmark (European Journal of Control, 2013), from a 30 s record."""

from typing import Any

import numpy as np
from scipy import io, signal

from benchmarks.markdown import marked
from benchmarks.plants import DATA, vibration_rig
from benchmarks.scoring import close_loop, controller_response, design
from ddor_ros import Experiment, Regulator
from ddor_ros.control.models.arrays import Array
from ddor_ros.report.summary import rms

NEEDS_DATA = True
RATE = 800
BAND = (48.0, 97.0)
TONE_SETS = {
    1: [(first,) for first in range(50, 96, 5)],
    2: [(first, first + 20) for first in range(50, 76, 5)],
    3: [(first, first + 15, first + 30) for first in range(50, 66, 5)],
}


class Rig:
    """The rig's two paths, and its recorded noise."""

    def __init__(self) -> None:
        self.plant, self._primary = vibration_rig()
        self.noise = io.loadmat(DATA / "models" / "active_vibration_noise.mat")["bruitbench"][:, 0]

    def record(self) -> Experiment:
        """Record 30 s of a binary input of ±0.1, under noise that no run uses."""
        u = np.random.default_rng(0).choice([-0.1, 0.1], 30 * RATE)
        return Experiment(u, self.plant.run(u) + self.noise[-len(u) :], 1 / RATE)

    def regulator(self, tones: int) -> Regulator:
        """Design from the record alone."""
        return design(self.record(), BAND, tones=tones)

    def run(self, controller: Any, hertz: Array) -> tuple[Array, Array, Array]:
        """Return the output with and without control, and the command; `hertz` has a row a tone."""
        tones = 0.1 * np.sin(2 * np.pi * np.cumsum(hertz, axis=1) / RATE).sum(axis=0)
        alone = signal.lfilter(self._primary["B"], self._primary["A"], tones)
        alone += self.noise[: len(tones)]
        output, command = close_loop(self.plant, controller, -alone)
        return output, alone, command

    def steady(self, regulator: Regulator, tones: tuple[float, ...]) -> tuple[float, float]:
        """Return the last 3 s over the noise in dB, and the energy from 2 to 5 s over theirs."""
        regulator.reset()
        output = self.run(regulator, np.outer(tones, np.ones(15 * RATE)))[0]
        end = slice(12 * RATE, 15 * RATE)
        transient = (rms(output[2 * RATE : 5 * RATE]) / rms(output[end])) ** 2
        return 20 * np.log10(rms(output[end]) / rms(self.noise[end])), transient

    def amplification(self, regulator: Regulator) -> float:
        """Return the peak sensitivity of the gain in force on the true rig, in dB."""
        gain, hertz = regulator.loop.gain, np.arange(0.11, RATE / 2, 0.2)
        loop = controller_response(regulator.design, gain, hertz) * self.plant.response(hertz)
        return float(-20 * np.log10(np.abs(1 - loop).min()))


def _steps(rig: Rig, regulator: Regulator) -> str:
    regulator.reset()
    output, alone, _ = rig.run(regulator, np.repeat([[60, 70, 60, 50, 60]], 3 * RATE, axis=1))
    blocks = output[3 * RATE :].reshape(4, -1, RATE // 20)
    loud = np.sqrt(np.mean(blocks**2, axis=2)) > 3 * rms(rig.noise)
    settled = [(np.flatnonzero(step).max(initial=-1) + 1) / 20 for step in loud]
    return (
        "After the steps 60 → 70 → 60 → 50 → 60 Hz, the output is back under three times the noise "
        f"in {', '.join(f'{time:.2f}' for time in settled)} s. It peaks at "
        f"{np.abs(blocks).max() / np.abs(alone).max():.2f} times its peak without control."
    )


def _chirp(rig: Rig, regulator: Regulator) -> str:
    regulator.reset()
    time = np.arange(21 * RATE) / RATE
    sweep = np.interp(time, [4, 8.5, 12.5, 17], [50, 95, 95, 50])
    output, alone, _ = rig.run(regulator, sweep[None])
    parts = [(time >= start) & (time < start + 4.5) for start in (4, 12.5)]
    up, down = (20 * np.log10(rms(alone[part]) / rms(output[part])) for part in parts)
    return (
        f"Of a chirp between 50 and 95 Hz at 10 Hz/s, {up:.1f} dB is removed on the way up and "
        f"{down:.1f} dB on the way down."
    )


def table() -> str:
    """Give the worst case. Decibels are 20·log10 of a ratio of RMS."""
    rig = Rig()
    regulators = {count: rig.regulator(count) for count in TONE_SETS}
    runs = [
        (*rig.steady(regulator, tones), rig.amplification(regulator))
        for count, regulator in regulators.items()
        for tones in TONE_SETS[count]
    ]
    above, transient, peak = np.max(runs, axis=0)
    return (
        f"The worst of its {len(runs)} cases of one to three tones ends "
        f"{marked(f'{above:.2f}', above <= 1)} dB over the noise, with a transient of "
        f"{marked(f'{transient:.2f}', transient <= 1.21)}, and amplifies by {peak:.1f} dB.\n"
        f"{_steps(rig, regulators[1])}\n{_chirp(rig, regulators[1])}\n"
    )
