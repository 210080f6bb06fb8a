"""The whole regulator in one process."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ddor_ros.control.arrays import Array, finite_array
from ddor_ros.control.identification.nonlinear.separation import band_for
from ddor_ros.control.models.coupled.joint_designs import JointDesigns
from ddor_ros.control.models.design import Design, DesignReport
from ddor_ros.control.models.nonlinear.update import Update
from ddor_ros.control.models.record import Record
from ddor_ros.control.models.specification import Specification, with_limits
from ddor_ros.control.paper.design import PaperOptions
from ddor_ros.control.pipeline.designer import design_from_records
from ddor_ros.control.pipeline.request import check_alike
from ddor_ros.control.regulation.feedforward import Feedforward, trackers_of
from ddor_ros.control.regulation.forecast import Forecast, make_forecast
from ddor_ros.control.regulation.identifier import make_identifier
from ddor_ros.control.regulation.tables.table_loop import TableLoop, make_loop
from ddor_ros.control.synthesis.tracking import HORIZON
from ddor_ros.control.threads import one_thread
from ddor_ros.errors import DdorWarning, GainError, ParameterError, RunError

Limits = tuple[float, float]

_MIXED = "A run uses either step or follow. Call reset to change from one to the other."
#: A reference beyond this is no more a value than NaN is, and its square would overflow.
_LARGEST = 1e100


class Regulator:
    """Follows a reference and rejects a load, and adapts to both by itself.

    It runs the fast half (`loop`) on every sample and the slow half (`identifier`) on every few,
    so a step now and then takes tens of milliseconds. `BackgroundRegulator` and the nodes run the
    halves in two processes.

    Attributes:
        design: The design that it runs.
        loop: Filters, internal model and feedback.
        identifier: Learns the load and computes gains.
        frozen: Set this to stop adapting, and clear it to go on.
    """

    _follows: bool
    _feedforward: Feedforward | None
    _held: Array | None

    def __new__(cls, design: Any = None, *_: Any, **__: Any) -> "Regulator":
        """Give a design of several joints a regulator for each, and their decouplers."""
        if not isinstance(design, JointDesigns) or hasattr(cls, "_mix"):
            return super().__new__(cls)
        from ddor_ros.control.regulation.coupled.regulator import CoupledRegulator

        return CoupledRegulator(design, cls)

    def __init__(self, design: Design) -> None:
        self.design = design
        self._batch, self._needs_angle = design.batch, design.ripple is not None
        self._trackers = trackers_of(design)
        self.frozen = False
        self.reset()

    @classmethod
    def from_experiment(
        cls,
        record: Record | Sequence[Record],
        band_hz: tuple[float, float] | None = None,
        tones: int = 1,
        constant: bool = False,
        order: int | None = None,
        u_limits: Limits | Sequence[Limits] | None = None,
        *,
        u_rate: float | Sequence[float] | None = None,
        max_sensitivity: float = 2.0,
        method: str = "residual",
        solver: str | None = None,
        paper: PaperOptions | None = None,
        learn: bool = True,
        late_samples: int | None = None,
        per_turn: tuple[float, float] | None = None,
        cycle: bool = False,
    ) -> "Regulator":
        """Design a regulator from one experiment.

        Args:
            record: The experiment. With a column for each of several joints, the regulator takes
                and returns arrays. With a list, it is safe on each record's plant.
            band_hz: The unknown frequencies lie between these two. With `per_turn` alone it may be
                left out, and is then taken from the record.
            tones: The most tones to regulate at once, up to 8.
            constant: Whether to remove a constant error as well.
            order: The plant's number of poles, up to 30. None chooses it from the record.
            u_limits: The lowest and the highest command, or such a pair for each joint.
            u_rate: The command's greatest change per second, or each joint's.
            max_sensitivity: The most that the loop may amplify a disturbance at any frequency.
            method: "residual", or "paper" for the paper's gain and identifier.
            solver: "riccati", or "scs" or "clarabel" for the LMI. By default the paper's method
                uses SCS and the other one Riccati.
            paper: The choices for the paper's method.
            learn: Whether to learn the whole load and feed references forward. With False, and
                with the paper's method, only tones and the constant are removed.
            late_samples: The further delay that every learned gain tolerates, up to 8 samples.
                By default 1 at 50 Hz and above, and otherwise 0.
            per_turn: The lowest and the highest order of a ripple over the record's angle, in
                periods per turn. `step` and `follow` then need the angle.
            cycle: Whether to remove all harmonics of a cycle whose rate lies in the band.

        Raises:
            DdorError: The record or an argument cannot be used; the message says why.

        Warns:
            DdorWarning: The design is usable but doubtful.
        """
        records = check_alike(record if isinstance(record, list | tuple) else [record])
        specification = Specification(
            band_for(records[0], per_turn, cycle) if band_hz is None else band_hz,
            tones,
            constant,
            order,
            None,
            None,
            max_sensitivity,
            method,
            solver,
            learn,
            late_samples,
            per_turn,
            cycle,
        )
        each = with_limits(specification, records[0].joints, u_limits, u_rate)
        with one_thread():
            joints = design_from_records(records, each, paper=paper)[0]
        design: Any = JointDesigns(joints) if joints[1:] else joints[0]
        for caution in design.report.warnings:
            warnings.warn(caution, DdorWarning, stacklevel=2)
        return cls(design)

    def step(self, error: float, *, angle: float | None = None) -> float:
        """Return the command for the error y - y_r. Call it once per sample.

        A NaN or infinite error counts as a lost sample, which the regulator runs through.
        `angle` is the shaft's in radians, wrapped or not. A design without `per_turn` ignores it.
        """
        if self._follows:
            raise RunError(_MIXED)
        loop = self.loop
        if self._needs_angle:
            loop.angle = _angle(angle)
        command = loop.step(error)
        if not loop.samples % self._batch:
            self._adapt()
        return command

    def follow(
        self, y: float, reference: float | Sequence[float] | Array, *, angle: float | None = None
    ) -> float:
        """Return the command for a measurement. Call it once per sample, in place of `step`.

        Args:
            y: The measurement. A NaN or infinite one counts as a lost sample.
            reference: This sample's y_r, or a sequence of it and the coming ones. The sequence
                ends at its first value that is not finite; without any, the last reference stays.
            angle: As for `step`.

        Raises:
            DdorError: The reference is no number or sequence of numbers, or `step` has been used.
        """
        loop, y, references = self.loop, float(y), _known(reference)
        if not self._follows and loop.samples:
            raise RunError(_MIXED)
        if self._needs_angle:
            loop.angle = _angle(angle)
        self._follows = True
        if len(references):
            self._held = references[:1]
        elif self._held is None and math.isfinite(y):
            self._held = references = np.array([y], dtype=float)
        elif self._held is not None:
            references = self._held
        if self._feedforward is None and self._trackers and math.isfinite(y):
            self._feedforward = Feedforward(self.design, self._trackers, y, loop.headroom)
        if self._feedforward is None:
            command = loop.step(y - references.item(0) if len(references) else math.nan)
        else:
            ahead, target = self._feedforward.step(references, loop.headroom)
            command = loop.step(y - target, ahead)
        if not loop.samples % self._batch:
            self._adapt()
        return command

    def forecast(self, log: Record) -> Forecast:
        """Tell the error that `step` would have left in a logged run. This regulator is unchanged.

        Args:
            log: The command and the measured error y - y_r, under any controller or none.

        Raises:
            RecordError: The log is too short, or has another sample time.

        Warns:
            DdorWarning: The log is doubtful.
        """

        def start(command: float) -> Callable[[float], float]:
            twin, angles = Regulator(self.design), iter(() if log.angle is None else log.angle)
            twin.loop = make_loop(self.design, command)
            return lambda error: twin.step(error, angle=next(angles, None))

        forecast = make_forecast(self.design, log, start)
        for caution in forecast.warnings:
            warnings.warn(caution, DdorWarning, stacklevel=2)
        return forecast

    def ripple(self, angles: ArrayLike) -> Array:
        """Return the command that cancels the ripple at these angles, as it is known now.

        Raises:
            DdorError: The design has no `per_turn`, or an angle is not a finite number.
        """
        table = self.learned.ripple
        if table is None:
            raise RunError("This design has no ripple. Make it with an angle and per_turn.")
        return table.table.at(finite_array("The angles", angles))

    @property
    def learned(self) -> Design:
        """The design with the ripple as it is known now. Save it, and a later run begins there."""
        if self.design.ripple is None:
            return self.design
        assert isinstance(self.loop, TableLoop) and self.loop.ripple is not None
        return replace(self.design, ripple=self.design.ripple.updated(self.loop.ripple.table))

    def reset(self) -> None:
        """Forget the state and the estimates, as if the regulator were new."""
        self.loop = make_loop(self.design)
        self.identifier = make_identifier(self.design)
        self._follows = False
        self._feedforward = None
        self._held = None

    @property
    def notice(self) -> str:
        """How the plant has changed since its record, or "". A new notice is also a DdorWarning."""
        return self.loop.notice

    @property
    def frequencies_hz(self) -> Array:
        """The current estimates, ascending. Empty until a tone has been found."""
        return self.loop.gain.internal.frequencies_hz.copy()

    @property
    def cycle_hz(self) -> float | None:
        """The rate of the cycle that is being cancelled, or None."""
        return self.loop.cycle_hz if isinstance(self.loop, TableLoop) else None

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
        with one_thread():
            if not self.frozen and (retune := self.identifier.update(batch)):
                self._install(retune)

    def _install(self, retune: Update, checked: bool = False) -> None:
        told = self.loop.notice
        try:
            self.loop.install(retune, checked=checked)
        except GainError as error:
            self.identifier.refusal = str(error)
        if self.loop.notice not in ("", told):
            warnings.warn(self.loop.notice, DdorWarning, stacklevel=4)


def _angle(angle: float | None) -> float:
    if angle is None:
        raise RunError("This design cancels a ripple, so each sample needs the shaft's angle=.")
    return float(angle)


def _known(reference: Any) -> Array:
    """Return the values of a reference up to the first that is not finite."""
    if isinstance(reference, float) and abs(reference) < _LARGEST:
        return np.array([reference])
    try:
        values = np.atleast_1d(reference)
    except ValueError:
        values = np.zeros(0)
    if values.ndim != 1 or not len(values) or values.dtype.kind not in "fiu":
        raise ParameterError(
            "The reference must be a number, or a sequence of this sample's and the coming ones, "
            f"not {reference!r:.80}."
        )
    values = values[:HORIZON].astype(float)
    is_known = np.abs(values) < _LARGEST
    return values if is_known.all() else values[: is_known.argmin()]
