"""The default identifier: learns the residual's whole spectrum, and shapes the loop for it."""

import math
from dataclasses import replace

import numpy as np

from ddor_ros.control.adaptation.history import ResidualHistory
from ddor_ros.control.adaptation.load_position import locate
from ddor_ros.control.adaptation.plant_monitor import PlantMonitor
from ddor_ros.control.adaptation.spectrum_fit import fit_spectrum, without_tones
from ddor_ros.control.adaptation.starting_state import starting_state
from ddor_ros.control.adaptation.tone_search import Tones, ToneSearch
from ddor_ros.control.adaptation.tone_selection import Tone, ToneSelector
from ddor_ros.control.arrays import Array
from ddor_ros.control.models.batch import Batch
from ddor_ros.control.models.coupled.spread import LoadPosition
from ddor_ros.control.models.design import Design
from ddor_ros.control.models.effort import Effort
from ddor_ros.control.models.gain import Retune
from ddor_ros.control.models.internal_model import ToneModel
from ddor_ros.control.models.plans import LearningPlan
from ddor_ros.control.models.plant_change import UNCHANGED, PlantChange, RollOff
from ddor_ros.control.synthesis.loop_bounds import Bounds
from ddor_ros.control.synthesis.loop_shaping import LoopShaper, ShapedGain
from ddor_ros.control.synthesis.youla import mildest_gain
from ddor_ros.errors import GainError

#: The samples after a change before the first look: enough for a spectrum of two poles.
_FIRST_LOOK = 24
#: The shares by which the samples since a change must have grown before the next look for tones,
#: and before the next spectrum. Neither waits for longer than this share of the memory.
_LOOK_AFTER, _SHAPE_AFTER, _LONGEST_WAIT = 0.12, 0.35, 0.125
#: The factor by which a gain must lower the cost to replace the last one.
_WORTHWHILE = 1.03
#: A new Q fades in over this share of the samples since the load changed, and at least over this
#: many of the times that K takes to settle, but at most over this share of the memory.
_FADE, _SETTLINGS, _LONGEST_FADE = 0.12, 3.0, 0.0625
#: Shares of the observer's decay rate by which a frequency may move before η is set afresh: the
#: lock criterion for a steady tone, and all of it for a sweeping one, which the observer follows.
_RESEED, _RESEED_SWEEP = 0.02, 1.0
#: The processor's seconds that each sample earns, which is an eighth of a core at 500 Hz. Then the
#: most that can be saved up for a change, and what a look and a spectrum cost beyond their fits.
_EARNED, _SAVED, _LOOK_SECONDS, _SPECTRUM_SECONDS = 2.5e-4, 1.0, 3e-3, 3e-3
#: The command's room is its mean distance from the nearer limit, but at least this share of its
#: range, since a loop that sits at a limit must still act.
_LEAST_ROOM = 0.1
#: The fewest samples without a limit from which the command is taken to fit.
_PEAKED = 1024
#: Samples beyond this are from a loop that has diverged, and would overflow the fits.
_LARGEST = 1e60


