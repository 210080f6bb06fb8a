"""One complete setting of the regulator, and the closed loop that it makes."""

from dataclasses import dataclass

import numpy as np

from ddor_ros.control.models.arrays import Array, finite_array, spectral_radius
from ddor_ros.control.models.filter_bank import FilterBank
from ddor_ros.control.models.internal_model import InternalModel
from ddor_ros.control.models.plant_model import PlantModel
from ddor_ros.deprecated import with_old_names
from ddor_ros.errors import GainError

#: The least and the most gain of the plant, over the model's, that a loop is rescaled for. A weaker
#: plant is more likely to be stuck, and the loop would be far too stiff once it is free.
SCALES = 1 / 3, 32.0


@dataclass(frozen=True, eq=False)
class YoulaFilter:
    """The filters ξ⁺ = Aξ + Br on the residual r = e - Hζ, whose weights in K make up Q.

    Attributes:
        bank: (A, B).
        direct: D, the command for each unit of this sample's residual.
        forecast: Weights on z that predict the error, in place of a sample that is lost.
    """

    bank: FilterBank
    direct: float
    forecast: Array


@with_old_names
@dataclass(frozen=True, eq=False)
class Gain:
    """θ, K and all that depends on them. With z = [η; ξ; ζ_e; ζ_u], the regulator is

        u = limit(Kz + Dr),    η⁺ = Φ(θ)η + G(e - Nz) + M(u - Kz).

    Attributes:
        internal: The internal model, which holds θ.
        feedback: K.
        injection: G.
        prediction: N. Zero in the paper's method; otherwise Nz is the error that z predicts.
        unwind: M, which drives η back while the command is limited.
        recovery: A milder gain on [ζ_e; ζ_u] that takes over the part of them which the limits
            have caused, since a stiff one would oscillate between the limits. Empty for none.
        youla: ξ and D. Only a design that learns has them.
    """

    internal: InternalModel
    feedback: Array
    injection: Array
    prediction: Array
    unwind: Array
    recovery: Array
    youla: YoulaFilter | None = None

    @property
    def direct(self) -> float:
        """D."""
        return self.youla.direct if self.youla else 0.0

    @property
    def forecast(self) -> Array:
        """The weights on z that stand in for a lost sample."""
        return self.youla.forecast if self.youla else self.prediction

    def expected(self, model: PlantModel) -> Array:
        """Return the weights on z that give Hζ, which is e - r."""
        return np.concatenate([np.zeros(len(self.feedback) - 2 * model.order), model.weights])

    def controller(self, model: PlantModel) -> tuple[Array, Array, Array]:
        """Return (A, b_e, b_u) of z⁺ = Az + b_e·e + b_u·u."""
        d, n = len(self.injection), model.order
        bank = self.youla.bank if self.youla else FilterBank(np.zeros((0, 0)), np.zeros(0))
        m = d + bank.order
        a = np.zeros((m + 2 * n, m + 2 * n))
        a[:d, :d] = self.internal.transition
        a[:d] -= np.outer(self.injection, self.prediction) + np.outer(self.unwind, self.feedback)
        a[d:m, d:m], a[d:m, m:] = bank.transition, -np.outer(bank.input, model.weights)
        a[m : m + n, m : m + n] = a[m + n :, m + n :] = model.bank.transition
        by_error = np.concatenate([self.injection, bank.input, model.bank.input, np.zeros(n)])
        by_command = np.concatenate([self.unwind, np.zeros(bank.order + n), model.bank.input])
        return a, by_error, by_command

    def on_residual(self, model: PlantModel) -> FilterBank:
        """Return [η; ξ] as filters on r. The paper's η is none, since it is driven by e."""
        a, by_error, _ = self.controller(model)
        end = len(a) - 2 * model.order
        return FilterBank(a[:end, :end], by_error[:end])

    def closed_loop(
        self, model: PlantModel, plant: PlantModel | None = None
    ) -> tuple[Array, Array, Array]:
        """Return (A, b, c) of z⁺ = Az + br and e = cz + r, where r is the residual.

        That is on the model, or on another `plant` in its filters, whose residual r then is.
        """
        a, by_error, by_command = self.controller(model)
        output = self.expected(plant or model)
        command = self.feedback + self.direct * (output - self.expected(model))
        closed = a + np.outer(by_error, output) + np.outer(by_command, command)
        return closed, by_error + self.direct * by_command, output

    def sensitivity(
        self, model: PlantModel, omegas: Array, plant: PlantModel | None = None
    ) -> Array:
        """Return the response from a disturbance of the output to e. See `closed_loop`."""
        closed, by_residual, output = self.closed_loop(model, plant)
        states = FilterBank(closed, by_residual).response(np.exp(1j * omegas))
        return np.asarray((plant or model).factors(omegas)[0] * (1 + output @ states))

    def check(self, model: PlantModel) -> None:
        """Raise a DdorError unless this gain fits the model and stabilises it."""
        d = len(self.internal.transition)
        size = d + (self.youla.bank.order if self.youla else 0) + 2 * model.order
        finite_array("K", self.feedback, (size,))
        finite_array("N", self.prediction, (size,))
        finite_array("The forecast", self.forecast, (size,))
        finite_array("D", self.direct, ())
        finite_array("G", self.injection, (d,))
        finite_array("M", self.unwind, (d,))
        recovery = self.recovery
        if len(recovery):
            recovery = finite_array("The recovery gain", recovery, (2 * model.order,))
        with np.errstate(all="ignore"):
            # In the closed loop nothing drives ξ, and in the open one only ζ does. So their poles
            # are their banks' own, and what is left is a small matrix.
            filters = max(model.bank.radius, self.youla.bank.radius if self.youla else 0.0)
            closed = self.closed_loop(model)[0]
            rest = np.r_[:d, size - 2 * model.order : size]
            observer = self.internal.transition - np.outer(self.injection, self.prediction[:d])
            observer -= np.outer(self.unwind, self.feedback[:d])
            radii = {
                "closed loop": spectral_radius(closed[np.ix_(rest, rest)]),
                "saturated regulator": max(spectral_radius(observer), filters),
            }
            if len(recovery):
                radii["recovery from saturation"] = spectral_radius(model.under_feedback(recovery))
        for name, radius in radii.items():
            if not (radius < 1 and np.isfinite(closed).all()):
                raise GainError(
                    f"The {name} would be unstable, with a pole at radius {radius:.6g}."
                )


