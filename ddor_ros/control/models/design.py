"""A finished design: all that the two halves of a regulator need, and nothing of the record."""

from dataclasses import dataclass

import numpy as np

from ddor_ros.control.arrays import Array
from ddor_ros.control.models.coupled.decoupler import Coupling
from ddor_ros.control.models.gain import Gain
from ddor_ros.control.models.nonlinear.friction import Friction
from ddor_ros.control.models.nonlinear.ripple import Ripple
from ddor_ros.control.models.plans import LearningPlan, PaperPlan, TuningPlan
from ddor_ros.control.models.plant_model import PlantModel
from ddor_ros.control.models.specification import Specification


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

    @property
    def u_limits(self) -> tuple[float, float] | None:
        """The lowest and the highest command of the joint itself."""
        return (self.coupling or self.specification).u_limits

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