class LearningIdentifier:
    """Keeps the internal model on the residual's tones, and Q on the rest of its spectrum.

    Attributes:
        finished: Always False, since this identifier never stops.
        refusal: Why the last gain could not be computed, or "".
    """

    finished = False

    def __init__(self, design: Design, plan: LearningPlan) -> None:
        self._design, self._plan = design, plan
        band, self._effort = design.specification.band(design.dt), Effort()
        self._history = ResidualHistory(band)
        self._monitor = PlantMonitor(design.model, plan.uncertainty, self._history, bool(plan.axis))
        self._search = ToneSearch(band, design.specification.tones, self._effort)
        self._selector = ToneSelector(design, plan.uncertainty)
        self._shaper = LoopShaper(design.model, plan, band, self._effort)
        self._spectrum = plan.prior
        self._tones: Tones | None = None
        self._shaped: ShapedGain | None = None
        self._chosen: list[Tone] = []
        self._look_at = self._shape_at = float(_FIRST_LOOK)
        self._earned, self._retreats, self._clipped_at = _SAVED, 0, 0
        self._headroom, self._weight, self._slew = np.zeros(2), 0.0, math.inf
        self.refusal = ""

    @property
    def excitation(self) -> float:
        """The strongest tone's frequency over its standard error; 0 before any is seen."""
        return self._selector.excitation

    @property
    def change(self) -> PlantChange:
        """How the plant has come to differ from its model."""
        return self._history.change

    @property
    def roll_off(self) -> RollOff | None:
        """From where on an oscillation has proved the model wrong."""
        return self._monitor.roll_off

    def update(self, batch: Batch) -> Retune | None:
        """Take the newest samples, and return a new gain if the load calls for one."""
        if not np.abs(np.append(batch.residuals, batch.driven)).max(initial=0) < _LARGEST:
            return None
        self._take(batch)
        has_retreated, self._retreats = batch.retreats > self._retreats, batch.retreats
        if self._effort.seconds > self._earned and not has_retreated:
            return None
        if has_retreated or self._monitor.is_due or batch.end >= self._look_at:
            return self._look(batch, has_retreated)
        if self._tones is not None and self._tones.sweeps.any():
            return self._retune(batch, self._tones.at(batch.end), is_due=False)
        return None

    def forget(self) -> None:
        """Start over, since a table has taken much of the load out of the residual."""
        self._history.keep_only(0)
        self._start_over()

    def synthesise(self, batch: Batch) -> Retune:
        """Compute the gain for the tones in force again, or raise GainError."""
        held = self._in_force(batch)
        self._shaped = self._shaper.shape(self._internal(held), self._spectrum, self._bounds())
        self._chosen = held
        return Retune(self._shaped.gain, fade=2 * self._design.batch, notice=self._monitor.notice)

    def _take(self, batch: Batch) -> None:
        count, history = len(batch.residuals), self._history
        self._earned = min(self._earned + _EARNED * count, self._effort.seconds + _SAVED)
        self._clipped_at = max(batch.clipped_at, history.since)
        self._weight = min(self._weight + count, history.memory)
        self._slew = min(batch.slew, self._design.specification.slew(self._design.dt))
        unlimited = self._plan.unlimited_room
        headroom = np.where(np.isfinite(batch.headroom), batch.headroom, unlimited)
        self._headroom += (headroom - self._headroom) * min(count / max(self._weight, 1), 1)
        if history.add(batch):
            self._start_over()

    def _start_over(self) -> None:
        self._look_at = self._shape_at = self._history.since + _FIRST_LOOK
        self._tones = None
        self._search.forget()

    def _next(self, share: float) -> float:
        history = self._history
        return history.end + min(share * history.young, _LONGEST_WAIT * history.memory)

    def _look(self, batch: Batch, has_retreated: bool) -> Retune | None:
        history, monitor = self._history, self._monitor
        self._effort.seconds += _LOOK_SECONDS
        gain = self._shaped.gain if self._shaped else self._design.gain
        if axis := self._plan.axis:
            self._effort.seconds += _LOOK_SECONDS
            tones = math.tau * self._design.dt * gain.internal.frequencies_hz
            position = locate(self._design.model, axis, self._plan.poles, history, tones)
            history.change = position or history.change
        has_changed = monitor.review(gain, has_retreated)
        if has_changed or has_retreated:
            self._shaped = None
            self._start_over()
        elif batch.end < self._look_at:
            return None
        self._look_at = self._next(_LOOK_AFTER)
        if monitor.is_on_trial:
            return self._retune(batch, None, is_due=True) if has_changed else None
        if self._design.specification.tones:
            self._tones = self._search.look(history.load(history.young), history.end)
        history.expect(self._tones)
        return self._retune(batch, self._tones, batch.end >= self._shape_at)

    def _in_force(self, batch: Batch) -> list[Tone]:
        running = ToneModel(batch.theta, self._design.specification.constant, self._design.dt)
        if self._shaped and not np.array_equal(self._shaped.gain.internal.theta, batch.theta):
            self._shaped = None  # the loop has refused it, or someone else has set the gain
        phasors = running.unpack(running.transition @ batch.state)
        if self._shaped is None:
            return list(map(Tone, running.omegas, phasors))
        pairs = zip(self._chosen, phasors, strict=False)
        return [tone._replace(phasor=phasor, sweep=0.0) for tone, phasor in pairs]

    def _internal(self, chosen: list[Tone]) -> ToneModel:
        specification, dt = self._design.specification, self._design.dt
        hertz = np.clip(_omegas(chosen) / (math.tau * dt), *specification.band_hz)
        return ToneModel(hertz, specification.constant, dt)

    def _bounds(self) -> Bounds:
        room = max(self._headroom.min(), _LEAST_ROOM * self._headroom.sum())
        change = self._history.change
        return Bounds(
            self._plan.max_sensitivity,
            self._plan.late,
            room or self._plan.unlimited_room,
            self._slew,
            UNCHANGED if self._plan.axis else change,
            self._monitor.roll_off,
            # In a short stretch, noise has not had its peaks yet.
            self._history.end - self._clipped_at < max(self._history.young / 2, _PEAKED),
            change if isinstance(change, LoadPosition) else None,
            self._history.end - self._history.since,
        )

    def _retune(self, batch: Batch, tones: Tones | None, is_due: bool) -> Retune | None:
        """Shape the loop for the tones seen, or else for those in force, or else for none."""
        held, history = self._in_force(batch), self._history
        choices = [held]
        if tones is not None:
            tones = tones.through(history.change)
            choices.insert(0, self._selector.select(tones, held))
        if self._shaped is None and held:
            choices.append([])
        self.refusal = self._selector.refusal
        for chosen in choices:
            try:
                return self._shape(chosen, held, tones, is_due)
            except GainError as error:
                self.refusal = str(error)
        if self._shaped is None and not self._bounds().is_nominal:
            mildest = mildest_gain(self._design.model, self._plan, self._design.specification)
            kept = batch.state[len(batch.state) - len(mildest.injection) :]
            return Retune(mildest, kept, batch.end - 1, notice=self._monitor.notice)
        return None

    def _learn(self, chosen: list[Tone]) -> None:
        history, constant = self._history, self._design.specification.constant
        self._effort.seconds += _SPECTRUM_SECONDS
        history.forget_overload()
        rest = without_tones(history.load(len(history)), _omegas(chosen), constant)
        self._spectrum = fit_spectrum(rest, self._plan) or self._spectrum

    def _shape(
        self, chosen: list[Tone], held: list[Tone], tones: Tones | None, is_due: bool
    ) -> Retune | None:
        last, moved = self._shaped, math.inf
        if len(chosen) == len(held):
            shift = np.abs(_omegas(chosen) - _omegas(held)).max(initial=0)
            moved = shift and (shift / last.family.decay if last else math.inf)
        is_fresh = moved > (_RESEED_SWEEP if any(tone.sweep for tone in chosen) else _RESEED)
        is_due |= is_fresh
        if not moved:
            self._chosen = chosen
        if not (is_due or moved):
            return None
        # Nothing is learned from what may be the loop's own oscillation.
        if is_due and not self._monitor.is_on_trial:
            self._shape_at = self._next(_SHAPE_AFTER)
            self._learn(chosen)
        internal = self._internal(chosen)
        shaped = self._shaper.shape(internal, self._spectrum, self._bounds(), last, not is_due)
        if not moved and shaped.was_safe and shaped.improvement < _WORTHWHILE:
            return None
        self._shaped, self._chosen = shaped, chosen
        is_urgent = last is None and not self._bounds().is_nominal
        fade = 0 if is_urgent else self._fade(shaped) if is_due else self._design.batch
        retune = Retune(shaped.gain, fade=fade, notice=self._monitor.notice)
        return self._from_new_state(retune, chosen, tones) if is_fresh else retune

    def _fade(self, shaped: ShapedGain) -> int:
        """A sudden change of Q leaves the plant on the old one's course, and is felt as a bump."""
        slowly = max(_FADE * self._history.young, _SETTLINGS * shaped.family.settling)
        return round(max(min(slowly, _LONGEST_FADE * self._history.memory), 2 * self._design.batch))

    def _from_new_state(self, retune: Retune, chosen: list[Tone], tones: Tones | None) -> Retune:
        history = self._history
        residuals = history.residuals[-tones.span :] if tones else history.residuals
        if self._plan.axis and self._tones and tones:
            # The loop's residual has yet to become what it will be once the tones are cancelled.
            samples = np.arange(history.end - len(residuals), history.end)
            residuals = (
                history.load(len(residuals)) + tones.wave(samples) - self._tones.wave(samples)
            )
            residuals += tones.offset - self._tones.offset
        start = Tones(
            history.end,
            len(residuals),
            _omegas(chosen),
            np.array([tone.error for tone in chosen]),
            np.array([tone.sweep for tone in chosen]),
            np.array([tone.phasor for tone in chosen], dtype=complex),
            tones.offset if tones else float(residuals.mean()),
        )
        state = starting_state(self._design.model, self._plan, retune.gain, start, residuals)
        fade = math.ceil(math.pi / chosen[0].omega) if chosen and retune.fade else retune.fade
        return replace(retune, state=state, sample=history.end, fade=fade)


def _omegas(chosen: list[Tone]) -> Array:
    return np.array([tone.omega for tone in chosen])
