"""The default identifier: reads the tones from the residual, which the command does not affect."""

import math
from dataclasses import dataclass

import numpy as np

from ddor_ros.control.design import Design
from ddor_ros.control.gain import Retune
from ddor_ros.control.internal_model import ToneModel
from ddor_ros.control.loop import Batch
from ddor_ros.control.tracker import Sighting, Tracker
from ddor_ros.control.tuner import Tuned, Tuner, TuningPlan
from ddor_ros.errors import GainError

#: An estimate this far outside the band is projected onto it; one further out is left alone.
_BAND_MARGIN = 0.05
#: Tones under this share of the strongest one are not worth a place.
_NEGLIGIBLE = 2e-3
#: A frequency error that leaves this share of a tone makes the identifier set η afresh.
_RESEED = 0.02


@dataclass(frozen=True)
class _Slot:
    """One tone of the internal model: its angle, standard error and phasor."""

    angle: float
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
        self._tuner = Tuner(design.model, plan, self._band)
        self._uncertainty = plan.uncertainty
        self._tracker = Tracker(self._band, design.specification.tones)
        self._tuned: Tuned | None = None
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
        sighting = self._tracker.push(batch.residuals, batch.end)
        if sighting is None or batch.end < self._retry_at:
            return None
        seen = self._worth_regulating(sighting)
        if not seen:
            return None
        self.excitation = seen[0].angle / max(seen[0].error, 1e-16)
        long_seen = sighting.angles[sighting.angles * sighting.span > 12 * math.pi]
        if sighting.complete and len(long_seen) == len(sighting.angles):
            self._known = long_seen
        running = ToneModel(batch.theta, self._design.specification.constant, self._design.dt)
        values = running.unpack(running.transition @ batch.state)
        held = [
            _Slot(angle, self._errors.get(tone, math.inf), value)
            for tone, angle, value in zip(batch.theta, running.angles, values, strict=False)
        ]
        slots, stale = self._assign(seen, held, sighting)
        if len(slots) == len(held) and not any(slot.moved for slot in slots):
            return None
        # Tones in force give way only to evidence against them, which a short window may lack.
        new = any(slot.moved > _RESEED for slot in slots)
        if new and held and self._tracker.explains(running.angles):
            return None
        # A change in the plant bends a known tone for a while, which looks like one nearby.
        for slot in slots:
            nearby = slot.moved > _RESEED and np.any(np.abs(self._known / slot.angle - 1) < 0.15)
            if nearby and slot.angle * sighting.span < 6 * math.pi:
                return None
        constant = sighting.offset if sighting.complete and not stale else values[-1:].sum()
        try:
            return self._retune(slots, len(held), constant, sighting.sample)
        except GainError as error:
            self.refusal = str(error)
            self._retry_at = batch.end + int(2 * math.pi / slots[0].angle)
            return None

    def synthesise(self, batch: Batch) -> Retune:
        """Compute the gain for the tones in force again, or raise GainError."""
        internal = ToneModel(batch.theta, self._design.specification.constant, self._design.dt)
        self._tuned = self._tuner.tune(internal)
        return Retune(self._tuned.gain, fade=self._fade(internal))

    def _worth_regulating(self, sighting: Sighting) -> list[_Slot]:
        """Return the tones in the band that the model can be trusted at, strongest first."""
        low, high = self._band
        model = self._design.model
        sizes = np.abs(sighting.phasors / model.factors(sighting.angles)[0])
        inside = (sighting.angles > low * (1 - _BAND_MARGIN)) & (
            sighting.angles < high * (1 + _BAND_MARGIN)
        )
        self._loudest = max(self._loudest, sizes[inside].max(initial=0))
        wanted = inside & (sizes > _NEGLIGIBLE * max(sizes.max(), self._loudest / 30))
        unknown = wanted & (self._uncertainty.relative(model, sighting.angles) >= 1)
        unknown &= np.abs(model.factors(sighting.angles)[0]) > 0.01
        if unknown.any():
            hertz = sighting.angles[unknown][0] / (2 * math.pi * model.dt)
            self.refusal = (
                f"A tone at {hertz:.4g} Hz is left alone, since the record does not show the "
                "plant's gain there. Record again with more excitation at that frequency."
            )
        # A sweeping tone is aimed at half-way to the next update.
        angles = np.clip(sighting.angles + sighting.sweeps * self._design.batch / 2, low, high)
        order = [index for index in np.argsort(-sizes) if wanted[index] and not unknown[index]]
        errors = np.where(sighting.sweeps != 0, 0.0, sighting.errors)
        seen: list[_Slot] = []
        for index in order:
            if all(slot.angle != angles[index] for slot in seen):
                seen.append(_Slot(angles[index], errors[index], sighting.phasors[index]))
        return seen

    def _assign(
        self, seen: list[_Slot], held: list[_Slot], sighting: Sighting
    ) -> tuple[list[_Slot], bool]:
        """Merge the tones seen with those in force. Also say if any in force went unseen."""
        most = self._design.specification.tones
        decay = self._tuned.decay if self._tuned else 0.1 * seen[0].angle
        free = list(held)

        def match(tone: _Slot) -> _Slot | None:
            near = min(free, key=lambda old: abs(old.angle - tone.angle), default=None)
            return near if near and abs(near.angle / tone.angle - 1) < 0.05 else None

        # With more tones than places, one in force yields only to a clearly stronger one.
        if len(seen) > most:
            merit = self._tuner.leftover(np.array([tone.angle for tone in seen]), self._first_row)
            merit *= [abs(tone.phasor) * (1.3 if match(tone) else 1.0) for tone in seen]
            seen = [seen[index] for index in np.argsort(-merit)[:most]]
        slots = []
        for tone in seen:
            old = match(tone)
            if old is None:
                slots.append(_Slot(tone.angle, tone.error, tone.phasor, math.inf))
                continue
            free.remove(old)
            shift = abs(tone.angle - old.angle)
            better = tone.error < old.error / 1.5 or shift > 4 * tone.error
            if better and shift > (1e-9 if tone.error else 1e-3) * decay:
                slots.append(_Slot(tone.angle, tone.error, tone.phasor, shift / decay))
            else:
                slots.append(_Slot(old.angle, old.error, tone.phasor))
        # A tone that is not seen keeps its place until the window is long enough to miss it.
        stale = [
            old
            for old in sorted(free, key=lambda old: -abs(old.phasor))
            if not (sighting.complete and old.angle * sighting.span > 3 * math.pi)
            and all(abs(old.angle / slot.angle - 1) > 0.01 for slot in slots)
        ]
        while len(slots) + len(stale) > most:
            newcomers = [slot for slot in slots if slot.moved == math.inf]
            weakest = min(newcomers, key=lambda slot: abs(slot.phasor))
            if abs(weakest.phasor) < 0.2 * abs(stale[-1].phasor):
                slots.remove(weakest)
            else:
                stale.pop()
        return sorted(slots + stale, key=lambda slot: slot.angle), bool(stale)

    def _retune(self, slots: list[_Slot], held: int, constant: complex, sample: int) -> Retune:
        design = self._design
        hertz = np.array([slot.angle for slot in slots]) / (2 * math.pi * design.dt)
        internal = ToneModel(
            np.clip(hertz, *design.specification.band_hz), design.specification.constant, design.dt
        )
        sweeping = all(slot.error == 0 for slot in slots if slot.moved)
        moved = max(slot.moved for slot in slots)
        small = len(slots) == held and moved < (1.0 if sweeping else _RESEED)
        last = self._tuned
        row, speed = last.choice if last else (self._first_row, None)
        tuned = self._tuner.tune(internal, row, speed if small else None)
        self._tuned, self.refusal = tuned, ""
        self._errors = {tone: slot.error for tone, slot in zip(internal.theta, slots, strict=True)}
        if small:
            same = last is not None and tuned.choice == last.choice
            return Retune(tuned.gain, fade=design.batch if same else self._fade(internal))
        state = internal.pack(np.array([*(slot.phasor for slot in slots), constant]))
        return Retune(tuned.gain, state, sample, self._fade(internal))

    def _fade(self, internal: ToneModel) -> int:
        """Return half a period of the slowest tone, in samples."""
        return math.ceil(math.pi / min(internal.angles, default=self._band[0]))
