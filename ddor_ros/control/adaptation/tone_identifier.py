"""The identifier of tones: reads them from the residual, which the command does not affect."""

import math

import numpy as np

from ddor_ros.control.adaptation.history import DIVERGED, ResidualHistory
from ddor_ros.control.adaptation.tone_search import Tones, ToneSearch
from ddor_ros.control.adaptation.tone_selection import Tone, ToneSelector
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.batch import Batch, Effort
from ddor_ros.control.models.design import Design
from ddor_ros.control.models.gain import Retune
from ddor_ros.control.models.internal_model import ToneModel
from ddor_ros.control.models.plans import TuningPlan
from ddor_ros.control.synthesis.gain_selection import GainSelector, RatedGain
from ddor_ros.errors import GainError

#: The samples after a change before the first look: enough for a spectrum of two poles.
_FIRST_LOOK = 24
#: The share by which the samples since a change must have grown before the next look, which keeps
#: the total cost linear in time, and the share of the memory for which any work waits at most.
_LOOK_AFTER, _LONGEST_WAIT = 0.12, 0.125
#: Shares of the observer's decay rate by which a frequency may move before η is set afresh: the
#: lock criterion for a steady tone, and all of it for a sweeping one, which the observer follows.
_RESEED, _RESEED_SWEEP = 0.02, 1.0
#: The processor's seconds that each sample earns, which is an eighth of a core at 500 Hz. Then the
#: most that can be saved up for a change, and what a look costs beyond its fits.
_EARNED, _SAVED, LOOK_SECONDS = 2.5e-4, 1.3, 3e-3

#: The joints of an arm together earn and save as much as this many single ones.
_OF_AN_ARM = 2.0


