"""The gain for a set of tones: the fastest that meets the margins. docs/method.md derives it."""

from dataclasses import dataclass

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.gain import Gain
from ddor_ros.control.models.internal_model import ToneModel
from ddor_ros.control.models.plans import TuningPlan
from ddor_ros.control.models.plant_model import PlantModel
from ddor_ros.deprecated import with_old_names
from ddor_ros.errors import GainError

#: The share of the starting error at which a transient counts as over.
SETTLED = 0.02
#: The internal model's decay rates on offer, as shares of the slowest tone's frequency.
_SPEEDS = np.geomspace(0.6, 0.002, 20)
#: The most decay per sample. Beyond it an observer mostly passes on noise.
_FASTEST_DECAY = 0.3
#: Factors on the least cost within which the feedback in force is kept, and a milder one is taken.
_KEPT, _MILDER = 1.2, 1.07
#: The share of the sensitivity bound that is used. The rest covers peaks between grid points.
HEADROOM = 0.98


@dataclass(frozen=True, eq=False)
class RatedGain:
    """A gain and what it achieves on the model.

    Attributes:
        gain: The gain.
        choice: The indices of its feedback and its speed.
        decay: The rate at which the internal model's error fades, per sample.
        sensitivity: The peak of |S|.
        risk: The loop is stable for every plant within the error bounds if this is under 1.
        settling: The samples that the loop takes to settle once it is told the tones.
        cost: What the choice minimises, in samples.
    """

    gain: Gain
    choice: tuple[int, int]
    decay: float
    sensitivity: float
    risk: float
    settling: float
    cost: float


