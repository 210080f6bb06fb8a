"""Which tones go into the internal model."""

import math
from typing import NamedTuple

import numpy as np

from ddor_ros.control.adaptation.tone_search import Tones
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.design import Design
from ddor_ros.control.models.uncertainty import Uncertainty
from ddor_ros.deprecated import with_old_names

#: Share of a band's edge by which an estimate may overshoot it and still be projected onto it.
_BAND_MARGIN = 0.05
#: Share of the strongest tone under which another is not worth regulating: 54 dB down.
_NEGLIGIBLE = 2e-3
#: Factor by which the loudest tone so far still sets that scale, so that silence adds no tone.
_REMEMBERED = 30
#: Share of its frequency within which a tone seen is one in force: twice the search's agreement.
SAME_TONE = 0.05
#: Radians of a tone in the window after which a search that lacks it has really missed it.
_MISSED_AFTER = 6 * math.pi
#: A tone is sure once a window of six periods has given its frequency to this share. Noise does not
#: pass for that. A shorter window cannot move it, since a change in its size bends the estimate.
_SURE, _SURE_AFTER = 1e-3, 12 * math.pi
#: What a tone in force counts for beside a newcomer, if it is seen and if it is not yet missed.
#: So two equals do not take turns, and a weak newcomer displaces nothing.
_HYSTERESIS, _UNSEEN = 1.3, 0.2
#: |a| under which a tone lies on a pole of the plant, where a relative error means nothing.
_ON_A_POLE = 0.01
#: A frequency is replaced once its standard error has fallen by this factor, or once it is this
#: many standard errors off, which noise does once in 16,000 fits.
_SHARPER, _OFF_BY = 1.5, 4


@with_old_names
class Tone(NamedTuple):
    """One tone of an internal model.

    Attributes:
        omega: Its frequency in radians per sample.
        phasor: Its complex amplitude in the residual.
        error: Its standard error: infinite if not known, and zero for a sweeping tone.
        sweep: Its rate of change.
        is_sure: Whether it has been seen well enough to outlast a silence.
    """

    omega: float
    phasor: complex
    error: float = math.inf
    sweep: float = 0.0
    is_sure: bool = True


class ToneSelector:
    """Merges the tones that were seen with those in force.

    Attributes:
        excitation: The strongest tone's frequency over its standard error; 0 before any is seen.
        refusal: Why a tone in the band is left alone, or "".
    """

    def __init__(self, design: Design, uncertainty: Uncertainty) -> None:
        self._design, self._uncertainty = design, uncertainty
        self._band = design.specification.band(design.dt)
        self._loudest = self.excitation = 0.0
        self.refusal = ""

    def select(self, tones: Tones, held: list[Tone]) -> list[Tone]:
        """Return the strongest tones, ascending. While none is seen, the sure ones stay."""
        sizes = np.abs(tones.phasors / self._design.model.factors(tones.omegas)[0])
        is_wanted = self._worth_regulating(tones, sizes)
        wanted = [index for index in np.argsort(-sizes).tolist() if is_wanted[index]]
        if not wanted:
            return [old for old in held if old.is_sure or not _is_missed(old, tones)]
        self.excitation = float(tones.omegas[wanted[0]] / max(tones.errors[wanted[0]], 1e-16))
        free, entries = list(held), []
        for index in wanted:
            new = self._tone(tones, index)
            old = min(free, key=lambda old: abs(old.omega - new.omega), default=None)
            if old is not None and abs(old.omega - new.omega) < SAME_TONE * new.omega:
                free.remove(old)
                entries.append((sizes[index] * _HYSTERESIS, _better(old, new, tones.span)))
            else:
                entries.append((sizes[index], new))
        for old in free:
            if not _is_missed(old, tones):
                a = self._design.model.factors(np.array([old.omega]))[0][0]
                entries.append((_UNSEEN * abs(old.phasor / a), old))
        entries.sort(key=lambda entry: -entry[0])
        best = {tone.omega: tone for _, tone in entries[: self._design.specification.tones]}
        return [best[omega] for omega in sorted(best)]

    def _tone(self, tones: Tones, index: int) -> Tone:
        sweep = float(tones.sweeps[index])
        error = 0.0 if sweep else float(tones.errors[index])
        # A sweeping tone is aimed at half-way to the next update.
        omega = float(np.clip(tones.omegas[index] + sweep * self._design.batch / 2, *self._band))
        is_sure = not sweep and error < _SURE * omega and omega * tones.span > _SURE_AFTER
        return Tone(omega, tones.phasors[index], error, sweep, is_sure)

    def _worth_regulating(self, tones: Tones, sizes: Array) -> Array:
        """Mark the tones in the band at which the model can be trusted."""
        (low, high), model, omegas = self._band, self._design.model, tones.omegas
        inside = (omegas > low * (1 - _BAND_MARGIN)) & (omegas < high * (1 + _BAND_MARGIN))
        self._loudest = max(self._loudest, sizes[inside].max(initial=0))
        wanted = inside & (
            sizes > _NEGLIGIBLE * max(sizes.max(initial=0), self._loudest / _REMEMBERED)
        )
        unknown = wanted & (self._uncertainty.relative(model, omegas) >= 1)
        unknown &= np.abs(model.factors(omegas)[0]) > _ON_A_POLE
        self.refusal = "".join(
            f"A tone at {omega / (math.tau * model.dt):.4g} Hz is left alone, since the record "
            "does not show the plant's gain there. Record again with more excitation at that "
            "frequency."
            for omega in omegas[unknown][:1]
        )
        return np.asarray(wanted & ~unknown)


def _is_missed(old: Tone, tones: Tones) -> bool:
    # A line that the window cannot tell from the tone is that tone, bent by the rest of the load.
    near = max(SAME_TONE * old.omega, math.tau / tones.span)
    is_unconfirmed = np.any(np.abs(tones.unconfirmed - old.omega) < near)
    return old.omega * tones.span > _MISSED_AFTER and not is_unconfirmed


def _better(old: Tone, new: Tone, span: int) -> Tone:
    """Return the new estimate of a tone, or the old frequency with the new phasor."""
    is_no_better = (
        0 < old.error < _SHARPER * new.error and abs(old.omega - new.omega) < _OFF_BY * new.error
    )
    if is_no_better or (old.is_sure and new.omega * span < _SURE_AFTER):
        return old._replace(phasor=new.phasor, is_sure=old.is_sure or new.is_sure)
    return new
