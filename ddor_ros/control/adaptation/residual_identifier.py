"""The default identifier: reads the tones from the residual, which the command does not affect."""

import math
from dataclasses import dataclass

import numpy as np

from ddor_ros.control.adaptation.frequency_tracker import FrequencyTracker, ToneEstimate
from ddor_ros.control.models.batch import Batch
from ddor_ros.control.models.design import Design
from ddor_ros.control.models.gain import Retune
from ddor_ros.control.models.internal_model import ToneModel
from ddor_ros.control.models.plans import TuningPlan
from ddor_ros.control.synthesis.gain_selection import GainSelector, RatedGain
from ddor_ros.errors import GainError

#: Share of a band's edge by which an estimate may overshoot it and still be projected onto it.
_BAND_MARGIN = 0.05
#: Share of the strongest tone under which another is not worth a place: 54 dB down.
_NEGLIGIBLE = 2e-3
#: Factor by which the loudest tone so far still sets that scale, so that silence fills no place.
_REMEMBERED = 30
#: Share of a tone that a frequency error may leave before η is set afresh: the lock criterion.
_RESEED = 0.02
#: Radians of a tone in the window. After six periods it counts as known; under three, one near a
#: known tone may be that tone bent; after one and a half, a fit that lacks it has really missed it.
_KNOWN_AFTER, _DISTINCT_AFTER, _MISSED_AFTER = 12 * math.pi, 6 * math.pi, 3 * math.pi
#: Share of its frequency by which a change in the plant bends a known tone for a while.
_BENT = 0.15
#: Share of its frequency within which a tone seen is one in force: twice the tracker's agreement.
_SAME_TONE = 0.05
#: Share of its frequency within which a second place would make the observer ill conditioned.
_CROWDED = 0.01
#: |a| under which a tone lies on a pole of the plant, where a relative error means nothing.
_ON_A_POLE = 0.01
#: Factor by which a newcomer must beat a tone in force, so that two equals do not take turns.
_HYSTERESIS = 1.3
#: Share of an unseen tone in force under which a newcomer does not displace it.
_TOO_WEAK = 0.2
#: A frequency is replaced once its standard error has fallen by this factor, or once it is this
#: many standard errors off, which noise does once in 16,000 fits.
_SHARPER, _OFF_BY = 1.5, 4
#: Shares of the observer's decay rate under which a shift is not worth a retune: round-off for a
#: steady tone, and 60 dB down for a sweeping one.
_LEAST_SHIFT, _LEAST_SWEEP = 1e-9, 1e-3
#: The observer's decay rate before the first gain, as a share of the tone's: mid-range on offer.
_USUAL_DECAY = 0.1


@dataclass(frozen=True)
class _Slot:
    """One tone of the internal model: its frequency, standard error and phasor."""

    omega: float
    error: float
    phasor: complex
    moved: float = 0.0