@with_old_names
class GainSelector:
    """Completes one of the plan's feedbacks with an internal model that observes the residual."""

    def __init__(self, model: PlantModel, plan: TuningPlan, band: tuple[float, float]) -> None:
        self._model, self._plan, self._band = model, plan, band
        self._grid = plan.uncertainty.omegas
        self._on_grid = loop_paths(self._model, self._grid, plan.feedbacks)
        self._transients = [_Transient(model, feedback, band[0]) for feedback in plan.feedbacks]

    def bare_margins(self) -> tuple[Array, ...]:
        """Return each feedback's sensitivity, risk and noise share, without an internal model."""
        return self._margins(self._grid, self._on_grid, np.zeros((1, 1, 1)))[:3]

    def tune(
        self, internal: ToneModel, row: int | None = None, speed: int | None = None
    ) -> RatedGain:
        """Return the best gain for these tones.

        Args:
            internal: The tones.
            row: A feedback to keep if it is nearly the best, since a change stirs the command.
            speed: With `row`, a whole choice to keep if it is still safe. This is much quicker.

        Raises:
            GainError: Even the slowest gain breaks the sensitivity bound or robust stability.
        """
        if row is not None and speed is not None:
            found = self._best(internal, np.array([row]), np.array([speed]), None)
            if found is not None:
                return found
        found = self._best(internal, np.arange(len(self._transients)), np.arange(len(_SPEEDS)), row)
        if found is None:
            raise no_safe_gain(internal, self._plan.max_sensitivity)
        return found

    def leftover(self, omegas: Array, row: int) -> Array:
        """Return the error that one feedback leaves of a unit tone in the residual."""
        return np.asarray(abs(loop_paths(self._model, omegas, self._plan.feedbacks)[0, row]))

    def _margins(self, omegas: Array, paths: Array, filter_: Array) -> tuple[Array, ...]:
        """Return (sensitivity, risk, noise share, effort, disturbance left) for v = filter_·r."""
        r_to_e, v_to_e, r_to_u, v_to_u, a = paths[:, :, None]
        error, command = r_to_e + v_to_e * filter_, r_to_u + v_to_u * filter_
        widths = np.gradient(omegas) / np.pi
        # An uncertain pole matters only where the loop acts: there the second test is no milder.
        sensitivity = np.abs(a * error)
        reach = self._plan.uncertainty.reach
        additive = reach(omegas, v_to_e / v_to_u, np.ones(1)) * np.abs(command)
        return (
            sensitivity.max(axis=-1),
            np.fmin(reach(omegas, error, command), additive).max(axis=-1),
            np.abs(1 - a * error) ** 2 @ widths,
            np.sqrt(np.abs(a * command) ** 2 @ widths),
            sensitivity**2 @ (widths * np.interp(omegas, self._grid, self._plan.disturbance)),
        )

    def _best(
        self, internal: ToneModel, rows: Array, speeds: Array, keep: int | None
    ) -> RatedGain | None:
        tones, poles = internal.omegas, internal.poles
        pace = tones if len(tones) else np.array([self._band[0]])
        decays = np.minimum(pace[0] * _SPEEDS[speeds], _FASTEST_DECAY)
        feedbacks = self._plan.feedbacks[rows]

        at_poles = loop_paths(self._model, np.concatenate([np.angle(poles), pace]), feedbacks)
        with np.errstate(all="ignore"):
            cancel = -(at_poles[0] / at_poles[1])[:, : len(poles)]
            needed = np.abs(at_poles[3] / at_poles[1])[:, len(poles) :].max()
            injection = observer_gains(poles, decays)
            # The narrow notches need points of their own, but not at the poles themselves.
            offsets = decays[0] * np.geomspace(2, decays[-1] / decays[0] / 8, 6 + len(speeds) // 4)
            near = (np.abs(np.angle(poles))[:, None] + [*offsets, *-offsets]).ravel()
            near = np.unique(near[(near > 0) & (near < np.pi)])
            omegas = np.concatenate([self._grid, near])
            order = np.argsort(omegas)
            paths = np.concatenate(
                [self._on_grid[:, rows], loop_paths(self._model, near, feedbacks)], axis=-1
            )
            omegas, paths = omegas[order], paths[..., order]
            modes = 1 / (np.exp(1j * (omegas + 1e-12)) - poles[:, None])
            filter_ = (cancel[:, None] * injection) @ modes / (1 + injection @ modes)
            peak, risk, noise, effort, left = self._margins(omegas, paths, filter_)
            settling = np.array([self._transients[row].settling(pace) for row in rows])[:, None]
            # Nothing is gained by settling much faster than the half period of a fade.
            cost = np.hypot(settling, np.pi / pace[0]) + 2 / decays
            cost *= np.maximum(noise / self._plan.noise_share, 1) ** 2
            cost *= np.maximum(effort / (self._plan.effort * needed), 1) * np.maximum(left, 1)
        cost[~((peak <= HEADROOM * self._plan.max_sensitivity) & (risk < 1) & (cost > 0))] = np.inf
        if not np.isfinite(cost).any():
            return None
        # Of the feedbacks that are nearly best, the mildest asks least of the actuator.
        excess = cost.min(axis=1) / cost.min()
        mildest = int(np.argmax(excess < _MILDER))
        row = keep if keep is not None and excess[keep] < _KEPT else mildest
        at = row, int(cost[row].argmin())
        parts = cancel[row], injection[at[1]], feedbacks[row]
        gain = tone_gain(self._model, self._plan, internal, *parts)
        choice = int(rows[row]), int(speeds[at[1]])
        return RatedGain(
            gain, choice, decays[at[1]], peak[at], risk[at], settling[row, 0], cost[at]
        )


def tone_gain(
    model: PlantModel,
    plan: TuningPlan,
    tones: ToneModel,
    cancel: Array,
    observe: Array,
    rest: Array,
) -> Gain:
    """Return a gain from each pole's cancelling weight and observer gain, and K's other weights."""
    twice = np.where(np.arange(len(cancel)) < len(tones.theta), 2, 1)
    seen, feedback = tones.pack(1 + 0 * cancel), np.append(tones.pack(cancel.conj()), rest)
    prediction = np.concatenate([seen, np.zeros(len(rest) - 2 * model.order), model.weights])
    return Gain(tones, feedback, tones.pack(twice * observe), prediction, 0 * seen, plan.recovery)


def no_safe_gain(internal: ToneModel, max_sensitivity: float) -> GainError:
    """Return the refusal of tones for which no gain keeps the margins."""
    tones = ", ".join(f"{tone:.4g}" for tone in internal.frequencies_hz) or "0"
    return GainError(
        f"No gain for {tones} Hz keeps the peak sensitivity under {max_sensitivity:.3g} and is "
        "stable within the model's uncertainty. Record again with more excitation there."
    )


@with_old_names
def loop_paths(model: PlantModel, omegas: Array, feedbacks: Array) -> Array:
    """Return the responses (r→e, v→e, r→u, v→u, a) under u = Kζ + v, for each feedback."""
    n = model.order
    states = model.bank.response(np.exp(1j * omegas))
    a, b = 1 - model.output_weights @ states, model.input_weights @ states
    on_error, kept = feedbacks[:, :n] @ states, 1 - feedbacks[:, n:] @ states
    loop = a * kept - b * on_error
    return np.array([kept / loop, b / loop, on_error / loop, a / loop, a * np.ones_like(loop)])


def observer_gains(poles: Array, decays: Array) -> Array:
    """Return the observer gains that pull each pole inward by each decay: [decay, pole]."""
    # The constant makes do with half the rate, which leaves more of the margin to the tones.
    share = np.where((poles == 1) & (len(poles) > 1), 0.5, 1.0)
    wanted = poles * np.exp(-decays[:, None] * share)
    apart = poles[:, None] - poles + np.eye(len(poles))
    return np.asarray(((poles[:, None] - wanted[:, None]) / apart).prod(axis=-1))


class _Transient:
    """The free response of the plant under one feedback, at times spaced by ratio."""

    def __init__(self, model: PlantModel, feedback: Array, slowest: float) -> None:
        self._model = model
        a = model.under_feedback(feedback)
        rows, times, stride = [model.weights], [0], 1
        while times[-1] < 400 / slowest:
            for _ in range(8):
                rows.append(rows[-1] @ a)
                times.append(times[-1] + stride)
            a, stride = a @ a, 2 * stride
        self._rows, self._times = np.array(rows), np.array(times)

    def settling(self, omegas: Array) -> float:
        """Return the samples until the output follows tones that are fed forward from rest."""
        states = self._model.bank.response(np.exp(1j * omegas))
        a, b = 1 - self._model.output_weights @ states, self._model.input_weights @ states
        steady = np.vstack([states, states * a / b])
        left = np.sqrt(np.mean(np.abs(self._rows @ steady) ** 2, axis=1))
        last = np.flatnonzero(~(left < SETTLED)).max(initial=0)
        return float(self._times[min(last + 1, len(left) - 1)] * max(1.0, left.max() / 1.2) ** 2)
