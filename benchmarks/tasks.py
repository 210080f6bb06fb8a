"""Joints, loads and moves on which a PID is the usual choice."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from benchmarks.plants import Plant, random_case
from benchmarks.rival import Task
from benchmarks.scoring import design
from ddor_ros import Regulator
from ddor_ros.control.models.arrays import Array
from ddor_ros.report.summary import rms

DT, COUNT, LIMIT, BAND = 0.002, 20_000, 6.0, (1.0, 20.0)
LOADS = ("steps", "rough", "tone and rough", "narrow")
#: The samples of a reference that are seen ahead, which is 0.4 s.
PREVIEW = 200


@dataclass(frozen=True)
class Joint:
    """A plant, its sensor's noise, and how far its moves go."""

    plant: Plant
    noise: float
    travel: float = 0.0

    def regulator(self, seed: int = 0, **options: object) -> Regulator:
        """Design from a record without load, which has 1% of noise."""
        record = self.plant.record(np.random.default_rng(seed))
        return design(record, BAND, **{"constant": True, "u_limits": (-LIMIT, LIMIT), **options})

    def task(self, load: Array, reference: Array | float = 0.0, seed: int = 0) -> Task:
        """Return the run under this load."""
        noise = self.noise * np.random.default_rng([seed, 2]).normal(size=len(load))
        return Task(self.plant, load, reference + 0 * load, noise, LIMIT)

    def moving(self, count: int = COUNT, seed: int = 0) -> Task:
        """Return the run of moves, under a twentieth of the rough load."""
        load = load_of("rough", seed, count=count) / 20
        return self.task(load, moves(self.travel, seed, count), seed)


JOINTS = {
    "speed loop": Joint(Plant.continuous([2000], [1, 210, 2000], DT, 1), 1e-3, 1.5),
    "position loop": Joint(Plant.continuous([40], [1, 4, 0], DT, 2), 1e-5, 1.0),
    "resonant drive": Joint(Plant.continuous([75000], [1, 7, 2512, 7500], DT, 3), 1e-3, 4.0),
}


def load_of(kind: str, seed: int = 0, hertz: float = 6.3, count: int = COUNT) -> Array:
    """Return a load with an RMS of 1."""
    rng = np.random.default_rng([seed, 1])
    white = rng.normal(size=count)
    if kind == "steps":
        load = np.repeat(white, round(1.4 / DT))[:count]
    elif kind == "narrow":
        load = signal.lfilter(*signal.iirpeak(hertz, 15, 1 / DT), white)
    elif kind == "rough":
        load = signal.lfilter([1], [1, -np.exp(-2 * np.pi * 2 * DT)], white)
    else:
        load = 2**0.5 * np.sin(2 * np.pi * (hertz * DT * np.arange(count) + rng.random()))
        load += load_of("rough", seed, count=count) / 3 * (kind == "tone and rough")
    return load / rms(load)


def moves(travel: float, seed: int = 0, count: int = COUNT) -> Array:
    """Return minimum-jerk moves of 0.3 to 0.8 s between random places, with rests."""
    rng, parts, place = np.random.default_rng([seed, 3]), [], 0.0
    while sum(map(len, parts)) < count:
        share = np.linspace(0, 1, round(rng.uniform(0.3, 0.8) / DT))
        goal = travel * rng.uniform(-1, 1)
        parts.append(np.full(round(rng.uniform(0.2, 0.8) / DT), place))
        parts.append(place + (goal - place) * share**3 * (10 - 15 * share + 6 * share**2))
        place = goal
    return np.concatenate(parts)[:count]


def random_task(seed: int) -> tuple[Joint, Task]:
    """Return a random plant under a random mix of the loads.

    The sensor's noise is 0.01% to 1% of the RMS output in a record.
    """
    rng, plant = np.random.default_rng([seed, 4]), random_case(seed).plant
    size = signal.detrend(plant.run(rng.choice([-1.0, 1.0], 5000))).std()
    joint = Joint(plant, size * 10 ** rng.uniform(-4, -2))
    shares = rng.dirichlet(np.full(4, 0.5)) ** 0.5
    load = sum(
        share * load_of(kind, 10 * seed + index, 1.2 * 12.5 ** rng.random())
        for index, (kind, share) in enumerate(
            zip(("steps", "rough", "tone", "narrow"), shares, strict=True)
        )
    )
    return joint, joint.task(load / rms(load), seed=seed)


def geometric_mean(ratios: ArrayLike, axis: tuple[int, ...] | None = None) -> Array:
    """Return the mean on a logarithmic scale."""
    return np.exp(np.mean(np.log(ratios), axis))


def late_error(error: Array) -> float:
    """Return the RMS over a run's second half."""
    return rms(error[len(error) // 2 :])
