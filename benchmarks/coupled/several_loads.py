"""One design from records at the lightest and the heaviest load, run at those and between them."""

import numpy as np

from benchmarks.markdown import markdown, over_seeds
from benchmarks.plants import Case, Plant
from benchmarks.scoring import Score, close_loop, design, on_each_seed, reference_for
from ddor_ros import Regulator

#: Landau's flexible transmission without load, at half load and at full load.
TRANSMISSIONS = [
    Plant.discrete([0, 0, 0, *top], [1, *bottom], 0.05)
    for bottom, top in (
        ([-1.41833, 1.58939, -1.31608, 0.88642], [0.28261, 0.50666]),
        ([-1.99185, 2.20265, -1.84083, 0.89413], [0.10270, 0.18123]),
        ([-2.09679, 2.31962, -1.93353, 0.87129], [0.06408, 0.10407]),
    )
]
RIGID = [Plant.continuous([40 / inertia], [1, 4 / inertia, 0], 0.002) for inertia in (1, 2.2, 5)]
#: The plants, the band, and the tones that are tried.
FAMILIES = {
    "transmission": (TRANSMISSIONS, (0.2, 0.8), np.linspace(0.2, 0.7, 6)),
    "rigid joint": (RIGID, (0.5, 10), np.array([0.6, 1.3, 2.2, 3.7, 5, 7, 9])),
}


def from_the_ends(name: str, seed: int = 0) -> Regulator:
    """Design from a record of the first plant and one of the last."""
    (plants, band, _), rng = FAMILIES[name], np.random.default_rng(seed)
    return design([plants[0].record(rng), plants[-1].record(rng)], band, constant=True)


def score(regulator: Regulator, plant: Plant, tone: float) -> Score:
    """Follow one tone and a constant."""
    band = regulator.design.specification.band_hz
    reference, noise, period = reference_for(Case(plant, band, (tone,)), np.random.default_rng(0))
    regulator.reset()
    return Score.of(close_loop(plant, regulator, reference, noise)[0], reference, period)


def _worst(name: str, seed: int) -> list[tuple[float, float]]:
    regulator, (plants, _, tones) = from_the_ends(name, seed), FAMILIES[name]
    found = ([score(regulator, plant, tone) for tone in tones] for plant in plants)
    return [(max(s.lock for s in own), min(s.attenuation for s in own)) for own in found]


def table() -> str:
    """Give each seed's worst over the tones."""
    locks, decibels = np.moveaxis(on_each_seed(_worst, FAMILIES).round(1), -1, 0)
    rows = [
        [name, *(over_seeds(each, 12) for each in lock.T), over_seeds(least.min(1), 40, True)]
        for name, lock, least in zip(FAMILIES, locks, decibels, strict=True)
    ]
    return markdown(["lock, periods", "lightest", "between", "heaviest", "attenuation, dB"], rows)
