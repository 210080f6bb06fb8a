"""A measured steering mirror with three inputs and three outputs."""

import numpy as np

from benchmarks.coupled.joints import Joints
from benchmarks.markdown import marked
from benchmarks.plants import DATA
from benchmarks.scoring import design
from ddor_ros import Experiment
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.filter_bank import System

NEEDS_DATA = True
_BAND, _TONES, _SAMPLES = (20.0, 300.0), (47.0, 130.0), 20_000


def _steady(system: System, u: Array) -> Array:
    """Return the answer to periodic inputs [sample, input, record]."""
    response = system.response(2 * np.pi * np.fft.rfftfreq(len(u)))
    return np.fft.irfft(response @ np.fft.rfft(u, axis=0), axis=0)


def table() -> str:
    """Fit the six training records, score the test records, and remove two tones."""
    data = {
        name: np.array(v, float) for name, v in np.load(DATA / "records" / "mirror.npz").items()
    }
    u, y, dt = data["u"], data["y"], float(data["dt"])
    regulator = design([Experiment(u[..., k], y[..., k], dt) for k in range(6)], _BAND, tones=2)
    model = System(regulator.model.A, regulator.model.B, regulator.model.C)
    miss = _steady(model, data["u_test"])[..., None] - data["y_test"]
    score = 100 * np.mean(miss.std(axis=0) / data["y_test"].std(axis=0))

    # What differs between two periods of one input is the record's noise.
    rng, noise = np.random.default_rng(0), np.diff(data["y_test"]).std(axis=(0, 2, 3)) / 2**0.5
    turns = np.outer(np.arange(_SAMPLES) * dt, _TONES)[:, None] + rng.random((3, 2))
    tones = y.std(axis=(0, 2)) * np.sin(2 * np.pi * turns).sum(axis=2)
    sensed = tones + noise * rng.normal(size=tones.shape)
    moved = Joints(model, dt, _BAND, _TONES).run(
        lambda k, y: regulator.step(y + sensed[k]), _SAMPLES
    )
    removed = 20 * np.log10(tones.std(axis=0) / (moved[0] + tones)[-2000:].std(axis=0))
    return (
        f"With {len(model.a)} states the test error is {marked(f'{score:.1f}%', score <= 7)}. Two "
        f"tones are removed by at least {marked(f'{removed.min():.0f}', removed.min() >= 30)} dB.\n"
    )