@dataclass(frozen=True, eq=False)
class Retune:
    """A new gain, and how the regulator is to change over to it.

    Attributes:
        gain: The new setting.
        state: The value of η at sample `sample`, with or without ξ behind it. None keeps the
            running ones.
        sample: The number of the sample, counted from the regulator's start.
        fade: The number of samples over which the command blends from the old gain to the new.
        notice: What the identifier has found out about the plant, or "".
        standby: A gain with the same filters that is stiffer against a sudden load, or None.
        scale: The plant's gain over the model's, which both gains are to make up for.
    """

    gain: Gain
    state: Array | None = None
    sample: int = 0
    fade: int = 0
    notice: str = ""
    standby: Gain | None = None
    scale: float = 1.0

    def check(self, model: PlantModel) -> None:
        """Raise a DdorError unless both gains stabilise the model, and can share one state."""
        self.gain.check(model)
        if not (SCALES[0] <= self.scale <= SCALES[1] and (self.gain.youla or self.scale == 1)):
            raise GainError(f"This gain cannot be rescaled for {self.scale:g} times the model's.")
        if (standby := self.standby) is not None:
            standby.check(model)
            ours, its = (np.append(g.internal.theta, g.injection) for g in (self.gain, standby))
            if not (self.gain.youla and standby.youla and np.array_equal(ours, its)):
                raise GainError("The standby gain has other filters than the gain itself.")
