"""A model of one input and one output, of the least order that matches a frequency response."""

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.orthonormal import orthonormal_bank, stable_poles
from ddor_ros.control.models.plant_model import PlantModel
from ddor_ros.deprecated import with_old_names

#: The orders that are tried. Further delays are tried only up to order 12.
_ORDERS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 30)
#: The samples of delay that are tried beyond the known ones, and the rounds of each fit.
_DELAYS, _ROUNDS = (0, 1, 2, 4), 10
#: Further poles must lower the largest miss by this factor.
_WORTHWHILE = 1.3


@with_old_names
def fit_response(
    omegas: Array, response: Array, tolerance: Array, delay: int, dt: float
) -> tuple[PlantModel, Array, int]:
    """Return a stable model without its delay, its poles, and the delay, which is `delay` or more.

    `tolerance` is the miss at each frequency that does not matter.
    """
    best: tuple[float, PlantModel, Array, int] | None = None
    for order in _ORDERS:
        for late in _DELAYS if order <= 12 else (0,):
            wanted = response * np.exp(1j * omegas * (delay + late))
            miss, model, poles = _of_order(omegas, wanted, tolerance, order, dt)
            if best is None or miss * (_WORTHWHILE if order > len(best[2]) else 1) < best[0]:
                best = miss, model, poles, delay + late
        if best and best[0] < 1:
            break
    assert best is not None
    return best[1:]


def _of_order(
    omegas: Array, response: Array, tolerance: Array, order: int, dt: float
) -> tuple[float, PlantModel, Array]:
    """Move the filters to the last fit's poles, as Sanathanan and Koerner do."""
    z, weights = np.exp(1j * omegas), 1 / tolerance
    rates = np.quantile(omegas, np.linspace(0.25, 0.9, (order + 1) // 2))
    upper = np.exp(rates[order % 2 :] * complex(-0.3, 1))
    poles = np.concatenate([np.exp(-rates[: order % 2]), upper, upper.conj()])
    best: tuple[float, PlantModel, Array] | None = None
    for _ in range(_ROUNDS):
        bank = orthonormal_bank(poles)
        states = bank.response(z)
        gains = _real_fit(states * weights, response * weights)
        misses = np.abs(gains @ states - response) / tolerance
        if best is None or misses.max() < best[0]:
            best = float(misses.max()), PlantModel(bank, 0 * gains, gains, dt), poles
        moved = _real_fit(np.vstack([states * response, states]) * weights, response * weights)
        poles = PlantModel(bank, moved[:order], moved[order:], dt).poles().astype(complex)
        poles = stable_poles(poles, omegas[0])
    assert best is not None
    return best


def _real_fit(rows: Array, wanted: Array) -> Array:
    both = np.hstack([rows.real, rows.imag]).T
    size = np.linalg.norm(both, axis=0) + 1e-300
    flat = np.append(wanted.real, wanted.imag)
    return np.asarray(np.linalg.lstsq(both / size, flat, rcond=1e-11)[0] / size)
