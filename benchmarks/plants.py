"""The benchmark plants, and records of them."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import linalg, signal

from ddor_ros import Experiment, Regulator
from ddor_ros.control.models.arrays import Array

#: Public data, kept beside the checkout because most of it may not be passed on.
DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@dataclass(frozen=True, eq=False)
class Plant:
    """x⁺ = Ax + Bu and y = Cx."""

    a: Array
    b: Array
    c: Array
    dt: float

    @classmethod
    def sampled(cls, a: Array, b: Array, c: Array, dt: float) -> "Plant":
        """Sample a continuous plant with a held input."""
        held = linalg.expm(np.vstack([np.column_stack([a, b]), np.zeros(len(b) + 1)]) * dt)
        return cls(held[:-1, :-1], held[:-1, -1], np.asarray(c, dtype=float), dt)

    @classmethod
    def continuous(cls, numerator: Array, denominator: Array, dt: float, delay: int = 1) -> "Plant":
        """Sample a transfer function in s, and delay it by whole samples."""
        form = cls.discrete(
            np.pad(numerator, (len(denominator) - len(numerator), 0)), denominator, dt
        )
        a, (scale, _) = linalg.matrix_balance(form.a, permute=False, separate=True)
        return cls.sampled(a, form.b / scale, form.c * scale, dt).delayed(delay)

    @classmethod
    def discrete(cls, numerator: Array, denominator: Array, dt: float) -> "Plant":
        """Take polynomials in rising powers of the delay, as scipy.signal.lfilter does."""
        n = max(len(numerator), len(denominator))
        top, bottom = (
            np.pad(np.asarray(p, float), (0, n - len(p))) for p in (numerator, denominator)
        )
        a = np.eye(n - 1, k=-1)
        a[0] = -bottom[1:]
        return cls(a, np.eye(n - 1)[0], top[1:], dt)

    @classmethod
    def of(cls, regulator: Regulator) -> "Plant":
        """Return a regulator's fitted model."""
        model = regulator.model
        return cls(model.A, model.B[:, 0], model.C[0], model.dt)

    def delayed(self, samples: int) -> "Plant":
        """Return the plant with its input later by whole samples."""
        if not samples:
            return self
        n = len(self.b)
        a = np.vstack([np.column_stack([self.a, self.b]), np.zeros(n + 1)])
        return Plant(a, np.eye(n + 1)[-1], np.append(self.c, 0.0), self.dt).delayed(samples - 1)

    def response(self, hertz: Array) -> Array:
        """Return the frequency response."""
        points = np.exp(2j * np.pi * np.asarray(hertz) * self.dt)
        return np.array(
            [self.c @ np.linalg.solve(z * np.eye(len(self.b)) - self.a, self.b) for z in points]
        )

    def run(self, u: Array, start: Array | None = None) -> Array:
        """Return the output for an input."""
        state, y = np.zeros(len(self.b)) if start is None else start, np.empty(len(u))
        for k, value in enumerate(u):
            y[k] = self.c @ state
            state = self.a @ state + self.b * value
        return y

    def record(
        self, rng: np.random.Generator, noise: float = 0.01, count: int = 10_000
    ) -> Experiment:
        """Record a random binary input, with white noise as a share of the output's RMS."""
        u = rng.choice([-1.0, 1.0], count)
        y = self.run(u)
        return Experiment(u, y + noise * signal.detrend(y).std() * rng.normal(size=count), self.dt)

    def record_in_closed_loop(self, rng: np.random.Generator, noise: float = 0.01) -> Experiment:
        """Record under an observer-based stabiliser, which feeds the sensor's noise back."""
        a, b, c, n = self.a, self.b, self.c, len(self.b)
        p = linalg.solve_discrete_are(a, b[:, None], np.eye(n), np.eye(1))
        gain = -(b @ p @ a) / (1 + b @ p @ b)
        p = linalg.solve_discrete_are(a.T, c[:, None], np.eye(n), np.eye(1))
        correction = a @ p @ c / (1 + c @ p @ c)
        push = np.repeat(rng.choice([-1.0, 1.0], 1000), 10)
        u, y = np.zeros((2, len(push)))
        # The first pass is free of noise, and gives the output's size.
        for share in (0.0, noise):
            sensor = share * y.std() * rng.normal(size=len(push))
            state, estimate = np.zeros((2, n))
            for k in range(len(push)):
                y[k], u[k] = c @ state + sensor[k], gain @ estimate + push[k]
                state = a @ state + b * u[k]
                estimate = a @ estimate + b * u[k] + correction * (y[k] - c @ estimate)
        return Experiment(u, y, self.dt)


