"""One gain, arranged so that a sample takes a single matrix product."""

from typing import Any

import numpy as np

from ddor_ros.control.arrays import Array
from ddor_ros.control.models.gain import Gain
from ddor_ros.control.models.plant_model import PlantModel


class Stage:
    """[z; e; u] -> [z⁺; the next command but for D·e; r], and behind them any `watched`·ζ."""

    def __init__(self, gain: Gain, model: PlantModel, state: Array, watched: Array | None) -> None:
        advance = np.column_stack(gain.controller(model))
        expected = gain.expected(model)
        feedback = gain.feedback - gain.direct * expected
        self.gain, self.direct = gain, gain.direct
        self._feedback = feedback
        self.size = size = len(state)
        self.now = np.zeros(size + 2 + (watched is not None))
        self.matrix = np.zeros((len(self.now), len(self.now)))
        self.matrix[:size, : size + 2] = advance
        self.matrix[size, : size + 2] = feedback @ advance
        self.matrix[size + 1, : size + 1] = np.append(-expected, 1.0)
        self.matrix[size + 2 :, size - 2 * model.order : size] = 0.0 if watched is None else watched
        self.now[:size] = state
        self.spare = self.now.copy()
        self.wanted = float(feedback @ state)
        self._open_cells()

    def _open_cells(self) -> None:
        # A memoryview reads and writes one number in half the time that its array takes.
        self.cells: Any = self.now.data
        self._spare_cells: Any = self.spare.data

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.endswith("cells")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._open_cells()

    @property
    def state(self) -> Array:
        """z."""
        return self.now[: self.size]

    def relief(self, shortfall: Array) -> float:
        """Return what the recovery gain changes, on the part of ζ that limits have caused."""
        if not len(self.gain.recovery):
            return 0.0
        return float((self.gain.recovery - self.gain.feedback[-len(shortfall) :]) @ shortfall)

    def shift(self, change: Array) -> None:
        """Add to z. Of a change for an internal model of another order, η takes nothing."""
        size, tones = self.size, len(self.gain.injection)
        first = 0 if len(change) == size else tones
        self.now[first:size] += change[len(change) - size + first :]
        self.wanted = float(self._feedback @ self.state)

    def advance(self, error: float, command: float) -> float:
        """Take one sample and return its residual."""
        old, new, size = self.cells, self._spare_cells, self.size
        old[size] = error
        old[size + 1] = command
        self.matrix.dot(self.now, self.spare)
        self.now, self.spare = self.spare, self.now
        self.cells, self._spare_cells = new, old
        self.wanted = new[size]
        residual: float = new[size + 1]
        return residual