class ToneIdentifier:
    """Keeps the internal model on the residual's tones. By itself it serves a design for tones
    alone, and `LearningIdentifier` adds the rest of the spectrum.

    Attributes:
        finished: Always False, since this identifier never stops.
        refusal: Why the last gain could not be computed, or "".
        history: The samples that it judges by.
        tones: Those that the last look saw, or None.
    """

    finished = False

    def __init__(self, design: Design, plan: TuningPlan) -> None:
        self._design, self._tuning = design, plan
        self._band, self._effort = design.specification.band(design.dt), Effort()
        self.history = ResidualHistory(self._band)
        self._search = ToneSearch(self._band, design.specification.tones, self._effort)
        self._selector = ToneSelector(design, plan.uncertainty)
        self._gains: GainSelector | None = None
        self._rated: RatedGain | None = None
        self.tones: Tones | None = None
        #: The tones of the last gain, its θ, and its observer's decay rate per sample.
        self._chosen: list[Tone] = []
        self._theta: Array | None = None
        self._decay = 0.0
        self._share = min(_OF_AN_ARM / len(design.arm.model), 1.0) if design.arm else 1.0
        self._look_at, self._earned, self.refusal = float(_FIRST_LOOK), self._share * _SAVED, ""

    @property
    def excitation(self) -> float:
        """The strongest tone's frequency over its standard error; 0 before any is seen."""
        return self._selector.excitation

    def update(self, batch: Batch) -> Retune | None:
        """Take the newest samples, and return a new gain if the load calls for one."""
        if not np.abs(np.append(batch.residuals, batch.driven)).max(initial=0) < DIVERGED:
            return None
        is_urgent = self._take(batch)
        if not len(self.history) or (self._effort.seconds > self._earned and not is_urgent):
            return None
        if is_urgent or self._is_due():
            self._effort.seconds += LOOK_SECONDS
            return self._look(batch, is_urgent)
        if self.tones is not None and self.tones.sweeps.any():
            return self._retune(batch, self.tones.at(batch.end), has_looked=False)
        return None

    def forget(self) -> None:
        """Start over, since a table has taken much of the load out of the residual."""
        self.history.keep_only(0)
        self._start_over()

    def synthesise(self, batch: Batch) -> Retune:
        """Compute the gain for the tones in force again, or raise GainError."""
        held, self._rated = self._in_force(batch), None
        return Retune(self._select_gain(held, False).gain, fade=self._half_period(held))

    def _take(self, batch: Batch) -> bool:
        """Take a batch, and say whether it calls for a look whatever that costs."""
        earned = self._earned + self._share * _EARNED * len(batch.residuals)
        self._earned = min(earned, self._effort.seconds + self._share * _SAVED)
        if self.history.add(batch):
            self._start_over()
        return False

    def _start_over(self) -> None:
        self._look_at, self.tones = self.history.since + _FIRST_LOOK, None
        self._search.forget()

    def _is_due(self) -> bool:
        return self.history.end >= self._look_at

    def _next(self, share: float = _LOOK_AFTER) -> float:
        history = self.history
        return history.end + min(share * history.young, _LONGEST_WAIT * history.memory)

    def _look(self, batch: Batch, is_urgent: bool) -> Retune | None:
        history, self._look_at = self.history, self._next()
        if self._design.specification.tones:
            self.tones = self._search.look(history.load(history.young), history.end)
        history.expect(self.tones)
        return self._retune(batch, self.tones, has_looked=True)

    def _in_force(self, batch: Batch) -> list[Tone]:
        running = ToneModel(batch.theta, self._design.specification.constant, self._design.dt)
        phasors = running.unpack(running.transition @ batch.state)
        if self._theta is None or not np.array_equal(self._theta, batch.theta):
            self._theta = None  # the loop has refused the last gain, or someone else has set one
            return list(map(Tone, running.omegas, phasors))
        pairs = zip(self._chosen, phasors, strict=False)
        return [tone._replace(phasor=phasor, sweep=0.0) for tone, phasor in pairs]

    def _internal(self, chosen: list[Tone]) -> ToneModel:
        specification, dt = self._design.specification, self._design.dt
        hertz = np.clip(omegas_of(chosen) / (math.tau * dt), *specification.band_hz)
        return ToneModel(hertz, specification.constant, dt)

    def _retune(self, batch: Batch, tones: Tones | None, has_looked: bool) -> Retune | None:
        """Make a gain for the tones seen, or else for those in force, or else for none."""
        held = self._in_force(batch)
        choices = [held]
        if tones is not None:
            tones = self._as_felt(tones)
            choices.insert(0, self._selector.select(tones, held))
        if self._theta is None and held:
            choices.append([])
        self.refusal = self._selector.refusal
        for chosen in choices:
            moved = math.inf
            if len(chosen) == len(held):
                shift = np.abs(omegas_of(chosen) - omegas_of(held)).max(initial=0)
                moved = shift and (math.inf if self._theta is None else shift / self._decay)
            if not moved:
                self._chosen = chosen
            is_fresh = moved > (_RESEED_SWEEP if any(tone.sweep for tone in chosen) else _RESEED)
            try:
                return self._gain_for(chosen, tones, bool(moved), is_fresh, has_looked)
            except GainError as error:
                self.refusal = str(error)
        return self._without_gain(batch)

    def _gain_for(
        self, chosen: list[Tone], tones: Tones | None, moved: bool, is_fresh: bool, has_looked: bool
    ) -> Retune | None:
        """Return the change to these tones, which need a new state if they are `is_fresh`."""
        if not moved:
            return None
        last, rated = self._rated, self._select_gain(chosen, keep=not is_fresh)
        if not is_fresh:
            is_alike = last is not None and rated.choice == last.choice
            fade = self._design.batch if is_alike else self._half_period(chosen)
            return Retune(rated.gain, fade=fade)
        values = np.array([*(tone.phasor for tone in chosen), tones.offset if tones else 0.0])
        state = self._internal(chosen).pack(values)
        return Retune(rated.gain, state, self.history.end, self._half_period(chosen))

    def _as_felt(self, tones: Tones) -> Tones:
        """Return the tones that the loop's own residual has once it cancels these."""
        return tones

    def _without_gain(self, batch: Batch) -> Retune | None:
        """Return what to do when there is no gain for any choice of tones."""
        return None

    def _select_gain(self, chosen: list[Tone], keep: bool) -> RatedGain:
        design, plan, internal = self._design, self._tuning, self._internal(chosen)
        self._gains = self._gains or GainSelector(design.model, plan, self._band)
        first = design.gain.feedback[len(design.gain.injection) :]
        row = int(np.abs(plan.feedbacks - first).sum(axis=1).argmin())
        row, speed = self._rated.choice if self._rated else (row, None)
        self._rated = rated = self._gains.tune(internal, row, speed if keep else None)
        self._chosen, self._theta, self._decay = chosen, internal.theta, rated.decay
        return rated

    def _half_period(self, chosen: list[Tone]) -> int:
        return math.ceil(math.pi / (chosen[0].omega if chosen else self._band[0]))


def omegas_of(tones: list[Tone]) -> Array:
    """Return their frequencies in radians per sample."""
    return np.array([tone.omega for tone in tones])
