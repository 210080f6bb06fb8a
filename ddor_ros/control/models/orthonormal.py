"""Filter banks whose impulse responses are orthonormal.

Each is a chain of lossless first- and second-order sections, and stays well
conditioned at any order, also with repeated poles.
"""

import math

import numpy as np
from scipy.signal import lfilter

from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.filter_bank import FilterBank
from ddor_ros.control.models.plant_model import PlantModel


def orthonormal_bank(poles: Array) -> FilterBank:
    """Return the bank with these poles: stable, and complex ones in conjugate pairs."""
    order = len(poles)
    transition, drive = np.zeros((order, order)), np.zeros(order)
    tap, direct = np.zeros(order), 1.0
    row = 0
    for denominator in _sections(poles):
        lossless = _lattice(denominator)
        rows = slice(row, row + len(denominator) - 1)
        transition[rows] = np.outer(lossless[:-1, -1], tap)
        transition[rows, rows] = lossless[:-1, :-1]
        drive[rows] = lossless[:-1, -1] * direct
        tap *= lossless[-1, -1]
        tap[rows] = lossless[-1, :-1]
        direct *= lossless[-1, -1]
        row = rows.stop
    return FilterBank(transition, drive)


def run_bank(poles: Array, signal: Array, out: Array | None = None) -> Array:
    """Return the states of `orthonormal_bank(poles)` from rest, a row for each state."""
    states = np.empty((len(poles), len(signal))) if out is None else out
    row = 0
    for denominator in _sections(poles):
        if len(denominator) == 2:
            pole = -denominator[1]
            scale = math.sqrt(1 - pole**2)
            states[row] = lfilter([0.0, scale], denominator, signal)
            signal = scale * states[row] - pole * signal
            row += 1
        else:
            k1, c1, k2, c2 = _reflections(denominator)
            lagged = lfilter([0.0, c2], denominator, signal)
            states[row] = c1 * lagged
            states[row + 1] = k1 * lagged
            states[row + 1, 1:] += lagged[:-1]
            signal = c2 * states[row + 1] + k2 * signal
            row += 2
    return states


def run_poles(poles: Array, rows: Array) -> Array:
    """Return each row filtered by these poles alone, with no delay."""
    for denominator in _sections(poles):
        rows = lfilter([1.0], denominator, rows)
    return rows


def stable_poles(poles: Array, decay: float) -> Array:
    """Mirror unstable poles, and make all fade by at least `decay` per sample."""
    radius = np.maximum(np.abs(poles), 1e-300)
    return np.asarray(poles / radius * np.minimum(np.minimum(radius, 1 / radius), math.exp(-decay)))


def lattice_of(poles: Array) -> Array:
    """Return a row for each section of the bank: its order, and the sines and cosines of its two
    rotations. One of first order has only the outer rotation."""
    rows = [
        [2, *_reflections(own)] if own[2:] else [1, 0, 0, own[1], math.sqrt(1 - own[1] ** 2)]
        for own in _sections(poles)
    ]
    return np.array(rows, dtype=float)


def _sections(poles: Array) -> list[list[float]]:
    return [
        [1.0, -2 * pole.real, abs(pole) ** 2] if pole.imag else [1.0, -pole.real]
        for pole in map(complex, poles)
        if pole.imag >= 0
    ]


def _reflections(denominator: list[float]) -> tuple[float, float, float, float]:
    k1, k2 = denominator[1] / (1 + denominator[2]), denominator[2]
    return k1, math.sqrt(max(1 - k1**2, 1e-16)), k2, math.sqrt(1 - k2**2)


def _lattice(denominator: list[float]) -> Array:
    """Return the orthogonal matrix [[A, B], [C, D]] of one all-pass section."""
    if len(denominator) == 2:
        pole = -denominator[1]
        scale = math.sqrt(1 - pole**2)
        return np.array([[pole, scale], [scale, -pole]])
    k1, c1, k2, c2 = _reflections(denominator)
    return np.array([[-k1, -c1 * k2, c1 * c2], [c1, -k1 * k2, k1 * c2], [0.0, c2, k2]])


def with_delay(model: PlantModel, poles: Array, delay: int) -> PlantModel:
    """Delay the input of a model, whose filters have these poles, by whole samples."""
    if not delay:
        return model
    n = model.order
    observer = np.eye(n + delay, k=1)
    observer[:n] = 0.0
    observer[:n, :n] = model.bank.transition.T
    observer[:n, n] = model.input_weights
    return in_bank(
        observer,
        np.pad(model.output_weights, (0, delay)),
        np.eye(n + delay)[-1],
        np.pad(model.bank.input, (0, delay)),
        np.pad(poles, (0, delay)),
        model.dt,
    )[0]


def in_bank(
    observer: Array, correction: Array, b: Array, c: Array, poles: Array, dt: float
) -> tuple[PlantModel, Array]:
    """Return the plant x̂⁺ = observer·x̂ + correction·y + b·u, y = c·x̂ in filters with the
    observer's poles, and the Π with which x̂ = Π[ζ_y; ζ_u]."""
    bank = orthonormal_bank(poles)
    of_output, of_input = expand(observer, correction, bank), expand(observer, b, bank)
    return PlantModel(bank, c @ of_output, c @ of_input, dt), np.hstack([of_output, of_input])


def expand(a: Array, b: Array, bank: FilterBank) -> Array:
    """Sum Aᵏb (FᵏL)ᵀ over all k, doubling the number of terms in each pass."""
    total, f = np.outer(b, bank.input), bank.transition.T
    for _ in range(60):
        total = total + a @ total @ f
        a, f = a @ a, f @ f
        if np.abs(f).max() < 1e-12:
            break
    return total
