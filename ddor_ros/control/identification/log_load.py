"""Which of a design's loads a log was taken with.

Under a linear controller, any of those plants explains a log, each with another disturbance. But
on a wrong one, that disturbance has the logged loop's own resonance in its spectrum. So the plant
is taken to be the one on which it is simplest: a first-order load, and white sensor noise.
"""

import numpy as np
from scipy import optimize, signal

from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.plant_model import PlantModel
from ddor_ros.control.models.spread import LoadAxis, LoadPosition

#: The bands of the spectrum, even on a log axis, and the first line that the window leaves clean.
_BANDS, _FIRST_LINE = 60, 4
#: The most lines that a band counts for. No real load follows the model closer than they tell: 14%.
_MOST_LINES = 100
#: The standard deviations from which a band's miss counts ever less, as that of a tone.
_OUTLIER = 2.0
#: The positions that are tried on the axis. Between two, the forecast differs by under 10%.
_POSITIONS = 11
#: The log-likelihood by which a plant must be worse to be ruled out: three standard deviations.
_EVIDENT = 4.5


def likely_plants(model: PlantModel, axis: LoadAxis, states: Array, y: Array) -> list[PlantModel]:
    """Return the plant that a log most likely shows, and after it the recorded ones that it may.

    Args:
        model: The design's.
        axis: The line through its loads.
        states: The model's filters [ζ_y; ζ_u] on the log.
        y: The log's error.
    """
    recorded = sorted({axis.start, 0.0, 1.0})
    positions = [*recorded, *np.linspace(axis.start, 1, _POSITIONS)[1:-1]]
    plants = [LoadPosition(1 + position, 0, model, axis).of(model) for position in positions]
    costs = np.array([_misfit(plant, y - plant.weights @ states) for plant in plants])
    likely = [k for k in np.argsort(costs[: len(recorded)]) if costs[k] < costs.min() + _EVIDENT]
    # A load that was never recorded is believed only once all those that were are ruled out.
    return [plants[index] for index in likely or [costs.argmin()]]


def _misfit(plant: PlantModel, residuals: Array) -> float:
    """Return the negative log-likelihood of a plant, given the log's residuals on it."""
    omegas = 2 * np.pi * np.fft.rfftfreq(len(residuals))
    edges = np.unique(np.geomspace(_FIRST_LINE, len(omegas) - 1, _BANDS).astype(int) // 2 * 2)
    counts, (a, b) = np.diff(edges), np.abs(plant.factors(omegas)) ** 2

    def in_bands(power: Array) -> Array:
        return np.asarray(np.log(np.add.reduceat(power[: edges[-1]], edges[:-1]) / counts + 1e-300))

    seen = in_bands(signal.periodogram(residuals, window="hann")[1])
    centres = in_bands(omegas)
    # The window makes two neighbouring lines one.
    weights, slope = np.sqrt(np.minimum(counts, _MOST_LINES) / 2), 4 * np.sin(omegas / 2) ** 2

    def misses(logs: Array) -> Array:
        noise, size, corner = np.exp(np.clip(logs, -300, 300))
        return np.asarray(weights * (seen - in_bands(noise * a + size * b / (slope + corner**2))))

    levels = (seen - in_bands(a))[-1], np.median(seen - in_bands(b) + 2 * centres)
    fits = (
        optimize.least_squares(
            misses, [*levels, corner], loss="cauchy", f_scale=_OUTLIER, ftol=1e-4
        )
        for corner in np.quantile(centres, [0.2, 0.5, 0.8])
    )
    return float(min(fit.cost for fit in fits))
