"""The load and the sensor's noise in the log of a joint with friction.

Only a joint that slides shows them. At rest, friction takes up the load and the command alike, so
what a model leaves there tells of the logged controller, and is no load for another one.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import linalg, signal

from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.plant_model import PlantModel

#: The variances that are tried for the load's steps, as they show in the output, over the noise's.
_RATIOS = np.logspace(-10, 4, 15)
#: A stretch counts if it is this many times as long as the model's memory.
_SHORTEST = 3
#: The share of the variance that is added to keep poles which zeros cancel from being divided by.
_FLOOR = 1e-13


@dataclass(frozen=True, eq=False)
class SlidingLoad:
    """For each sample of a log, the load beside the command and the noise on the output.

    Between the stretches that show them, each goes on as its own mirror image.
    """

    load: Array
    noise: Array

    @classmethod
    def of(cls, model: PlantModel, pushes: Array, y: Array, ways: Array) -> "SlidingLoad | None":
        """Take the load for a random walk and the noise for white, in their likeliest ratio.

        Args:
            model: The linear plant.
            pushes: The commands less the friction of a joint that slides.
            y: The output.
            ways: The direction in which it slides in each sample, or 0.

        Returns:
            None if the joint never slides for long enough.
        """
        transition, drive, row = model.minimal()
        (b,), a = signal.ss2tf(transition, drive[:, None], row[None], 0)
        edges = [0, *(np.flatnonzero(np.diff(ways)) + 1).tolist(), len(y)]
        parts = [slice(*own) for own in pairwise(edges) if own[1] - own[0] > _SHORTEST * len(a)]
        parts = [part for part in parts if ways[part.start]]
        if not parts:
            return None
        # The changes of a·y - b·u are then b·steps + Δa·noise: a moving average of white signals.
        left = [_passed(y[part], a) - _passed(pushes[part], b) for part in parts]
        by_noise, by_steps = np.convolve(a, [1, -1]), np.append(b, 0.0)
        ratios = _RATIOS / (b @ b)
        fits = [_weighed(left, by_noise, by_steps * math.sqrt(ratio)) for ratio in ratios]
        best = int(np.argmin([cost for cost, _ in fits]))
        load, noise, is_shown = np.zeros(len(y)), np.zeros(len(y)), np.zeros(len(y), dtype=bool)
        for part, own, weights in zip(parts, left, fits[best][1], strict=True):
            noise[part] = np.convolve(weights, by_noise[::-1])
            walk = ratios[best] * np.cumsum(np.convolve(weights, by_steps[::-1]))
            level = np.mean(own - _passed(noise[part], a) - _passed(walk, b))
            load[part] = walk + level * b.sum() / (b.sum() ** 2 + _FLOOR * (b @ b))
            is_shown[part] = True
        return cls(_filled(load, is_shown), _filled(noise, is_shown))


def _filled(values: Array, is_shown: Array) -> Array:
    """Fill each gap with the mirror images of its two sides, one fading into the other.

    That keeps the values continuous, and as rough as they are: it is what makes a joint slip.
    """
    known, gaps = values[is_shown], np.flatnonzero(~is_shown)
    shown, before = np.flatnonzero(is_shown), np.cumsum(is_shown)[gaps]
    edges = np.concatenate([[-1], shown, [len(values)]])
    since, until = gaps - edges[before], edges[before + 1] - gaps
    mirrored = np.concatenate([known, known[::-1]]) - known.mean()
    early, late = mirrored.take([before - since, before + until - 1], mode="wrap")
    angle, filled = np.pi / 2 * since / (since + until), values.copy()
    filled[gaps] = known.mean() + np.cos(angle) * early + np.sin(angle) * late
    return filled


def _passed(values: Array, polynomial: Array) -> Array:
    return np.convolve(values, polynomial, "valid")


def _weighed(left: list[Array], *averages: Array) -> tuple[float, list[Array]]:
    """Return the negative log-likelihood of each stretch's changes under these moving averages, at
    the best scale, and those changes divided by their covariance."""
    lags = np.sum([np.correlate(own, own, "full")[len(own) - 1 :] for own in averages], axis=0)
    lags[0] *= 1 + _FLOOR
    root = linalg.cholesky_banded(np.outer(lags, np.ones(max(map(len, left)))), lower=True)
    changes = [np.diff(own) for own in left]
    weights = [linalg.cho_solve_banded((root[:, : len(own)], True), own) for own in changes]
    count, square = sum(map(len, changes)), np.concatenate(changes) @ np.concatenate(weights)
    volume = sum(2 * np.log(root[0, : len(own)]).sum() for own in changes)
    return float(count * math.log(square / count + 1e-300) + volume), weights
