"""What a design hands to its identifier, for each method."""

from dataclasses import dataclass

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.filter_bank import FilterBank
from ddor_ros.control.models.spread import LoadAxis, PlantSpread
from ddor_ros.control.models.uncertainty import Uncertainty
from ddor_ros.deprecated import with_old_names

#: Without limits, the command may move this many times as far as the record's RMS.
_UNLIMITED = 30.0


@with_old_names
@dataclass(frozen=True, eq=False)
class Spectrum:
    """A signal x = predictor·ξ + w, where ξ⁺ = Aξ + Bx and w is white.

    This is the exosystem of a load that is not periodic. A pole of it on the unit circle would be
    a tone.

    Attributes:
        bank: The filters (A, B).
        predictor: The weights that predict the next sample best.
        variance: That of w, the part which cannot be predicted.
        resolution: The frequency under which the data said nothing.
    """

    bank: FilterBank
    predictor: Array
    variance: float
    resolution: float = 0.0

    def whitening(self, omegas: Array) -> Array:
        """Return the response from x to w, at frequencies."""
        return np.asarray(1 - self.predictor @ self.bank.response(np.exp(1j * omegas)))

    def density(self, omegas: Array) -> Array:
        """Return the power density. Under the resolution, where the fit is free, it is level."""
        whitening = self.whitening(np.maximum(omegas, self.resolution))
        return np.asarray(self.variance / np.abs(whitening) ** 2)

    def poles(self) -> Array:
        """Return the exosystem's poles in the z-plane."""
        return np.linalg.eigvals(self.bank.transition + np.outer(self.bank.input, self.predictor))


@dataclass(frozen=True, eq=False)
class PaperPlan:
    """All that the paper's method needs while it runs.

    Attributes:
        state_weight: Q.
        input_weight: R.
        theta_min: The lower corner of the admissible box E.
        theta_max: Its upper corner.
        forgetting: μ.
        dwell: The shortest and longest time between jumps, in seconds.
        tolerance: δ. The identifier stops once θ moves less than this.
        max_jumps: It also stops after this many jumps; 0 for no limit.
    """

    state_weight: Array
    input_weight: float
    theta_min: Array
    theta_max: Array
    forgetting: float
    dwell: Array
    tolerance: float
    max_jumps: int


@dataclass(frozen=True, eq=False)
class TuningPlan:
    """All that the residual method needs to compute gains while it runs.

    Attributes:
        feedbacks: Gains on [ζ_e; ζ_u] that stabilise the plant, a row each, from mild to stiff.
        recovery: The gain that brings the plant back after the command was limited.
        uncertainty: The model's error bounds.
        max_sensitivity: The peak sensitivity that no gain exceeds.
        noise_share: The share of the sensor noise's power that may reach the output for free.
        effort: How much more command sensor noise may cause than a tone of its size would.
        disturbance: The spectrum of what disturbed the record, at `uncertainty.omegas`, in units
            of the power that may be left in the error for free.
    """

    feedbacks: Array
    recovery: Array
    uncertainty: Uncertainty
    max_sensitivity: float
    noise_share: float
    effort: float
    disturbance: Array


@dataclass(frozen=True)
class GainDisc:
    """The plant's gain may be 1 - Δ times the model's, for any Δ within `radius` of `centre`."""

    centre: float
    radius: float


@with_old_names
@dataclass(frozen=True, eq=False)
class LearningPlan(TuningPlan):
    """What it takes to learn the whole residual, beyond its tones.

    Attributes:
        poles: Those of the orthonormal bank on the residual.
        prior: The spectrum that is assumed until the residual shows another.
        drifts: Rows of weights on the bank that predict ever faster drift under a sensor's noise.
            One stands in for lost samples, where fitted weights would be too sure of themselves.
        late: The samples by which any command may be late.
        excitation: The RMS of the record's command, which stands in for missing limits.
        load_drift: The variance that a load gains in each sample which the loop stays ready for,
            however quiet the residual is: friction turns round, and a table can be wrong.
        spread: Further plants on which every gain keeps its margins, or None.
        axis: The line along which those differ most, or None.
        payload: What a payload may do to the gain of an arm's joint, or None.
    """

    poles: Array
    prior: Spectrum
    drifts: Array
    late: int
    excitation: float
    load_drift: float = 0.0
    spread: PlantSpread | None = None
    axis: LoadAxis | None = None
    payload: GainDisc | None = None

    @property
    def unlimited_room(self) -> float:
        """How far a command without limits may move."""
        return _UNLIMITED * self.excitation
