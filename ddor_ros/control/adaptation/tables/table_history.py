"""The recent residuals, with the angles and the commands that the tables had at the time."""

import math

import numpy as np
from scipy import signal

from ddor_ros.control.adaptation.history import History
from ddor_ros.control.adaptation.spectrum_fit import without_tones
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.design import Design
from ddor_ros.control.models.plans import TuningPlan
from ddor_ros.control.models.plant_model import PlantModel, RollOff
from ddor_ros.control.models.spread import LoadPosition
from ddor_ros.deprecated import with_old_names

#: The plant's filters are followed until this share of their answer is left, or for this many
#: samples.
_FADED, _LONGEST = 1e-6, 8192
#: The bound on the error of a command's effect, as a share of it, up to which a table is learned
#: in full, and from which it is not learned at all.
_TRUSTED = (0.5, 1.0)
#: The share of its frequency by which a tone must miss a line: what two fits of it may differ by.
_OFF_LINE = 0.025


@with_old_names
class TableHistory(History):
    """Knows what a table's command does to the residual.

    Attributes:
        roll_off: From where on the model has proved wrong, or None.
        tones: The frequencies of the tones that the feedback's identifier last saw.
    """

    def __init__(self, design: Design, memory: int) -> None:
        assert isinstance(design.plan, TuningPlan)
        self._model, self._uncertainty = design.model, design.plan.uncertainty
        fading = math.log(_FADED) / math.log(max(design.model.bank.radius, 0.1))
        impulse = np.eye(1, min(2 * design.model.order + math.ceil(fading), _LONGEST))[0]
        self._answers = design.model.bank.run(impulse)
        super().__init__(memory + len(impulse))
        self.roll_off: RollOff | None = None
        self.tones = np.zeros(0)

    def forget(self) -> None:
        """Start afresh, since the samples so far are from another plant."""
        self._first = self._last

    @property
    def plant(self) -> PlantModel:
        """The plant to judge a gain's loop on: the model, or the load that has been found."""
        return self.change.of(self._model) if isinstance(self.change, LoadPosition) else self._model

    def angles(self, count: int) -> Array:
        """Return the last angles."""
        return self.rows[2, -count:]

    def without_tables(self, count: int, ripple: Array | None = None) -> Array:
        """Return the last load as it would have been without the cycle's command.

        With `ripple`, it is what that command for the ripple would have left instead. The cycle's
        then stays in, or its harmonics would pass for orders.
        """
        change = self.change
        answer = np.append(
            [0.0] * change.delay, change.of(self._model).input_weights @ self._answers
        )
        rows = self.rows[:, -count - len(answer) :]
        added = -rows[4] if ripple is None else np.pad(ripple, (rows.shape[1] - count, 0))
        added[-count:] -= 0.0 if ripple is None else rows[3, -count:]
        return np.asarray(
            self.load(count) + signal.fftconvolve(added, answer)[: len(added)][-count:]
        )

    def only_near(self, lines: Array, load: Array) -> Array:
        """Return a load without the tones that are at none of a table's frequencies.

        A table's few turns or cycles cannot tell such a tone from a line beside it.
        """
        apart = np.abs(self.tones[:, None] - lines).min(axis=1, initial=math.inf)
        foreign = self.tones[apart > _OFF_LINE * self.tones]
        return without_tones(load, foreign, False) if len(foreign) else load

    def response(self, omegas: Array) -> tuple[Array, Array]:
        """Return b at frequencies, and how far it can be trusted, from 0 to 1."""
        relative = self._uncertainty.of_gain(self._model, omegas)
        trust = np.interp(relative, _TRUSTED, (1.0, 0.0))
        if self.roll_off is not None:
            trust *= omegas < self.roll_off.omega
        return self._model.factors(omegas)[1] * self.change.response(omegas), trust