@dataclass(frozen=True)
class Case:
    """A plant, the band that the regulator is told, and the tones that it is not."""

    plant: Plant
    band_hz: tuple[float, float]
    tones_hz: tuple[float, ...]


CASES = {
    "motor": Case(Plant.continuous([2000], [1, 210, 2000], 0.002), (1, 20), (4.3,)),
    "servo": Case(Plant.continuous([40], [1, 4, 0], 0.002), (0.5, 10), (1.3, 3.7)),
    "two-mass": Case(Plant.continuous([75000], [1, 7, 2512, 7500], 0.002), (1, 20), (2.2, 5.1, 12)),
    "non-minimum phase": Case(Plant.continuous([-20, 600], [1, 12, 600], 0.005), (0.5, 8), (2.1,)),
    "flexible transmission": Case(
        Plant.discrete(
            [0, 0, 0, 0.28261, 0.50666], [1, -1.41833, 1.58939, -1.31608, 0.88642], 0.05
        ),
        (0.2, 3),
        (0.7,),
    ),
}


def paper_plant(dt: float = 0.01) -> Plant:
    """Return the paper's example, with poles 1, 1, -1 and zeros 4, -2."""
    a = np.array([[1.0, 1, 1], [-1, 0, 1], [1, 1, 0]])
    return Plant.sampled(a, np.array([0.0, 1, 2]), np.array([-1.0, 1, 0]), dt)


def paper_record(rng: np.random.Generator, dt: float = 0.01) -> Experiment:
    """Return the paper's experiment: 10 s of four sines in open loop, free of noise."""
    time = np.arange(round(10 / dt)) * dt
    u = sum(k * np.sin(5 * k * time) for k in range(1, 5))
    return Experiment(u, paper_plant(dt).run(u, rng.uniform(-1, 1, 3)), dt)


def random_case(seed: int) -> Case:
    """Return a stable or integrating plant of order 1 to 6, with 0 to 4 samples of delay.

    Poles lie from 1 to 60 Hz and zeros from 1 to 80 Hz, real or complex. A quarter of the
    plants integrate, and a quarter of the real zeros are unstable. There are 1 to 3 tones.
    """
    rng = np.random.default_rng(seed)

    def roots(count: int, top: float, least_damping: float) -> list[complex]:
        found: list[complex] = []
        while len(found) < count:
            rate = 2 * np.pi * top ** rng.random()
            if count - len(found) >= 2 and rng.random() < 0.5:
                damping = least_damping * (0.9 / least_damping) ** rng.random()
                root = rate * complex(-damping, np.sqrt(1 - damping**2))
                found += [root, root.conjugate()]
            else:
                found.append(complex(-rate))
        return found

    order, integrators = int(rng.integers(1, 7)), int(rng.random() < 0.25)
    poles = [0j] * integrators + roots(order - integrators, 60, 0.03)
    zeros = roots(int(rng.integers(order)), 80, 0.1)
    zeros = [-zero if not zero.imag and rng.random() < 0.25 else zero for zero in zeros]
    top, bottom = np.atleast_1d(np.poly(zeros)).real, np.poly(poles).real
    top *= (
        rng.choice([-1, 1])
        * 10 ** rng.uniform(-2, 2)
        * abs(np.polyval(bottom, 30j) / np.polyval(top, 30j))
    )
    tones = np.ones(2)
    count = int(rng.integers(1, 4))
    while np.any(tones[1:] < 1.25 * tones[:-1]):
        tones = np.sort(1.2 * 12.5 ** rng.random(count))
    return Case(Plant.continuous(top, bottom, 0.002, int(rng.integers(5))), (1, 20), tuple(tones))


def vibration_rig() -> tuple[Plant, dict[str, list[float]]]:
    """Return the control path of Landau's rig, and the polynomials of its disturbance path."""
    content = json.loads((DATA / "models" / "active_vibration.json").read_text())
    control = content["models"]["secondary"]
    return Plant.discrete(control["B"], control["A"], content["Ts"]), content["models"]["primary"]
