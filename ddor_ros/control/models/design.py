"""The design of one joint or several: all that a regulator needs, and nothing of the record."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from ddor_ros.control.models.arm.rigid_arm import ArmJoint, RigidArm
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.decoupler import Coupling
from ddor_ros.control.models.filter_bank import System
from ddor_ros.control.models.gain import Gain
from ddor_ros.control.models.nonlinear.friction import Friction
from ddor_ros.control.models.nonlinear.ripple import Ripple
from ddor_ros.control.models.plans import LearningPlan, PaperPlan, TuningPlan
from ddor_ros.control.models.plant_model import PlantModel
from ddor_ros.control.models.specification import Specification
from ddor_ros.errors import ParameterError


@dataclass(frozen=True)
class DesignReport:
    """What a user should know before running a design. None marks what the method does not give.

    Attributes:
        order: The number of poles fitted.
        delay: The delay in samples, beyond the one that every sampled plant has.
        validation_fit: The free-run score on samples that were not fitted, where 100 is exact.
        peak_sensitivity: The largest |S| for tones across the band.
        robustness: The factor by which the model's error bounds may grow before stability is lost.
        lock_periods: The expected lock time for tones across the band: the median and the worst.
        warnings: Warnings about the record or the design.
        validation_fit_in_band: The validation score without the frequencies under the band, where
            a joint with friction drifts.
        friction: The dry friction in units of the command, if the record shows any.
        plants: The number of different plants that the records show.
    """

    order: int
    delay: int
    validation_fit: float | None = None
    peak_sensitivity: float | None = None
    robustness: float | None = None
    lock_periods: tuple[float, float] | None = None
    warnings: tuple[str, ...] = ()
    validation_fit_in_band: float | None = None
    friction: float | None = None
    plants: int = 1


@dataclass(frozen=True)
class Binding:
    """What a design was recorded on.

    Attributes:
        joint: The joint's name.
        interface: The measured field.
        command_interface: What a command was, or "" if that is not known.
        is_exclusive: Whether it was made for this joint's place in a parameter file. Otherwise it
            may also serve a like joint under another name.
        angle: The joint whose position a ripple follows, or "" if that is not known.
    """

    joint: str
    interface: str
    command_interface: str = ""
    is_exclusive: bool = False
    angle: str = ""


@dataclass(frozen=True, eq=False)
class Design:
    """A regulator for one joint.

    Attributes:
        specification: What was asked for.
        model: The fitted plant, in the regulator's filters.
        gain: The gain to start with.
        plan: What the identifier needs to compute further gains.
        report: The figures of merit.
        binding: What it was recorded on, if that is known.
        ripple: The ripple over the angle, if `per_turn` was asked for.
        friction: The dry friction, if the record shows any.
        coupling: The joint's place in a group. All else is then about its loop behind the
            decoupler.
        deadband: The error that is left alone at rest.
        arm: The joint's place in an arm. All else is then about its loop behind the arm's model,
            whose command is an acceleration.
    """

    specification: Specification
    model: PlantModel
    gain: Gain
    plan: PaperPlan | TuningPlan
    report: DesignReport
    binding: Binding | None = None
    ripple: Ripple | None = None
    friction: Friction | None = None
    coupling: Coupling | None = None
    deadband: float = 0.0
    arm: ArmJoint | None = None

    @property
    def u_limits(self) -> tuple[float, float] | None:
        """The lowest and the highest command of the joint itself."""
        return (self.arm or self.coupling or self.specification).u_limits

    @property
    def u_rate(self) -> float | None:
        """The greatest change of that command per second."""
        return (self.arm or self.coupling or self.specification).u_rate

    @property
    def loop_limits(self) -> tuple[float, float, float]:
        """Those limits and the most change in a sample. On an arm, they are usual accelerations."""
        own = self.coupling or self.specification
        return *(own.u_limits or (-math.inf, math.inf)), (own.u_rate or math.inf) * self.dt

    @property
    def dt(self) -> float:
        """The sample time in seconds."""
        return self.model.dt

    @property
    def watched(self) -> Array | None:
        """The weights on [ζ_e; ζ_u] by which a change of the plant is told, if it learns."""
        if not isinstance(self.plan, LearningPlan):
            return None
        own = np.pad(self.model.input_weights, (self.model.order, 0))
        return self.plan.axis.weights if self.plan.axis else own

    @property
    def has_tables(self) -> bool:
        """Whether it has a ripple over an angle, or a cycle."""
        return self.ripple is not None or self.specification.cycle

    @property
    def batch(self) -> int:
        """The number of samples that the identifier takes at a time."""
        return max(8, int(0.25 / (self.specification.band_hz[1] * self.dt)))


def groups_of(designs: Sequence[Design]) -> list[list[int]]:
    """Return the indices of each group's joints, in its decoupler's order.

    Raises:
        ParameterError: A group is not whole.
    """
    couplings = (design.coupling for design in designs)
    return _wholes([(own.decoupler.feedback, own.index) if own else None for own in couplings])


def arms_of(designs: Sequence[Design]) -> list[list[int]]:
    """Return the same for each arm, in its model's order."""
    return _wholes([(own.arm.model.links, own.arm.index) if own.arm else None for own in designs])


