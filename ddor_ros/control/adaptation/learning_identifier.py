"""The default identifier: learns the residual's whole spectrum, and shapes the loop for it."""

import math
from dataclasses import replace

import numpy as np

from ddor_ros.control.adaptation.plant_monitor import PlantMonitor
from ddor_ros.control.adaptation.replay import LONGEST, Replay
from ddor_ros.control.adaptation.spectrum_fit import fit_spectrum, tapered, without_tones
from ddor_ros.control.adaptation.tone_identifier import LOOK_SECONDS, ToneIdentifier, omegas_of
from ddor_ros.control.adaptation.tone_search import Tones
from ddor_ros.control.adaptation.tone_selection import SAME_TONE, Tone
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.batch import Batch
from ddor_ros.control.models.design import Design
from ddor_ros.control.models.filter_bank import FilterBank
from ddor_ros.control.models.gain import SCALES, Gain, Retune
from ddor_ros.control.models.internal_model import ToneModel
from ddor_ros.control.models.orthonormal import run_bank
from ddor_ros.control.models.plans import LearningPlan
from ddor_ros.control.models.plant_model import UNCHANGED, PlantChange, PlantModel, RollOff
from ddor_ros.control.models.spread import LoadPosition
from ddor_ros.control.synthesis.loop_bounds import Bounds
from ddor_ros.control.synthesis.loop_shaping import LoopShaper, ShapedGain
from ddor_ros.control.synthesis.youla import mildest_gain

#: The share by which the samples since a change must have grown before the next spectrum.
_SHAPE_AFTER = 0.35
#: The factor by which a gain must lower the cost to replace the last one.
_WORTHWHILE = 1.03
#: A new Q fades in over this share of the samples since the load changed, and at least over this
#: many of the times that K takes to settle, but at most over this share of the memory.
_FADE, _SETTLINGS, _LONGEST_FADE = 0.12, 3.0, 0.0625
#: The processor's seconds that a spectrum costs beyond its fit, and that a replay costs.
_SPECTRUM_SECONDS, _REPLAY_SECONDS = 3e-3, 5e-4
#: The command's room is its mean distance from the nearer limit, but at least this share of its
#: range, since a loop that sits at a limit must still act.
_LEAST_ROOM = 0.1
#: A gain with this share of the bandwidth of one that was stiff enough needs no standby gain.
_AS_STIFF = 0.9
#: The samples from which a sweep is believed over the tones in force.
_JUDGED = 512
#: The fewest samples without a limit from which the command is taken to fit.
_PEAKED = 1024


