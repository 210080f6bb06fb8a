"""Every loop that nulls a set of tones, as an affine function of Q's coefficients."""

from dataclasses import dataclass, replace

import numpy as np

from ddor_ros.control.models.arrays import Array, free_response
from ddor_ros.control.models.filter_bank import FilterBank
from ddor_ros.control.models.gain import Gain, YoulaFilter
from ddor_ros.control.models.internal_model import ToneModel
from ddor_ros.control.models.plans import LearningPlan
from ddor_ros.control.models.plant_model import PlantModel
from ddor_ros.control.models.specification import Specification
from ddor_ros.control.synthesis.gain_selection import loop_paths, observer_gains, tone_gain
from ddor_ros.deprecated import with_old_names

#: The samples over which a loop's answer is followed.
_LONGEST_ANSWER = 2048
#: The mildest gain follows the constant at this share of the band's lower edge.
_SLOWLY = 0.02


@dataclass(frozen=True, eq=False)
class Responses:
    """A family's loops on a grid. A response is its first row, plus its second times q.

    Attributes:
        basis: The direct path and the bank's filters, a row each.
        rows: q is these times the coefficients, [frequency, coefficient]. It is zero at the tones.
        notch: What the tones' observer leaves of the residual.
        error: From the residual to the error.
        command: From the residual to the command.
        a: The plant's denominator.
        b: Its numerator.
    """

    basis: Array
    rows: Array
    notch: Array
    error: Array
    command: Array
    a: Array
    b: Array

    def on(self, a: Array, b: Array, q: Array) -> "Responses":
        """Return the loops on another plant, to first order around q."""
        returned = a * self.error - b * self.command
        usual = returned[0] + returned[1] * q

        def moved(rows: Array) -> Array:
            value = (rows[0] + rows[1] * q) / usual
            slope = (rows[1] - value * returned[1]) / usual
            return np.array([value - slope * q, slope])

        return replace(self, error=moved(self.error), command=moved(self.command), a=a, b=b)


@with_old_names
@dataclass(frozen=True, eq=False)
class YoulaFamily:
    """u = Kζ + Q·r, and an internal model that cancels whatever that leaves of each tone.

    Attributes:
        model: The plant.
        plan: Holds the bank that Q is made of, and the feedbacks.
        rung: The index of K among those.
        internal: The tones.
        decay: The rate at which the error of their observer fades, per sample.
    """

    model: PlantModel
    plan: LearningPlan
    rung: int
    internal: ToneModel
    decay: float

    @property
    def settling(self) -> float:
        """The mean age in samples of the energy with which K answers a push on the plant."""
        model, n = self.model, self.model.order
        closed = model.under_feedback(self.plan.feedbacks[self.rung])
        states = free_response(closed, np.pad(model.bank.input, (n, 0)), _LONGEST_ANSWER)
        energy = (model.weights @ states) ** 2
        return float(np.arange(len(energy)) @ energy / energy.sum())

    def responses(self, omegas: Array) -> Responses:
        """Return the loops at these frequencies."""
        r_to_e, v_to_e, r_to_u, v_to_u, a = self._paths(omegas)
        poles, tones = self.internal.poles, np.angle(self.internal.poles)
        modes = self._injection()[:, None] / (np.exp(1j * (omegas + 1e-12)) - poles[:, None])
        notch = 1 / (1 + modes.sum(axis=0))
        basis, observers = self._basis(omegas), modes * notch
        of_tones = self._cancelling(tones) @ observers
        return Responses(
            basis,
            (basis - self._basis(tones) @ observers).T,
            notch,
            np.array([r_to_e + v_to_e * of_tones, v_to_e]),
            np.array([r_to_u + v_to_u * of_tones, v_to_u]),
            a,
            a * v_to_e / v_to_u,
        )

    def gain(self, weights: Array, drift: Array) -> Gain:
        """Return the gain with these coefficients, and with one of the plan's drifts."""
        internal, model = self.internal, self.model
        tones = np.angle(internal.poles)
        cancel = self._cancelling(tones) - weights @ self._basis(tones)
        others = np.append(weights[1:], self.plan.feedbacks[self.rung])
        gain = tone_gain(model, self.plan, internal, cancel, self._injection(), others)
        youla = YoulaFilter(self.plan.prior.bank, float(weights[0]), np.zeros(0))
        predicting = self._predicting(replace(gain, youla=youla).on_residual(model), drift)
        return replace(gain, youla=replace(youla, forecast=np.append(predicting, model.weights)))

    def _predicting(self, filters: FilterBank, drift: Array) -> Array:
        """Return the weights on [η; ξ] that predict r: its tones, then a drift."""
        size = filters.order - len(self.plan.poles)
        omegas = self.plan.uncertainty.omegas[::2]
        omegas = np.concatenate([omegas, self.internal.omegas])
        states = filters.response(np.exp(1j * omegas))
        notch = 1 - self.internal.pack(np.ones(size, dtype=complex)) @ states[:size]
        # Both stages together have the poles of these filters, so the fit is exact.
        wanted = 1 - notch * (1 - drift @ states[size:])
        rows = np.hstack([states.real, states.imag]).T
        return np.asarray(np.linalg.lstsq(rows, np.append(wanted.real, wanted.imag), rcond=None)[0])

    def _paths(self, omegas: Array) -> Array:
        return loop_paths(self.model, omegas, self.plan.feedbacks[[self.rung]])[:, 0]

    def _injection(self) -> Array:
        return np.asarray(observer_gains(self.internal.poles, np.array([self.decay]))[0])

    def _basis(self, omegas: Array) -> Array:
        states = self.plan.prior.bank.response(np.exp(1j * omegas))
        return np.vstack([np.ones(len(omegas)), states])

    def _cancelling(self, omegas: Array) -> Array:
        """Return the Q that leaves no error."""
        paths = self._paths(omegas)
        return np.asarray(-paths[0] / paths[1])


def mildest_gain(model: PlantModel, plan: LearningPlan, specification: Specification) -> Gain:
    """Return the fallback gain: no Q and no tones, on the mildest safe feedback."""
    internal = ToneModel(np.zeros(0), specification.constant, model.dt)
    family = YoulaFamily(model, plan, 0, internal, _SLOWLY * specification.band(model.dt)[0])
    return family.gain(np.zeros(len(plan.poles) + 1), plan.drifts[0])
