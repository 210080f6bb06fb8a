"""One design from records at the lightest and the heaviest load, run at those and between them."""

import numpy as np

from benchmarks.markdown import markdown, verdict
from benchmarks.plants import Case, Plant
from benchmarks.scoring import Score, close_loop, design, on_both_cores, reference_for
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


def _rows(name: str) -> list[list[str]]:
    regulator, (plants, _, tones), rows = from_the_ends(name), FAMILIES[name], []
    for load, plant in zip(("lightest", "between", "heaviest"), plants, strict=True):
        found = [score(regulator, plant, tone) for tone in tones]
        lock, least = max(s.lock for s in found), min(s.attenuation for s in found)
        cells = f"{lock:.1f}", f"{least:.0f}", f"{max(s.peak for s in found):.2f}"
        rows.append([name * (not rows), load, *cells, verdict(lock <= 12 and least >= 40)])
    return rows


def table() -> str:
    """Give the worst over the tones."""
    head = ["plant", "load", "lock, periods", "attenuation, dB", "peak error", "12 periods, 40 dB"]
    return markdown(head, [row for rows in on_both_cores(_rows, FAMILIES) for row in rows])