class LearningIdentifier(ToneIdentifier):
    """Keeps the internal model on the residual's tones, and Q on the rest of its spectrum."""

    def __init__(self, design: Design, plan: LearningPlan) -> None:
        super().__init__(design, plan)
        self._plan, self._spectrum = plan, plan.prior
        self._monitor = PlantMonitor(
            design.model, plan.uncertainty, self.history, plan, design.deadband
        )
        self._shaper = LoopShaper(design.model, plan, self._band, self._effort)
        self._shaped: ShapedGain | None = None
        self.history.is_harmed = self._is_harmed
        self._standby: ShapedGain | None = None
        #: The bandwidth of the last gain that needed no standby one.
        self._stiff_enough = math.inf
        self._shape_at, self._retreats, self._clipped_at = self._look_at, 0, 0
        self._limited_at = 0
        self._headroom, self._weight, self._slew = np.zeros(2), 0.0, math.inf

    @property
    def change(self) -> PlantChange:
        """How the plant has come to differ from its model."""
        return self.history.change

    @property
    def roll_off(self) -> RollOff | None:
        """From where on an oscillation has proved the model wrong."""
        return self._monitor.roll_off

    @property
    def scale(self) -> float:
        """The part of the plant's change of gain that the loop makes up for by rescaling."""
        return 1.0 if self._plan.axis else float(np.clip(self.change.gain, *SCALES))

    @property
    def _unscaled(self) -> PlantChange:
        """The rest of the change, which the loop has to be shaped for."""
        change = self.change
        return change if self._plan.axis else PlantChange(change.gain / self.scale, change.delay)

    def synthesise(self, batch: Batch) -> Retune:
        """Compute the gain for the tones in force again, or raise GainError."""
        held = self._in_force(batch)
        shaped = self._shaper.shape(self._internal(held), self._spectrum, self._bounds())
        return self._adopt(shaped, held, 2 * self._design.batch)

    def _take(self, batch: Batch) -> bool:
        count, history = len(batch.residuals), self.history
        self._limited_at = batch.clipped_at
        self._clipped_at = max(batch.clipped_at, history.since)
        self._weight = min(self._weight + count, history.memory)
        self._slew = min(batch.slew, self._design.specification.slew(self._design.dt))
        unlimited = self._plan.unlimited_room
        headroom = np.where(np.isfinite(batch.headroom), batch.headroom, unlimited)
        self._headroom += (headroom - self._headroom) * min(count / max(self._weight, 1), 1)
        super()._take(batch)
        has_retreated, self._retreats = batch.retreats > self._retreats, batch.retreats
        return has_retreated

    def _start_over(self) -> None:
        super()._start_over()
        self._shape_at = self._look_at

    def _is_due(self) -> bool:
        return self._monitor.is_due or super()._is_due()

    def _look(self, batch: Batch, is_urgent: bool) -> Retune | None:
        self._effort.seconds += LOOK_SECONDS * bool(self._plan.axis)
        last = self._last_shaped()
        has_changed = self._monitor.review(last.gain if last else self._design.gain, is_urgent)
        if has_changed or is_urgent:
            self._theta = None
            self._start_over()
        elif batch.end < self._look_at:
            return None
        if not self._monitor.is_on_trial:
            return super()._look(batch, is_urgent)
        self._look_at = self._next()
        return self._retune(batch, None, has_looked=True) if has_changed else None

    def _last_shaped(self) -> ShapedGain | None:
        return None if self._theta is None else self._shaped

    def _bounds(self) -> Bounds:
        room = max(self._headroom.min(), _LEAST_ROOM * self._headroom.sum())
        change = self.history.change
        return Bounds(
            self._plan.max_sensitivity,
            self._plan.late,
            self.scale * (room or self._plan.unlimited_room),
            self.scale * self._slew,
            UNCHANGED if self._plan.axis else self._unscaled,
            self._monitor.roll_off,
            # In a short stretch, noise has not had its peaks yet.
            self.history.end - self._clipped_at < max(self.history.young / 2, _PEAKED),
            change if isinstance(change, LoadPosition) else None,
            self.history.end - self.history.since,
        )

    @property
    def _is_nominal(self) -> bool:
        return self.scale == 1 and self._bounds().is_nominal

    def _as_felt(self, tones: Tones) -> Tones:
        return tones.through(self._unscaled)

    def _without_gain(self, batch: Batch) -> Retune | None:
        if self._theta is not None or self._is_nominal:
            return None
        mildest = mildest_gain(self._design.model, self._plan, self._design.specification)
        kept = batch.state[len(batch.state) - len(mildest.injection) :]
        return Retune(mildest, kept, batch.end - 1, 0, self._monitor.notice, scale=self.scale)

    def _learn(self, chosen: list[Tone]) -> None:
        history, constant = self.history, self._design.specification.constant
        self._effort.seconds += _SPECTRUM_SECONDS
        history.forget_overload()
        rest = without_tones(history.load(len(history)), omegas_of(chosen), constant)
        self._spectrum = fit_spectrum(rest, self._plan) or self._spectrum

    def _gain_for(
        self, chosen: list[Tone], tones: Tones | None, moved: bool, is_fresh: bool, has_looked: bool
    ) -> Retune | None:
        is_on_trial, last = self._monitor.is_on_trial, self._last_shaped()
        is_due = is_fresh or (has_looked and (is_on_trial or self.history.end >= self._shape_at))
        if not (is_due or moved):
            return None
        # Nothing is learned from what may be the loop's own oscillation.
        if is_due and not is_on_trial:
            self._shape_at = self._next(_SHAPE_AFTER)
            self._learn(chosen)
        problem = self._internal(chosen), self._spectrum, self._bounds()
        shaped = self._shaper.shape(*problem, last, not is_due)
        shaped = self._shaper.refined(shaped, *problem[1:]) if is_fresh else shaped
        if not moved and shaped.was_safe and shaped.improvement < _WORTHWHILE:
            return None
        if last and not self._is_no_worse(shaped, last, chosen):
            return None
        is_urgent = last is None and not self._is_nominal
        fade = 0 if is_urgent else self._fade(shaped) if is_due else self._design.batch
        retune = self._adopt(shaped, chosen, fade, keep=not is_due)
        return self._from_new_state(retune, chosen, tones) if is_fresh else retune

    def _replay(self, young: int, omegas: Array) -> Replay:
        self._effort.seconds += _REPLAY_SECONDS
        load = self.history.load(min(len(self.history), LONGEST))
        return Replay(without_tones(load, omegas, False) if len(omegas) else load, young)

    def _is_harmed(self, young: int) -> bool:
        last = self._last_shaped()
        return last is None or self._replay(young, np.zeros(0)).has_failed(last)

    def _is_no_worse(self, new: ShapedGain, old: ShapedGain, chosen: list[Tone]) -> bool:
        """Replay both on the recent residual, each without the tones that it cancels.

        A replay would start those from nothing. A tone that is not there takes nothing out.
        """
        ours, held = omegas_of(chosen), omegas_of(self._chosen)
        is_kept = np.abs(ours[:, None] - held) < SAME_TONE * held
        drops = not is_kept.any(axis=0).all()
        # Between several loads, a gain is made to ring less and not for the least error.
        is_exempt = self._plan.axis or not new.was_safe or ours.size > held.size
        # A replay cannot take a sweep out. A window this long does not find one by chance.
        is_sweeping = any(tone.sweep for tone in chosen)
        if (is_sweeping and self.history.young > _JUDGED) or (
            not drops and (is_exempt or is_sweeping)
        ):
            return True
        young, has_clipped = (
            self.history.young,
            self._limited_at > max(self.history.end - LONGEST, 0),
        )
        replay = self._replay(young, ours)
        if np.array_equal(ours, held):
            return replay.admits(new, old, has_clipped)
        if chosen and self._is_harmed(young):
            return True
        return replay.admits(new, old, has_clipped, self._replay(young, held))

    def _adopt(
        self, shaped: ShapedGain, chosen: list[Tone], fade: int, keep: bool = False
    ) -> Retune:
        self._shaped, self._chosen = shaped, chosen
        self._theta, self._decay = shaped.gain.internal.theta, shaped.family.decay
        # A tone that sweeps gets a gain with every batch, and there is no time for a second one.
        if self._monitor.is_on_trial or any(tone.sweep for tone in chosen):
            self._standby = None
        elif self._standby or not (keep or shaped.bandwidth > _AS_STIFF * self._stiff_enough):
            problem = shaped, self._spectrum, self._bounds(), self._standby, keep
            self._standby = self._shaper.standby(*problem)
            self._stiff_enough = math.inf if self._standby else shaped.bandwidth
        standby = self._standby.gain if self._standby else None
        return Retune(shaped.gain, None, 0, fade, self._monitor.notice, standby, self.scale)

    def _fade(self, shaped: ShapedGain) -> int:
        """A sudden change of Q leaves the plant on the old one's course, and is felt as a bump."""
        slowly = max(_FADE * self.history.young, _SETTLINGS * shaped.family.settling)
        return round(max(min(slowly, _LONGEST_FADE * self.history.memory), 2 * self._design.batch))

    def _from_new_state(self, retune: Retune, chosen: list[Tone], tones: Tones | None) -> Retune:
        history = self.history
        residuals = history.residuals + (1 - self.scale) * history.driven
        residuals = residuals[-tones.span :] if tones else residuals
        if self._plan.axis and self.tones and tones:
            # The loop's residual has yet to become what it will be once the tones are cancelled.
            samples = np.arange(history.end - len(residuals), history.end)
            residuals = (
                history.load(len(residuals)) + tones.wave(samples) - self.tones.wave(samples)
            )
            residuals += tones.offset - self.tones.offset
        start = Tones(
            history.end,
            len(residuals),
            omegas_of(chosen),
            np.array([tone.error for tone in chosen]),
            np.array([tone.sweep for tone in chosen]),
            np.array([tone.phasor for tone in chosen], dtype=complex),
            tones.offset if tones else float(residuals.mean()),
        )
        state = starting_state(self._design.model, self._plan, retune.gain, start, residuals)
        fade = self._half_period(chosen) if chosen and retune.fade else retune.fade
        return replace(retune, state=state, sample=history.end, fade=fade)


def starting_state(
    model: PlantModel, plan: LearningPlan, gain: Gain, tones: Tones, residuals: Array
) -> Array:
    """Return [η; ξ] as if the gain had always run on these tones, and lately on the rest too.

    The weights on η and on ξ largely cancel each other. So both must have seen the same past, or
    their difference kicks the command.

    Args:
        model: The plant.
        plan: Holds the bank.
        gain: The gain that is to start.
        tones: Those of its internal model, for the sample after the last residual.
        residuals: The samples that the tones were fitted to.
    """
    internal, size = gain.internal, len(gain.injection)
    assert isinstance(internal, ToneModel)
    values = np.append(tones.phasors, [tones.offset] * internal.constant)
    rest = residuals - tones.wave(tones.sample + np.arange(-len(residuals), 0))
    rest = np.append((rest - tones.offset * internal.constant) * tapered(len(rest)), 0.0)
    filters = gain.on_residual(model)
    observer = FilterBank(filters.transition[:size, :size], filters.input[:size])
    steady = (plan.prior.bank.response(internal.poles[: len(values)]) @ values).real
    return np.concatenate(
        [
            internal.pack(values) + observer.run(rest)[:, -1],
            steady + run_bank(plan.poles, rest)[:, -1],
        ]
    )