def _wholes(places: Sequence[tuple[Array, int] | None]) -> list[list[int]]:
    """Gather joints by an array of their group, which has a row for each, and their row in it."""
    groups: list[tuple[Array, dict[int, int]]] = []
    for joint, place in enumerate(places):
        if place:
            # Each joint's file may hold the whole group, and one design may serve like groups.
            alike = (members for rows, members in groups if np.array_equal(rows, place[0]))
            members = next((members for members in alike if place[1] not in members), {})
            groups += [] if members else [(place[0], members)]
            members[place[1]] = joint
    for rows, members in groups:
        if len(members) < len(rows):
            raise ParameterError(
                f"A design for {len(rows)} coupled joints serves only {len(members)} of them "
                "here. They run only together, and from the same design."
            )
    return [[members[index] for index in sorted(members)] for _, members in groups]


@dataclass(frozen=True, eq=False)
class JointDesigns:
    """A regulator for several joints.

    Attributes:
        joints: Each one's design. That of a coupled joint is for its loop behind the decoupler.
    """

    joints: tuple[Design, ...]

    def __post_init__(self) -> None:
        groups_of(self.joints)
        arms_of(self.joints)

    @property
    def arm(self) -> RigidArm | None:
        """The model of the arm that these joints make, if they do."""
        return own.model if (own := self.joints[0].arm) else None

    @property
    def dt(self) -> float:
        """The sample time in seconds."""
        return self.joints[0].dt

    @property
    def plant(self) -> System:
        """The model of all joints. On an arm, its inputs are the loops' commands."""
        groups, parts = groups_of(self.joints), []
        for index, design in enumerate(self.joints):
            if design.coupling is None:
                a, b, c = design.model.minimal()
                parts.append(([index], System(a, b[:, None], c[None])))
            elif not design.coupling.index:
                parts.append(
                    (next(g for g in groups if index in g), design.coupling.decoupler.plant)
                )
        places = np.argsort(np.concatenate([joints for joints, _ in parts]))
        a, b, c = (linalg.block_diag(*(getattr(s, name) for _, s in parts)) for name in "abc")
        return System(a, b[:, places], c[places])

    def state_space(self) -> Any:
        """Return that as a discrete scipy.signal.StateSpace."""
        return self.plant.state_space(self.dt)

    @property
    def report(self) -> DesignReport:
        """The worst of each figure, with the number of states in all as the order."""
        reports = [design.report for design in self.joints]

        def worst(choose: Any, name: str) -> Any:
            return choose(filter(None, (getattr(each, name) for each in reports)), default=None)

        delay = min(report.delay for report in reports)
        return DesignReport(
            order=max(len(self.plant.a) - delay * len(reports), 1),
            delay=delay,
            validation_fit=worst(min, "validation_fit"),
            peak_sensitivity=worst(max, "peak_sensitivity"),
            robustness=worst(min, "robustness"),
            lock_periods=worst(max, "lock_periods"),
            warnings=tuple(caution for report in reports for caution in report.warnings),
            plants=worst(max, "plants"),
        )
