"""How well a model reproduces a record that it is run over."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.signal import butter, sosfilt

from ddor_ros.control.identification.regression import Regression, Signals, reshape, transients
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.orthonormal import run_bank, stable_poles

#: A mode that fades by this exponent within the record, to 0.03%, can be run freely.
_FADED = 8


@dataclass(frozen=True, eq=False)
class FreeRun:
    """A measured output beside the model's, which is computed from the input alone.

    An integrating or unstable plant cannot be run freely. There, both outputs pass through the
    filter that cancels the offending poles, which leaves the band nearly untouched.

    Attributes:
        measured: The output, less a fitted offset and the response to a fitted initial state.
        simulated: The model's output.
    """

    measured: Array
    simulated: Array

    @classmethod
    def of(cls, fit: Regression, data: Signals, low: float, seen: int | None = None) -> "FreeRun":
        """Run `fit` over `data`, taking the offset and initial state from `seen` samples.

        `low` is the band's lower edge in radians per sample.
        """
        n, count = fit.order, len(data) - fit.delay
        data, poles = data.aligned(fit.delay), fit.model().poles()
        drifting = np.abs(poles) > math.exp(-_FADED / count)
        drifting &= (np.abs(poles - 1) < low / 3) | (np.abs(poles) > 1)
        poles[drifting] = stable_poles(poles[drifting], max(low / 3, _FADED / count))
        own = data.y - fit.weights[:n] @ run_bank(fit.poles, data.y)
        sides = np.array([own, fit.driven(data.u)])
        measured, simulated = reshape(sides, fit.poles, poles)
        free = np.vstack([transients(stable_poles(poles, 1e-9), count), np.ones(count)])
        left = measured - simulated
        if data.breaks:
            for rows in (left, free):
                data.restart(rows, stable_poles(poles, 1e-9), fit.delay)
            measured = simulated + left
        if len(data.shapes):
            # A disturbance that ran through the whole record is no fault of the model.
            rows = np.vstack([data.shapes, free])
            weights = np.linalg.lstsq(rows.T, left, rcond=None)[0][: len(data.shapes)]
            measured = measured - weights @ rows[: len(weights)]
        known = slice(None if seen is None else seen - fit.delay)
        start = np.linalg.lstsq(free.T[known], (measured - simulated)[known], rcond=None)[0]
        return cls(measured - start @ free, simulated)

    @property
    def miss(self) -> Array:
        """What the model does not explain."""
        return np.asarray(self.measured - self.simulated)

    def score(self, last: int | None = None) -> float:
        """Return 100·(1 - ‖y - ŷ‖/‖y - ȳ‖) over the `last` samples, or over all.

        ȳ is the mean of the samples before those: the best guess of one who has no model.
        """
        part = slice(None if last is None else -last, None)
        known = self.measured[: part.start or None]
        spread = np.linalg.norm(self.measured[part] - (known.mean() if len(known) else 0.0))
        return float(100 * (1 - np.linalg.norm(self.miss[part]) / (spread or 1.0)))

    def above(self, low: float) -> "FreeRun":
        """Return the same run without the frequencies under `low`, where friction drifts."""
        both = np.array([self.measured, self.simulated])
        sections = butter(3, low / np.pi, "highpass", output="sos")
        measured, simulated = sosfilt(sections, both - both[:, :1])
        return FreeRun(measured, simulated)
