"""Landau's active vibration benchmark (European Journal of Control, 2013), from a 30 s record."""

import numpy as np
from scipy import io, signal

from benchmarks.plants import DATA, vibration_rig
from benchmarks.scoring import close_loop, design
from ddor_ros import Experiment, Regulator
from ddor_ros.control.arrays import Array
from ddor_ros.report.summary import rms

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

    def regulator(self, tones: int) -> Regulator:
        """Design from 30 s of a binary input of ±0.1, under noise that no run uses."""
        u = np.random.default_rng(0).choice([-0.1, 0.1], 30 * RATE)
        record = Experiment(u, self.plant.run(u) + self.noise[-len(u) :], 1 / RATE)
        return design(record, BAND, tones=tones)

    def run(self, regulator: Regulator, hertz: Array) -> tuple[Array, Array]:
        """Return the output with and without the regulator, for a row of frequencies per tone."""
        tones = 0.1 * np.sin(2 * np.pi * np.cumsum(hertz, axis=1) / RATE).sum(axis=0)
        alone = (
            signal.lfilter(self._primary["B"], self._primary["A"], tones) + self.noise[: len(tones)]
        )
        regulator.reset()
        return close_loop(self.plant, regulator, -alone)[0], alone

    def steady(self, regulator: Regulator, tones: tuple[float, ...]) -> tuple[float, float]:
        """Return the last 3 s over the noise in dB, and the energy from 2 to 5 s over theirs."""
        output = self.run(regulator, np.outer(tones, np.ones(15 * RATE)))[0]
        end = slice(12 * RATE, 15 * RATE)
        transient = (rms(output[2 * RATE : 5 * RATE]) / rms(output[end])) ** 2
        return 20 * np.log10(rms(output[end]) / rms(self.noise[end])), transient

    def amplification(self, regulator: Regulator) -> float:
        """Return the peak sensitivity of the gain in force on the true rig, in dB."""
        gain, hertz = regulator.loop.gain, np.arange(0.11, RATE / 2, 0.2)
        a, by_error, by_command = gain.controller(regulator.design.model)
        a = a + np.outer(by_command, gain.feedback)
        controller = type(self.plant)(a, by_error, gain.feedback, 1 / RATE).response(hertz)
        return float(-20 * np.log10(np.abs(1 - controller * self.plant.response(hertz)).min()))


def main() -> None:
    """Print the results. Decibels are 20·log10 of a ratio of RMS values."""
    rig = Rig()
    for count, sets in TONE_SETS.items():
        regulator = rig.regulator(count)
        rows = [(*rig.steady(regulator, tones), rig.amplification(regulator)) for tones in sets]
        print(
            "{} tone(s), worst: {:.2f} dB over the noise, transient ratio {:.2f}, "
            "amplification {:.1f} dB".format(count, *np.max(rows, axis=0))
        )
        if count > 1:
            continue
        output, alone = rig.run(regulator, np.repeat([[60, 70, 60, 50, 60]], 3 * RATE, axis=1))
        for step in range(1, 5):
            part = output[3 * RATE * step : 3 * RATE * (step + 1)]
            levels = np.array([rms(block) for block in part.reshape(-1, RATE // 20)])
            settled = (np.flatnonzero(levels > 3 * rms(rig.noise)).max(initial=-1) + 1) / 20
            peak = np.abs(part).max() / np.abs(alone).max()
            print(f"step {step}: under 3 times the noise after {settled:.2f} s, peak {peak:.2f}")
        sweep = np.interp(np.arange(21 * RATE) / RATE, [4, 8.5, 12.5, 17], [50, 95, 95, 50])
        output, alone = rig.run(regulator, sweep[None])
        for name, part in (
            ("up", slice(4 * RATE, 17 * RATE // 2)),
            ("down", slice(25 * RATE // 2, 17 * RATE)),
        ):
            removed = 20 * np.log10(rms(alone[part]) / rms(output[part]))
            print(f"chirp {name} at 10 Hz/s: {removed:.1f} dB removed")


if __name__ == "__main__":
    main()
