"""The recent residuals, with the angles and the commands that the tables had at the time."""

import math

import numpy as np
from scipy import signal

from ddor_ros.control.arrays import Array
from ddor_ros.control.models.batch import Batch
from ddor_ros.control.models.design import Design
from ddor_ros.control.models.plans import TuningPlan
from ddor_ros.control.models.plant_change import UNCHANGED, PlantChange, RollOff

#: The plant's filters are followed until this share of their answer is left, or for this many
#: samples.
_FADED, _LONGEST = 1e-6, 8192
#: The bound on the error of a command's effect, as a share of it, up to which a table is learned
#: in full, and from which it is not learned at all.
_TRUSTED = (0.5, 1.0)


class TableHistory:
    """Keeps consecutive samples, and knows what a table's command does to the residual.

    Attributes:
        end: The number of the loop's samples so far.
        change: How the plant differs from its model.
        roll_off: From where on the model has proved wrong, or None.
    """

    def __init__(self, design: Design, memory: int) -> None:
        assert isinstance(design.plan, TuningPlan)
        self._model, self._uncertainty = design.model, design.plan.uncertainty
        fading = math.log(_FADED) / math.log(max(design.model.bank.radius, 0.1))
        impulse = np.eye(1, min(2 * design.model.order + math.ceil(fading), _LONGEST))[0]
        self._answer = design.model.input_weights @ design.model.bank.run(impulse)
        self._memory = memory + len(impulse)
        self._rows, self._first, self._last = np.zeros((5, 2 * self._memory)), 0, 0
        self.end = 0
        self.change: PlantChange = UNCHANGED
        self.roll_off: RollOff | None = None

    def __len__(self) -> int:
        return self._last - self._first

    def add(self, batch: Batch) -> None:
        """Take a batch. One that does not follow on from the last starts the history afresh."""
        count = min(len(batch.residuals), self._memory)
        kept = min(len(self), self._memory - count) * (batch.end - count == self.end)
        if self._last + count > self._rows.shape[1]:
            self._rows[:, :kept] = self._rows[:, self._last - kept : self._last].copy()
            self._last = kept
        self._first, self._last, self.end = self._last - kept, self._last + count, batch.end
        if count:
            fresh = self._rows[:, self._last - count : self._last]
            fresh[:3], fresh[3] = batch.played[:, -count:], batch.residuals[-count:]
            fresh[4] = batch.driven[-count:] if len(batch.driven) else 0.0

    def forget(self) -> None:
        """Start afresh, since the samples so far are from another plant."""
        self._first = self._last

    def angles(self, count: int) -> Array:
        """Return the last angles."""
        return self._rows[0, self._last - count : self._last]

    def residuals(self, count: int, ripple: Array | None = None) -> Array:
        """Return the last residuals as they would have been without the cycle's command.

        With `ripple`, that would also have been the ripple's command.
        """
        rows = self._rows[:, max(self._last - count - len(self._answer), self._first) : self._last]
        added = -rows[2]
        if ripple is not None:
            added[-count:] += ripple - rows[1, -count:]
        driven = signal.fftconvolve(added, self._answer)[: len(added)]
        changed = driven - self.change.corrected(0 * driven, driven)
        return np.asarray(self.change.corrected(rows[3], rows[4]) + changed)[-count:]

    def response(self, omegas: Array) -> tuple[Array, Array]:
        """Return b at frequencies, and how far it can be trusted, from 0 to 1."""
        relative = self._uncertainty.of_gain(self._model, omegas)
        trust = np.interp(relative, _TRUSTED, (1.0, 0.0))
        if self.roll_off is not None:
            trust *= omegas < self.roll_off.omega
        return self._model.factors(omegas)[1] * self.change.response(omegas), trust
