"""The further plants on which a loop must keep its margins."""

from dataclasses import dataclass

import numpy as np

from ddor_ros.control.arrays import Array


@dataclass(frozen=True, eq=False)
class PlantSpread:
    """With the model's S and T, plant k has the return difference Rₖ = driftₖ·S + ratioₖ·T over the
    model's, and the sensitivity driftₖ·S/Rₖ. Its response is ratioₖ/driftₖ times the model's.

    Attributes:
        angles: The frequencies in radians per sample, ascending.
        ratios: [plant, frequency].
        drifts: Likewise. They are 1 but for poles at 0 Hz or beyond, whose signs may differ.
        doubts: Likewise: the bound on each plant's error, as a share of its gain.
        amplification: The factor by which a decoupler's own feedback raises the sensitivity.
    """

    angles: Array
    ratios: Array
    drifts: Array
    doubts: Array
    amplification: Array

    def at(self, angles: Array) -> "PlantSpread":
        """Return the same on another grid."""

        def moved(rows: Array) -> Array:
            values = [np.interp(angles, self.angles, row) for row in rows]
            return np.reshape(values, (len(rows), len(angles)))

        rows = map(moved, (self.ratios, self.drifts, self.doubts))
        return PlantSpread(angles, *rows, np.interp(angles, self.angles, self.amplification))

    def with_those_between(self) -> "PlantSpread":
        """Add plants between the model and each other one.

        A load is an inertia or a stiffness, which the inverse of the response follows in a line. So
        a resonance slides. At each frequency, the plant on that line with most gain stands for it.
        """
        way = self.drifts / self.ratios - 1
        share = np.clip(-way.real / np.maximum(np.abs(way) ** 2, 1e-300), 0.1, 0.9)
        # Where the drifts differ, the line says nothing, and the plant itself stands in.
        ratios = np.where(np.abs(self.drifts - 1) < 0.5, self.drifts / (1 + share * way), self.ratios)
        return PlantSpread(
            self.angles,
            np.vstack([self.ratios, ratios]),
            np.vstack([self.drifts, self.drifts]),
            np.vstack([self.doubts, 0 * self.doubts]),
            self.amplification,
        )

    def is_stable(self, sensitivity: Array, complementary: Array, edge: float) -> bool:
        """Say whether a loop that is stable on the model is so on all, with |R| above an edge."""
        returned = self.drifts * sensitivity + self.ratios * complementary
        turns = np.unwrap(np.angle(returned))[:, [0, -1]]
        return bool(np.all(np.abs(returned) > edge) and np.all(np.abs(turns) < np.pi / 2))
