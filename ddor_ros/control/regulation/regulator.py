"""The whole regulator in one process."""

import warnings
from typing import Any

from ddor_ros.control.arrays import Array
from ddor_ros.control.models.design import Design, DesignReport
from ddor_ros.control.models.record import Record
from ddor_ros.control.models.specification import Specification
from ddor_ros.control.paper.design import PaperOptions
from ddor_ros.control.regulation.designer import make_design
from ddor_ros.control.regulation.identifier import make_identifier
from ddor_ros.control.regulation.loop import Loop
from ddor_ros.errors import DdorWarning, GainError, RecordError


class Regulator:
    """Tracks or rejects tones of unknown frequency, and adapts by itself.

    It runs the fast half (`loop`) on every sample and the slow half (`identifier`) on every
    few, so a step now and then takes milliseconds. The nodes run the halves in two processes.

    Attributes:
        design: The design that it runs.
        loop: Filters, internal model and feedback.
        identifier: Estimates the frequencies and computes gains.
        frozen: Set this to stop adapting, and clear it to go on.
    """

    def __init__(self, design: Design) -> None:
        self.design = design
        self._batch = design.batch
        self.frozen = False
        self.reset()

    @classmethod
    def from_experiment(
        cls,
        record: Record,
        band_hz: tuple[float, float],
        tones: int = 1,
        constant: bool = False,
        order: int | None = None,
        u_limits: tuple[float, float] | None = None,
        *,
        u_rate: float | None = None,
        max_sensitivity: float = 2.0,
        method: str = "residual",
        solver: str | None = None,
        paper: PaperOptions | None = None,
    ) -> "Regulator":
        """Design a regulator from one experiment.

        Args:
            record: The experiment.
            band_hz: The unknown frequencies lie between these two.
            tones: The most tones to regulate at once, up to 8.
            constant: Whether to remove a constant error as well.
            order: The plant's number of poles, up to 30. None chooses it from the record.
            u_limits: The lowest and the highest command.
            u_rate: The command's greatest change per second.
            max_sensitivity: The most that the loop may amplify a disturbance at any frequency.
            method: "residual", or "paper" for the paper's gain and identifier.
            solver: "riccati", or "scs" or "clarabel" for the LMI. By default the paper's method
                uses SCS and the other one Riccati.
            paper: The choices for the paper's method.

        Raises:
            DdorError: The record or an argument cannot be used; the message says why.

        Warns:
            DdorWarning: The design is usable but doubtful.
        """
        if not isinstance(record, Record):
            raise RecordError(f"The record must be an Experiment, not a {type(record).__name__}.")
        specification = Specification(
            band_hz, tones, constant, order, u_limits, u_rate, max_sensitivity, method, solver
        )
        design = make_design(record, specification, paper)[0]
        for doubt in design.report.warnings:
            warnings.warn(doubt, DdorWarning, stacklevel=2)
        return cls(design)

    def step(self, error: float) -> float:
        """Return the command for the error y - y_r. Call it once per sample.

        A NaN or infinite error counts as a lost sample, which the regulator runs through.
        """
        loop = self.loop
        command = loop.step(error)
        if not loop.samples % self._batch:
            self._adapt()
        return command

    def reset(self) -> None:
        """Forget the state and the estimates, as if the regulator were new."""
        self.loop = Loop(self.design)
        self.identifier = make_identifier(self.design)

    @property
    def frequencies_hz(self) -> Array:
        """The current estimates, ascending. Empty until a tone has been found."""
        return self.loop.gain.internal.frequencies_hz.copy()

    @property
    def model(self) -> Any:
        """The fitted plant, as a discrete scipy.signal.StateSpace."""
        return self.design.model.state_space()

    @property
    def report(self) -> DesignReport:
        """The design's order, delay, validation fit, margins, lock time and warnings."""
        return self.design.report

    def _adapt(self) -> None:
        batch = self.loop.take_batch()
        retune = None if self.frozen else self.identifier.update(batch)
        if retune is not None:
            try:
                self.loop.install(retune)
            except GainError as error:
                self.identifier.refusal = str(error)
