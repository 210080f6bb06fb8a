"""Signals for an experiment, shaped to a band."""

import numpy as np

from ddor_ros.control.models.arrays import Array

KINDS = ("multisine", "chirp", "binary")
#: The highest frequency as a share of the rate. Nearer to a half, a held command shows no phase.
HIGHEST = 0.4


def excitation(kind: str, band_hz: tuple[float, float], count: int, dt: float, seed: int) -> Array:
    """Return `count` samples with a peak of 1 that cover the band and some way beyond it.

    A loop acts above its band as well, so the record has to show the plant there too.
    """
    rng = np.random.default_rng(seed)
    low, high = max(band_hz[0] / 2, 1 / (count * dt)), min(4 * band_hz[1], HIGHEST / dt)
    if kind == "binary":
        hold = max(1, round(0.4 / (high * dt)))
        return np.repeat(rng.choice([-1.0, 1.0], count // hold + 1), hold)[:count]
    if kind == "chirp":
        # Three sweeps, so that the part held out for validation is like the rest.
        hertz = low * (high / low) ** (1 - np.abs(np.linspace(0, 3, count) % 2 - 1))
        return np.asarray(np.sin(2 * np.pi * dt * np.cumsum(hertz)))
    hertz = np.fft.rfftfreq(count, dt)
    shape = ((hertz >= low) & (hertz <= high)) / np.sqrt(1 + hertz / band_hz[1])
    signal = np.fft.irfft(shape * np.exp(2j * np.pi * rng.random(len(hertz))), count)
    # Clipping and restoring the spectrum, in turns, packs more power under the same peak.
    for _ in range(30):
        clipped = np.clip(signal, -1.5 * signal.std(), 1.5 * signal.std())
        signal = np.fft.irfft(shape * np.exp(1j * np.angle(np.fft.rfft(clipped))), count)
    return np.asarray(signal / np.abs(signal).max())


def ramped(signal: Array, samples: int) -> Array:
    """Fade a signal in and out along half a cosine."""
    steps = np.arange(len(signal))
    share = np.clip(np.minimum(steps, steps[::-1]) / max(samples, 1), 0, 1)
    return np.asarray(signal * (0.5 - 0.5 * np.cos(np.pi * share)))
