"""Whether a running loop is locked, saturated or diverging."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.design import Design
from ddor_ros.control.models.plans import TuningPlan
from ddor_ros.control.synthesis.program import compile_joint

#: Locked means that the error is under this share of the signal, or down to the sensor's noise. An
#: arm's moves are long beside the errors that matter, so it gets the second share.
_LOCKED, _LOCKED_ON_AN_ARM = 0.05, 0.005
#: However strong the load or the noise, an error is not locked from this many times the motion
#: under which the joint counts as standing.
_LARGE = 8.0
#: An error under this is none in any unit.
_NONE = 1e-9
#: White noise has a roughness of its own power, and a chatter up to 8/3 of that.
_CHATTER = 2.0
#: Growth is judged over this many doublings, which noise does not make, once its own size has shown
#: in this many samples.
_DOUBLINGS, _FIRST_SAMPLES = 4, 16
#: An error that changes sides this often while the command is at its limits may be a limit cycle.
_CYCLING = 8
#: Growth is exponential if the later doublings take from the first to the second multiple of the
#: earlier ones' time; a ramp's take four times as long. It is over within the third figure of
#: samples only for a step, and under the last multiple of what the margin allows it is ordinary.
_SOONER, _LATER, _ABRUPT, _EXCESSIVE = 0.4, 1.3, 8, 3
#: The share of the time at a limit that is worth telling, and the multiple of the sensor noise's
#: power that is still noise: a loop with the usual margins passes on about twice that.
_SATURATED, _NOISE = 0.02, 2.5


class _Block(NamedTuple):
    error: float
    roughness: float
    lowest: float
    highest: float
    residual: float
    residual_square: float
    saturated: float


class Health:
    """Keeps statistics over the last period of the band's lower edge, a batch at a time.

    Attributes:
        divergence: Why the loop is taken to be diverging, or "".
        is_swinging_up: Whether there is an oscillation, which a softer gain may end.
        away: The error that is left out of the samples, since the joint is being led back from it.
    """

    def __init__(self, design: Design, batch: int, saturation_timeout: float) -> None:
        self._seconds = batch * design.dt
        self._longest = math.ceil(1 / design.specification.band_hz[0] / self._seconds)
        self._blocks: deque[_Block] = deque(maxlen=self._longest + 1)
        plan = design.plan
        # The paper's method promises no margin, and its error peaks at many times the reference.
        self._peak = plan.max_sensitivity if isinstance(plan, TuningPlan) else 20.0
        guard, self.away = compile_joint(design).guard, 0.0
        self._large = _LARGE * guard.probe.still if guard.probe else math.inf
        self._least = guard.probe.still if guard.probe and design.arm else guard.resolution
        self._share = _LOCKED_ON_AN_ARM if design.arm else _LOCKED
        self._timeout = saturation_timeout or math.inf
        self._errors: list[float] = []
        self._references: list[float] = []
        self._saturated = 0
        self._samples = 0
        self._level, self._quiet = 0.0, 0
        # The counts of samples and of swings, and the error's logarithm, at each doubling.
        self._doubled: deque[tuple[int, int, float]] = deque(maxlen=2 * _DOUBLINGS + 1)
        self._swings, self._side = 0, 1.0
        self._swing = self._worst = 0.0
        self._stuck, self._swings_when_free = 0.0, 0
        self.divergence, self.is_swinging_up = "", False

    def start_over(self) -> None:
        """Forget the growth so far, since the gain has changed."""
        self._doubled.clear()
        self.divergence, self.is_swinging_up = "", False

    def add(self, error: float, reference: float, saturated: bool) -> None:
        """Take one sample with a finite error."""
        self._errors.append(error)
        self._references.append(reference)
        self._saturated += saturated
        self._samples += 1
        if self._side * error < -self._level / 2:
            self._swings, self._side = self._swings + 1, -self._side
        if abs(error) > 2 * self._level:
            self._note_doubling(error)

    def close_block(self, residuals: Array) -> None:
        """Sum up the samples since the last call."""
        if len(self._errors) < 3:
            return
        errors = np.clip(self._errors, -1e100, 1e100)
        bends = errors[2:] - 2 * errors[1:-1] + errors[:-2]
        block = _Block(
            float(errors @ errors) / len(errors),
            float(bends @ bends) / len(bends) / 6,
            min(self._references),
            max(self._references),
            float(residuals.sum()) / max(len(residuals), 1),
            float(residuals @ residuals) / max(len(residuals), 1),
            self._saturated / len(errors),
        )
        self._blocks.append(block)
        self._worst = max(self._worst, block.error)
        self._errors, self._references, self._saturated = [], [], 0
        lowest, highest = min(b.lowest for b in self._blocks), max(b.highest for b in self._blocks)
        self._swing = (highest - lowest) / 2

        peak = float(np.abs(errors).max())
        self._quiet = self._quiet + 1 if peak < self._level / 2 else 0
        if self._quiet > self._longest:
            self._level, self._quiet = peak, 0
            self._doubled.clear()
        # A reference beyond the actuator's reach leaves an error smaller than the reference.
        if block.saturated > 0.5 and block.error > self._swing**2:
            self._stuck += self._seconds
        else:
            self._stuck = max(self._stuck - self._seconds / 3, 0.0)
        if not self._stuck:
            self._swings_when_free = self._swings
        elif self._swings - self._swings_when_free > _CYCLING and self._stuck > self._timeout / 2:
            self.is_swinging_up, self._swings_when_free = True, self._swings
        if self._stuck > self._timeout:
            self.divergence = (
                f"the command has sat at its limits for {self._timeout:g} s, and the error is "
                "larger than the reference"
            )

    def status(self, frequencies_hz: Array) -> tuple[str, str]:
        """Return "locked", "adapting" or "saturated", and the reason in words."""
        slowest = min(frequencies_hz, default=0.0)
        count = math.ceil(1 / slowest / self._seconds) if slowest else self._longest
        if len(self._blocks) < min(count, self._longest):
            return "adapting", "less than one period has been seen"
        mean = _Block(*np.mean(list(self._blocks)[-count:], axis=0))
        error = math.sqrt(mean.error)
        if mean.saturated > _SATURATED:
            return "saturated", f"the command is limited {mean.saturated:.0%} of the time"
        # The residual also grows when the plant does not respond, and then the error stays.
        has_fallen = mean.error < self._worst / 4
        # A steady load says nothing of how small the error ought to be.
        load = (mean.residual_square - mean.residual**2) * has_fallen
        noise = _NOISE * mean.roughness * (mean.roughness < _CHATTER * mean.error)
        excused = min(max(_LOCKED**2 * load, noise), self._large**2)
        tones = ", ".join(f"{tone:.5g}" for tone in frequencies_hz)
        where = f"at {tones} Hz" if tones else "with no tone found"
        allowed = max((self._share * self._swing) ** 2 / 2, excused, self._least**2, _NONE**2)
        if self.away**2 > allowed:
            return "adapting", f"on its way back from an error of {self.away:.3g}"
        locked = mean.error <= allowed
        return "locked" if locked else "adapting", f"RMS error {error:.3g} {where}"

    def _note_doubling(self, error: float) -> None:
        """Look for exponential growth, in which each doubling takes as long as the last.

        The response to a step or a ramp grows too, but ever more slowly, and without swinging.
        """
        size = abs(error)
        # In the first samples it is only the noise that shows its size.
        if size > 4 * self._level or self._samples < _FIRST_SAMPLES:
            self._doubled.clear()
        self._level, self._quiet = size, 0
        self._doubled.append((self._samples, self._swings, math.log(size)))
        seen = [*self._references, *(end for b in self._blocks for end in (b.lowest, b.highest))]
        ordinary = self._peak * (max(seen) - min(seen)) / 2
        if size < _EXCESSIVE * ordinary or not self._is_steady(_DOUBLINGS):
            return
        swinging = all(
            self._swings - self._doubled[-1 - back][1] >= least
            for back, least in ((_DOUBLINGS, 4), (_DOUBLINGS // 2, 2))
        )
        settled_in = len(self._blocks) > self._longest and ordinary > 0
        for_long = self._is_steady(2 * _DOUBLINGS) and self._is_steady(_DOUBLINGS + 2)
        if swinging or settled_in or for_long:
            self.divergence = f"the error keeps doubling, and has reached {size:.3g}"
            self.is_swinging_up = swinging

    def _is_steady(self, doublings: int) -> bool:
        if len(self._doubled) <= doublings:
            return False
        first, middle, last = (self._doubled[-1 - n] for n in (doublings, doublings // 2, 0))
        early, late = ((b[0] - a[0]) / (b[2] - a[2]) for a, b in ((first, middle), (middle, last)))
        return last[0] - first[0] >= _ABRUPT and _SOONER * early < late < _LATER * early
