"""Coupled plants, records of them, and their closed loop."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import linalg, signal

from benchmarks.plants import DATA
from benchmarks.processes import ROOT
from ddor_ros import Experiment
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.filter_bank import System


@dataclass(frozen=True, eq=False)
class Joints:
    """A sampled plant, the band that the regulator is told, and the tones that it is not.

    `hold` is a state feedback that keeps an unstable plant near its pose while it is recorded.
    """

    system: System
    dt: float
    band_hz: tuple[float, float]
    tones_hz: tuple[float, ...]
    hold: Array | None = None

    def run(self, control: Callable[[int, Array], Array], count: int) -> tuple[Array, Array]:
        """Return the true outputs and the commands, a column for each joint."""
        a, b, c, state = self.system.a, self.system.b, self.system.c, np.zeros(len(self.system.a))
        y, u = np.empty((2, count, len(c)))
        for k in range(count):
            y[k] = c @ state
            u[k] = control(k, y[k])
            state = a @ state + b @ u[k]
        return y, u

    def record(self, seed: int = 0, noise: float = 0.01, count: int = 10_000) -> Experiment:
        """Record independent random binary inputs, with noise as a share of each output's RMS."""
        rng, system = np.random.default_rng(seed), self.system
        hold = 0 * system.b.T if self.hold is None else self.hold
        state, u = np.zeros(len(system.a)), rng.choice([-1.0, 1.0], (count, len(system.c)))
        y = np.empty_like(u)
        for k in range(count):
            y[k] = system.c @ state
            u[k] += hold @ state
            state = system.a @ state + system.b @ u[k]
        size = noise * signal.detrend(y, axis=0).std(axis=0)
        return Experiment(u, y + size * rng.normal(size=y.shape), self.dt)


def sampled(a: Array, b: Array, c: Array, dt: float, delay: int = 1) -> System:
    """Sample a continuous plant with held inputs, and delay them by whole samples."""
    n, m = np.shape(b)
    held = linalg.expm(np.vstack([np.hstack([a, b]), np.zeros((m, n + m))]) * dt)
    return System(held[:n, :n], held[:n, n:], np.array(c, dtype=float)).delayed(delay)


def arm(model: Path, pose: list[float], dt: float, band_hz: tuple[float, float]) -> Joints:
    """Return a MuJoCo arm's inertia, damping and gravity around a pose, from torques to angles."""
    import mujoco

    built = mujoco.MjModel.from_xml_path(str(model))
    data, m = mujoco.MjData(built), len(pose)

    def gravity(angles: Array) -> Array:
        data.qpos[:] = angles
        mujoco.mj_forward(built, data)
        return data.qfrc_bias.copy()

    eye = np.eye(m)
    stiffness = np.array([gravity(pose + 1e-5 * row) - gravity(pose - 1e-5 * row) for row in eye])
    mobility = np.empty((m, m))
    mujoco.mj_solveM(built, data, mobility, eye)
    damping = np.diag(np.maximum(built.dof_damping, 0.1))
    a = np.block([[0 * eye, eye], [-mobility @ stiffness / 2e-5, -mobility @ damping]])
    system = sampled(a, np.vstack([0 * eye, mobility]), np.eye(m, 2 * m), dt)
    inertia = np.diag(np.diag(np.linalg.inv(mobility)))
    rate = 4 * np.pi * band_hz[0] + 4
    hold = -np.hstack([rate**2 * inertia, rate * inertia, 0 * eye])
    return Joints(system, dt, band_hz, (2.3 * band_hz[0], 5.1 * band_hz[0]), hold)


def differential_drive() -> Joints:
    """Return two wheel motors, of which the speed ahead and the rate of turning are measured."""
    a, b = np.diag([-4.0, -15.0]), np.array([[3.0, 3.0], [60.0, -60.0]])
    return Joints(sampled(a, b, np.eye(2), 0.005), 0.005, (0.5, 8), (1.3, 3.1))


def negative_pair() -> Joints:
    """Return two lags that each drive the other's output more: a relative gain of -0.5."""
    rates = np.array([20.0, 12.0, 30.0, 16.0])
    b = np.array([[1, 0], [0, 2.0], [1.5, 0], [0, 1]]) * rates[:, None]
    system = sampled(-np.diag(rates), b, np.kron(np.eye(2), np.ones(2)), 0.002)
    return Joints(system, 0.002, (1, 20), (2.2, 7.1))


def random_joints(seed: int) -> Joints:
    """Return two or three joints with up to three times as many states, mixed at random.

    Poles lie from 1 to 60 Hz, real or with a damping from 0.03. A quarter of the plants have an
    integrator. Each input has 0 to 3 samples of delay, and each signal a unit of its own.
    """
    rng = np.random.default_rng([seed, 6])
    m = int(rng.integers(2, 4))
    n, blocks = int(rng.integers(m, 3 * m + 1)), [np.zeros((1, 1))] * (rng.random() < 0.25)
    while (left := n - sum(map(len, blocks))) > 0:
        rate, damping = 2 * np.pi * 60 ** rng.random(), 0.03 * 30 ** rng.random()
        turn = np.array([[-damping, 1], [-1, -damping]])
        blocks.append(rate * (turn if left > 1 and rng.random() < 0.5 else -np.eye(1)))
    a = linalg.block_diag(*blocks)
    b = rng.normal(size=(n, m)) * np.maximum(np.abs(a).max(axis=1), 10)[:, None]
    c = rng.normal(size=(m, n)) * 10 ** rng.uniform(-2, 2, (m, 1))
    system = sampled(a, b, c, 0.002, 0)
    for index, delay in enumerate(rng.integers(4, size=m).tolist()):
        for _ in range(delay):
            size, own = len(system.a), np.eye(m)[index]
            a = np.block([[system.a, system.b[:, [index]]], [np.zeros((1, size + 1))]])
            system = System(
                a, np.vstack([system.b * (1 - own), own]), np.pad(system.c, ((0, 0), (0, 1)))
            )
    tones = np.ones(2)
    count = int(rng.integers(1, 3))
    while np.any(tones[1:] < 1.25 * tones[:-1]):
        tones = np.sort(1.2 * 12.5 ** rng.random(count))
    return Joints(system, 0.002, (1, 20), tuple(tones))


#: The named cases, each made when it is asked for.
COUPLED: dict[str, Callable[[], Joints]] = {
    "shipped arm": lambda: arm(ROOT / "config" / "arm.xml", [0, 0.4, 1.2], 0.005, (0.5, 4)),
    "UR5e": lambda: arm(
        DATA / "arms" / "ur5e.xml", [-1.57, -1.57, 1.57, -1.57, -1.57, 0], 0.002, (0.5, 4)
    ),
    "differential drive": differential_drive,
    "negative relative gain": negative_pair,
}
