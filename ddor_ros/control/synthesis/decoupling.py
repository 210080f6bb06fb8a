"""The decouplers on offer for a plant, from mild to stiff. docs/coupled.md derives them."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.decoupler import Decoupler
from ddor_ros.control.models.filter_bank import System, largest_gains
from ddor_ros.control.synthesis.solvers.riccati import optimal_feedback
from ddor_ros.errors import GainError

#: The other outputs move about the square of this many times less than the loop's own, wherever
#: the plant's weakest gain is at least this share of that at the band's upper edge.
_HELD, _WEAKEST = 30.0, 0.01
#: The feedback acts where the plant's gain exceeds a level. These lie this factor apart, and the
#: observer's are these shares of it.
_SPACING, _MOST_LEVELS, _OBSERVERS = 3.5, 6, (0.3, 0.03, 0.003)
#: The lowest level, as a share of the typical gain in the band, so that it acts all over that.
_STIFFEST = 0.3


def output_units(plant: System, inputs: Array, band: tuple[float, float]) -> Array:
    """Return how far each output typically moves in the band, for inputs of these sizes."""
    gains = np.linalg.norm(plant.response(np.geomspace(*band, 17)) * inputs, axis=2)
    return np.asarray(np.median(gains, axis=0) + 1e-300)


def decouplers(plant: System, inputs: Array, band: tuple[float, float]) -> Iterator[Decoupler]:
    """Yield those that can be computed. `inputs` are the commands' usual sizes."""
    outputs = output_units(plant, inputs, band)
    scaled = plant.scaled(inputs, outputs)
    a, b, c, m = scaled.a, scaled.b, scaled.c, len(inputs)
    gains = np.linalg.svd(scaled.response(np.geomspace(band[1], min(10 * band[1], 2), 12)))[1]
    weakest = max(gains[:, -1].min(), _WEAKEST * gains[0, -1], 1e-6)
    top = 2 * largest_gains(scaled.response(np.geomspace(band[0] / 3, np.pi, 200))).max()
    count = int(np.clip(np.log(top / _STIFFEST) / np.log(_SPACING) + 1, 2, _MOST_LEVELS))
    for level in np.geomspace(top, _STIFFEST, count).tolist():
        with suppress(GainError):
            paths = []
            for own in np.eye(m):
                weights = own / level + (1 - own) * max(_HELD / weakest, 1 / level)
                gain, price = _optimal(a, b, weights[:, None] * c)
                # The cheapest first push leaves no slack for the later ones: it is all-pass.
                values, vectors = np.linalg.eigh(price)
                paths.append((inputs[:, None] * gain, inputs * vectors[:, 0] / np.sqrt(values[0])))
            steering, directions = (np.array(part) for part in zip(*paths, strict=True))
            feedback = inputs[:, None] * _optimal(a, b, c / level)[0]
            for share in _OBSERVERS:
                correction = -_optimal(a.T, c.T, b.T / (share * level))[0].T / outputs
                found = Decoupler(plant, steering, directions.T, feedback, correction, inputs)
                found.check()
                yield found


def _optimal(a: Array, b: Array, c: Array) -> tuple[Array, Array]:
    """Return the K that minimises Σ|Cx|² + |u|², and the cost of a first push beside it."""
    return optimal_feedback(a, b, c.T @ c, balance=True)
