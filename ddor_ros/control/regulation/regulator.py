"""The whole regulator in one process."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ddor_ros.control.models.arrays import Array, finite_array, whole
from ddor_ros.control.models.batch import Update
from ddor_ros.control.models.design import Design, DesignReport, JointDesigns
from ddor_ros.control.models.record import Record
from ddor_ros.control.models.specification import Specification, with_limits
from ddor_ros.control.models.tracker import HORIZON
from ddor_ros.control.paper.design import PaperOptions
from ddor_ros.control.pipeline.arm import arm_band, design_arm
from ddor_ros.control.pipeline.band import filled_in
from ddor_ros.control.pipeline.designer import design_from_records
from ddor_ros.control.pipeline.request import Request, check_alike
from ddor_ros.control.regulation.arguments import (
    columns,
    commands_in_force,
    known,
    on_one_turn,
    one_for_each,
)
from ddor_ros.control.regulation.arm_model import ArmModel, described_arm
from ddor_ros.control.regulation.forecast import Forecast, make_forecast
from ddor_ros.control.regulation.identifier import make_identifier
from ddor_ros.control.regulation.loop import Loop
from ddor_ros.control.runtime.arm import ArmState
from ddor_ros.control.runtime.state import MixerState
from ddor_ros.control.runtime.step import feed_forward, step
from ddor_ros.control.synthesis.program import compile_program
from ddor_ros.control.threads import one_thread
from ddor_ros.errors import DdorWarning, GainError, ParameterError, RunError

if TYPE_CHECKING:
    from ddor_ros.files import PathLike

Limits = tuple[float, float]
_Self = TypeVar("_Self")

_MIXED = "A run uses either step or follow. Call reset to change from one to the other."
_NO_POSE = "An arm's model needs the positions themselves. Use follow, and not step."
#: Tones of different joints count as one within this ratio, which is well beyond their scatter.
_SAME_TONE = 1.01


class Regulator:
    """Follows a reference and rejects a load, and adapts to both by itself.

    It runs the fast half (`loop`) on every sample and the slow half (`identifier`) on every few,
    so a step now and then takes tens of milliseconds. `BackgroundRegulator` and the nodes run the
    halves in two processes. For a design of several joints it takes and returns arrays.

    Attributes:
        design: The design that it runs.
        identifier: Learns the load and computes gains. Of several joints, each in `joints` has one.
    """

    _follows: bool
    _last_references: list[float]

    def __init__(self, design: Any) -> None:
        self.design, self._is_single = design, isinstance(design, Design)
        self._designs = designs = (design,) if self._is_single else design.joints
        self._members = [] if self._is_single else [type(self)(own) for own in designs]
        is_part = self._is_single and (
            design.coupling or (design.arm and len(design.arm.model) > 1)
        )
        self._is_arm = any(own.arm for own in designs)
        places = enumerate(own.arm for own in designs)
        self._turning = [
            joint
            for joint, own in places
            if own and own.model.kinematics.kinds[own.index] == "continuous"
        ]
        self._program = compile_program(() if is_part else designs)
        self._batch, self._needs_angle = designs[0].batch, any(own.ripple for own in designs)
        self._is_frozen, self._group, self._told = False, self, ""
        self.reset()
        for member in self._members:
            member._group = self

    @classmethod
    def from_experiment(
        cls,
        record: Record | Sequence[Record],
        band_hz: tuple[float, float] | None = None,
        tones: int | None = None,
        constant: bool | None = None,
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
        deadband: float | Sequence[float] | None = None,
        urdf: "PathLike | None" = None,
        joints: Sequence[str] | None = None,
        payload: float | None = None,
        held: Mapping[str, float] | None = None,
        gravity: ArrayLike | None = None,
    ) -> "Regulator":
        """Design a regulator from one experiment.

        Args:
            record: An experiment, or a log of work with its reference. With a column for each of
                several joints, the regulator takes and returns arrays. With a list, it is safe on
                each record's plant.
            band_hz: The unknown frequencies lie between these two. With none, the design is for
                every load, as far as the record supports.
            tones: The most tones to regulate at once, up to 8. By default 1, and 3 for every load.
            constant: Whether to remove a constant error as well. By default, only for every load.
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
            deadband: The error that is left alone at rest, or each joint's. None takes it from the
                record's play, friction and encoder, and 0 leaves none.
            urdf: That of an arm under torque, whose model is fitted to the record and fed forward.
                `u_limits` can only narrow its limits, and the constant is always removed.
            joints: As for `ArmModel.fit`, like `held` and `gravity`.
            payload: The most kilograms that the arm will pick up. By default a third of its mass.

        Raises:
            DdorError: The record or an argument cannot be used; the message says why.

        Warns:
            DdorWarning: The design is usable, but the record or the fit is poor.
        """
        records = check_alike(record if isinstance(record, list | tuple) else [record])
        of_arm: dict[str, Any] = {
            "payload": payload,
            "held": held,
            "gravity": gravity,
            "joints": joints,
        }
        chosen = [name for name, value in of_arm.items() if value is not None]
        if urdf is None and chosen:
            raise ParameterError(f"{chosen[0]} applies only together with urdf.")
        named = {"band_hz": band_hz, "tones": tones, "constant": constant, "per_turn": per_turn}
        asked: dict[str, Any] = {name: value for name, value in named.items() if value is not None}
        if urdf is not None:
            asked = {"band_hz": arm_band(records[0].dt), **asked, "constant": True}
        asked, left_open = filled_in({**asked, "cycle": cycle}, records)
        specification = Specification(
            **asked,
            order=order,
            max_sensitivity=max_sensitivity,
            method=method,
            solver=solver,
            learn=learn,
            late_samples=late_samples,
        )
        each = with_limits(specification, records[0].joints, u_limits, u_rate, deadband)
        with one_thread():
            if urdf is None:
                made = design_from_records(records, each, paper=paper, open=left_open)[0]
            else:
                prior = described_arm(urdf, count=len(each), **of_arm)
                request = Request(each, prior.joints, records[0].dt, paper or PaperOptions())
                made = design_arm(records, prior, request, chosen)
        design: Any = JointDesigns(made) if made[1:] else made[0]
        for caution in design.report.warnings:
            warnings.warn(caution, DdorWarning, stacklevel=2)
        return cls(design)

    def step(self, error: Any, *, angle: Any = None) -> Any:
        """Return the command for the error y - y_r. Call it once per sample.

        A NaN or infinite error counts as a lost sample, which the regulator runs through.
        `angle` is the shaft's in radians, wrapped or not. A design without `per_turn` ignores it.
        """
        if self._follows or self._is_arm:
            raise RunError(_NO_POSE if self._is_arm else _MIXED)
        loops = self._loops
        first = loops[0]
        if self._needs_angle:
            self._set_angles(angle)
        if self._is_single:
            first.error = float(error)
        else:
            for loop, value in zip(loops, self._each("errors", error), strict=False):
                loop.error = value
        step(loops, self._mixers)
        if not first.samples % self._batch:
            self._adapt()
        return first.demand if self._is_single else np.array([loop.command for loop in loops])

    def follow(self, y: Any, reference: Any, *, angle: Any = None) -> Any:
        """Return the command for a measurement. Call it once per sample, in place of `step`.

        Args:
            y: The measurement. A NaN or infinite one counts as a lost sample.
            reference: This sample's y_r, or a sequence of it and the coming ones, with a column
                for each of several joints. The sequence ends at its first value that is not
                finite; without any, the last reference stays.
            angle: As for `step`.

        Raises:
            DdorError: The reference is no number or sequence of numbers, or `step` has been used.
        """
        measured = [float(y)] if self._is_single else self._each("measurements", y)
        loops = self._loops
        wanted = [known(reference)] if self._is_single else columns(reference, len(loops))
        if not self._follows and loops[0].samples:
            raise RunError(_MIXED)
        if self._is_arm and not self._arms:
            raise RunError("The joints of an arm run only together. Call their regulator's follow.")
        for index in self._turning:
            last = self._last_references[index]
            measured[index], wanted[index] = on_one_turn(measured[index], wanted[index], last)
        if self._needs_angle:
            self._set_angles(angle)
        if not self._follows:
            for regulator in (self, *self._members):
                regulator._follows = True
        for index, (loop, now, ahead) in enumerate(zip(loops, measured, wanted, strict=True)):
            if not len(ahead):
                last = self._last_references[index]
                ahead = np.array([last if math.isfinite(last) else now])
            self._last_references[index] = ahead.item(0)
            feed_forward(loop, now, ahead)
        step(loops, self._mixers, False, self._arms)
        if not loops[0].samples % self._batch:
            self._adapt()
        if self._arms:
            return loops[0].sent if self._is_single else np.array([loop.sent for loop in loops])
        return loops[0].demand if self._is_single else np.array([loop.command for loop in loops])

    def _set_angles(self, angle: Any) -> None:
        if angle is None:
            raise RunError("This design cancels a ripple, so each sample needs the shaft's angle=.")
        if self._is_single:
            self._loops[0].angle = float(angle)
        else:
            for loop, value in zip(self._loops, self._each("angles", angle), strict=True):
                loop.angle = value

    def _each(self, name: str, values: Any) -> list[float]:
        return one_for_each(name, values, len(self._loops))

    def forecast(self, log: Record, preview: int = 0) -> Forecast:
        """Tell the error that would have been left in a logged run. This regulator is unchanged.

        Args:
            log: The command and the measured error y - y_r, under any controller or none, for
                `step`. Or the command, the measurement and its `reference`, for `follow`.
            preview: The coming samples of that reference that `follow` is shown.

        Raises:
            DdorError: The log is too short or has another sample time, or this is not one joint.

        Warns:
            DdorWarning: The log is short, has an offset, or does not show which load it had.
        """
        if not self._is_single or self.design.arm:
            raise ParameterError("A forecast is for one joint. Design that joint alone for it.")

        ahead = whole("preview", preview, 0, HORIZON) + 1

        def start(run: Record, command: float) -> Callable[[int, float], float]:
            twin, wanted = Regulator(self.design), run.reference
            angles = [None] * len(run) if run.angle is None else run.angle.tolist()
            if wanted is None:
                twin.loop = Loop(self.design, command)
                return lambda k, error: twin.step(error, angle=angles[k])
            twin.reset(command)
            return lambda k, y: twin.follow(y, wanted[k : k + ahead], angle=angles[k])

        forecast = make_forecast(self.design, log, start)
        for message in forecast.warnings:
            warnings.warn(message, DdorWarning, stacklevel=2)
        return forecast

    def ripple(self, angles: ArrayLike) -> Array:
        """Return the command that cancels the ripple at these angles, as it is known now.

        Raises:
            DdorError: The design has no `per_turn`, or an angle is not a finite number.
        """
        if not self._is_single:
            raise ParameterError("A ripple is one joint's. Ask regulator.joints[i].ripple.")
        if self.design.ripple is None:
            raise RunError("This design has no ripple. Make it with an angle and per_turn.")
        return np.asarray(self.learned.ripple.table.at(finite_array("The angles", angles)))

    @property
    def learned(self) -> Any:
        """The design with the gain, the tones and the ripple as they are now.

        Save it, and a later run or an export begins there.
        """
        each = tuple(loop.learned for loop in self._loops)
        return each[0] if self._is_single else JointDesigns(each)

    def reset(self, command: Any = None) -> None:
        """Forget the state and the estimates, as if the regulator were new.

        Args:
            command: The one in force, or each joint's, to take over from without a bump. Zero is
                where a new regulator starts, so that is the same as none but on an arm.

        Raises:
            DdorError: That is not a finite number within the limits, for each joint.
        """
        if self._group is not self:
            if command is not None:
                raise ParameterError("Joints are taken over together. Reset their regulator.")
            self._forget()
            return self.loop.start_over()  # in place, since the other joints run on with it
        starts = commands_in_force(command, self._designs)
        self._loops = [*map(Loop, self._designs, starts)]
        self._mixers = [MixerState(mixer, self._loops) for mixer in self._program.mixers]
        self._arms = [ArmState(arm, self._loops, command is not None) for arm in self._program.arms]
        for joint, loop in zip(self.joints, self._loops, strict=True):
            joint._forget()
            if joint is not self:
                joint._loops, joint._follows = [loop], False
            if any(starts) or (self._arms and command is not None):
                loop.take_over()
        self._follows, self._last_references = False, [math.nan] * len(self._loops)

    def _forget(self) -> None:
        self.identifier, self._told = make_identifier(self.design), ""

    def close(self) -> None:
        """End the identifiers' processes, if there are any. It can go on with its last gains."""
        for member in self._members:
            member.close()

    def __enter__(self: _Self) -> _Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def joints(self) -> list["Regulator"]:
        """Each joint's own regulator, which for one joint is this one."""
        return self._members or [self]

    @property
    def loop(self) -> Loop:
        """One joint's filters, internal model and feedback."""
        if not self._is_single:
            raise AttributeError("A loop is one joint's. Ask regulator.joints[i].loop.")
        return self._loops[0]

    @loop.setter
    def loop(self, loop: Loop) -> None:
        self._loops = [loop]

    @property
    def frozen(self) -> bool:
        """Set this to stop adapting, and clear it to go on."""
        return self.joints[0]._is_frozen

    @frozen.setter
    def frozen(self, value: bool) -> None:
        for joint in self.joints:
            joint._is_frozen = value

    @property
    def notice(self) -> str:
        """How the plant differs from its record, or "". A new notice is also a DdorWarning."""
        if self._is_single:
            return self.loop.notice
        found = enumerate((loop.notice for loop in self._loops), 1)
        return " ".join(f"Joint {number}: {notice}" for number, notice in found if notice)

    @property
    def wrong_readings(self) -> int:
        """The count of readings that the plant could not have produced, and that were left out."""
        return sum(loop.guard.wrong_readings for loop in self._loops)

    @property
    def frequencies_hz(self) -> Array:
        """The tones that any joint has found, ascending. Empty until there is one."""
        every = np.sort(np.concatenate([loop.gain.internal.frequencies_hz for loop in self._loops]))
        if self._is_single:
            return every
        alike = np.split(every, np.flatnonzero(every[1:] > _SAME_TONE * every[:-1]) + 1)
        return np.array([np.median(tones) for tones in alike if len(tones)])

    @property
    def cycle_hz(self) -> float | None:
        """The rate of a cycle that is being cancelled, or None."""
        return next(filter(None, (loop.cycle_hz for loop in self._loops)), None)

    @property
    def arm(self) -> ArmModel | None:
        """The arm's model, if it was designed with a URDF."""
        return ArmModel(**vars(own.model)) if (own := self._designs[0].arm) else None

    @property
    def model(self) -> Any:
        """The fitted plant as a discrete scipy.signal.StateSpace; behind `arm`, if there is one."""
        return (self.design.model if self._is_single else self.design).state_space()

    @property
    def report(self) -> DesignReport:
        """The order, delay, validation fit, margins, lock time and warnings, the worst of each."""
        return self.design.report  # type: ignore[no-any-return]

    def _adapt(self) -> None:
        for joint in self.joints:
            joint._adapt_joint()
            notice, told = joint.loop.notice, joint._told
            joint._told = notice
            if notice not in ("", told):
                warnings.warn(notice, DdorWarning, stacklevel=3)

    def _adapt_joint(self) -> None:
        batch = self.loop.take_batch()
        if not self._is_frozen:
            with one_thread():
                if retune := self.identifier.update(batch):
                    self._install(retune)

    def _install(self, retune: Update, checked: bool = False) -> None:
        try:
            self.loop.install(retune, checked=checked)
        except GainError as error:
            self.identifier.refusal = str(error)