class ResidualIdentifier:
    """Keeps the internal model's tones on those in the residual.

    Attributes:
        excitation: The strongest tone's frequency over its standard error; 0 before any is seen.
        finished: Always False, since this identifier never stops.
        refusal: Why the last gain could not be computed, or "".
    """

    finished = False

    def __init__(self, design: Design, plan: TuningPlan) -> None:
        self._design = design
        self._band = design.specification.band(design.dt)
        self._selector = GainSelector(design.model, plan, self._band)
        self._uncertainty = plan.uncertainty
        self._tracker = FrequencyTracker(self._band, design.specification.tones)
        self._tuned: RatedGain | None = None
        first = design.gain.feedback[len(design.gain.injection) :]
        self._first_row = int(np.abs(plan.feedbacks - first).sum(axis=1).argmin())
        self._errors: dict[float, float] = {}
        self._known = np.zeros(0)
        self._loudest = 0.0
        self._retry_at = 0
        self.excitation = 0.0
        self.refusal = ""

    def update(self, batch: Batch) -> Retune | None:
        """Take the newest samples, and return a new gain if the tones call for one."""
        if not self._design.specification.tones:
            return None
        estimate = self._tracker.push(batch.residuals, batch.end)
        if estimate is None or batch.end < self._retry_at:
            return None
        seen = self._worth_regulating(estimate)
        if not seen:
            return None
        self.excitation = seen[0].omega / max(seen[0].error, 1e-16)
        long_seen = estimate.omegas[estimate.omegas * estimate.span > _KNOWN_AFTER]
        if estimate.complete and len(long_seen) == len(estimate.omegas):
            self._known = long_seen
        running = ToneModel(batch.theta, self._design.specification.constant, self._design.dt)
        values = running.unpack(running.transition @ batch.state)
        held = [
            _Slot(omega, self._errors.get(tone, math.inf), value)
            for tone, omega, value in zip(batch.theta, running.omegas, values, strict=False)
        ]
        slots, stale = self._assign(seen, held, estimate)
        if len(slots) == len(held) and not any(slot.moved for slot in slots):
            return None
        # Tones in force give way only to evidence against them, which a short window may lack.
        new = any(slot.moved > _RESEED for slot in slots)
        if new and held and self._tracker.explains(running.omegas):
            return None
        # A change in the plant bends a known tone for a while, which looks like one nearby.
        for slot in slots:
            nearby = slot.moved > _RESEED and np.any(np.abs(self._known / slot.omega - 1) < _BENT)
            if nearby and slot.omega * estimate.span < _DISTINCT_AFTER:
                return None
        constant = estimate.offset if estimate.complete and not stale else values[-1:].sum()
        try:
            return self._retune(slots, len(held), constant, estimate.sample)
        except GainError as error:
            self.refusal = str(error)
            self._retry_at = batch.end + int(2 * math.pi / slots[0].omega)
            return None

    def synthesise(self, batch: Batch) -> Retune:
        """Compute the gain for the tones in force again, or raise GainError."""
        internal = ToneModel(batch.theta, self._design.specification.constant, self._design.dt)
        self._tuned = self._selector.tune(internal)
        return Retune(self._tuned.gain, fade=self._fade(internal))

    def _worth_regulating(self, estimate: ToneEstimate) -> list[_Slot]:
        """Return the tones in the band that the model can be trusted at, strongest first."""
        low, high = self._band
        model = self._design.model
        sizes = np.abs(estimate.phasors / model.factors(estimate.omegas)[0])
        inside = (estimate.omegas > low * (1 - _BAND_MARGIN)) & (
            estimate.omegas < high * (1 + _BAND_MARGIN)
        )
        self._loudest = max(self._loudest, sizes[inside].max(initial=0))
        wanted = inside & (sizes > _NEGLIGIBLE * max(sizes.max(), self._loudest / _REMEMBERED))
        unknown = wanted & (self._uncertainty.relative(model, estimate.omegas) >= 1)
        unknown &= np.abs(model.factors(estimate.omegas)[0]) > _ON_A_POLE
        if unknown.any():
            hertz = estimate.omegas[unknown][0] / (2 * math.pi * model.dt)
            self.refusal = (
                f"A tone at {hertz:.4g} Hz is left alone, since the record does not show the "
                "plant's gain there. Record again with more excitation at that frequency."
            )
        # A sweeping tone is aimed at half-way to the next update.
        omegas = np.clip(estimate.omegas + estimate.sweeps * self._design.batch / 2, low, high)
        order = [index for index in np.argsort(-sizes) if wanted[index] and not unknown[index]]
        errors = np.where(estimate.sweeps != 0, 0.0, estimate.errors)
        seen: list[_Slot] = []
        for index in order:
            if all(slot.omega != omegas[index] for slot in seen):
                seen.append(_Slot(omegas[index], errors[index], estimate.phasors[index]))
        return seen

    def _assign(
        self, seen: list[_Slot], held: list[_Slot], estimate: ToneEstimate
    ) -> tuple[list[_Slot], bool]:
        """Merge the tones seen with those in force. Also say if any in force went unseen."""
        most = self._design.specification.tones
        decay = self._tuned.decay if self._tuned else _USUAL_DECAY * seen[0].omega
        free = list(held)

        def match(tone: _Slot) -> _Slot | None:
            near = min(free, key=lambda old: abs(old.omega - tone.omega), default=None)
            return near if near and abs(near.omega / tone.omega - 1) < _SAME_TONE else None

        # With more tones than places, one in force yields only to a clearly stronger one.
        if len(seen) > most:
            merit = self._selector.leftover(
                np.array([tone.omega for tone in seen]), self._first_row
            )
            merit *= [abs(tone.phasor) * (_HYSTERESIS if match(tone) else 1.0) for tone in seen]
            seen = [seen[index] for index in np.argsort(-merit)[:most]]
        slots = []
        for tone in seen:
            old = match(tone)
            if old is None:
                slots.append(_Slot(tone.omega, tone.error, tone.phasor, math.inf))
                continue
            free.remove(old)
            shift = abs(tone.omega - old.omega)
            better = tone.error < old.error / _SHARPER or shift > _OFF_BY * tone.error
            if better and shift > (_LEAST_SHIFT if tone.error else _LEAST_SWEEP) * decay:
                slots.append(_Slot(tone.omega, tone.error, tone.phasor, shift / decay))
            else:
                slots.append(_Slot(old.omega, old.error, tone.phasor))
        # A tone that is not seen keeps its place until the window is long enough to miss it.
        stale = [
            old
            for old in sorted(free, key=lambda old: -abs(old.phasor))
            if not (estimate.complete and old.omega * estimate.span > _MISSED_AFTER)
            and all(abs(old.omega / slot.omega - 1) > _CROWDED for slot in slots)
        ]
        while len(slots) + len(stale) > most:
            newcomers = [slot for slot in slots if slot.moved == math.inf]
            weakest = min(newcomers, key=lambda slot: abs(slot.phasor))
            if abs(weakest.phasor) < _TOO_WEAK * abs(stale[-1].phasor):
                slots.remove(weakest)
            else:
                stale.pop()
        return sorted(slots + stale, key=lambda slot: slot.omega), bool(stale)

    def _retune(self, slots: list[_Slot], held: int, constant: complex, sample: int) -> Retune:
        design = self._design
        hertz = np.array([slot.omega for slot in slots]) / (2 * math.pi * design.dt)
        internal = ToneModel(
            np.clip(hertz, *design.specification.band_hz), design.specification.constant, design.dt
        )
        sweeping = all(slot.error == 0 for slot in slots if slot.moved)
        moved = max(slot.moved for slot in slots)
        small = len(slots) == held and moved < (1.0 if sweeping else _RESEED)
        last = self._tuned
        row, speed = last.choice if last else (self._first_row, None)
        tuned = self._selector.tune(internal, row, speed if small else None)
        self._tuned, self.refusal = tuned, ""
        self._errors = {tone: slot.error for tone, slot in zip(internal.theta, slots, strict=True)}
        if small:
            same = last is not None and tuned.choice == last.choice
            return Retune(tuned.gain, fade=design.batch if same else self._fade(internal))
        state = internal.pack(np.array([*(slot.phasor for slot in slots), constant]))
        return Retune(tuned.gain, state, sample, self._fade(internal))

    def _fade(self, internal: ToneModel) -> int:
        """Return half a period of the slowest tone, in samples."""
        return math.ceil(math.pi / min(internal.omegas, default=self._band[0]))
