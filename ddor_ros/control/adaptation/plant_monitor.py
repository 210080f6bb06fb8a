"""The one monitor of the plant, and the order in which it answers trouble.

1. Explain it: estimate the gain and the delay or, between a design's loads, which one it is. The
   loop is then shaped for that plant.
2. Failing that, roll the loop off at an oscillation that may be its own.
3. If no gain fits those bounds, take the fallback gain.

A loop that swings up cannot wait for this, so the runtime and the supervisor may take the fallback
gain first. They decide nothing else, and the monitor then starts at 1. Only the supervisor faults.
"""

import math
from dataclasses import replace

import numpy as np

from ddor_ros.control.adaptation.change_detection import LEAD_IN, ChangeDetector, locate
from ddor_ros.control.adaptation.history import ResidualHistory
from ddor_ros.control.adaptation.oscillation import Oscillation, find_oscillation
from ddor_ros.control.models.gain import Gain
from ddor_ros.control.models.plans import LearningPlan
from ddor_ros.control.models.plant_model import UNCHANGED, PlantChange, PlantModel, RollOff
from ddor_ros.control.models.uncertainty import Uncertainty

#: The fewest and the most samples that a change is estimated from: nine for each lag of the load's
#: model, and a second at the usual rates.
_JUDGED = (72, 512)
#: The most samples in which a return to the recorded plant is looked for.
_RETURN = 2048
#: A softened loop keeps this share of its gain at an oscillation, from this share of its frequency.
_SOFTER, _BELOW = 0.25, 0.7
#: That gain counts as at least this, and is not lowered again from under the second figure.
_LEAST_PASSED, _FAINTEST = 0.1, 0.005
#: In a trial, an oscillation has died away once its power has fallen by this factor. One that
#: keeps this share of its power, and gains no more, is a load. Any other is tried again, softer.
_CALMED, _STEADY = 20.0, 0.4
#: A trial ends early once the power has risen by this factor, over a quarter of its length.
_WORSE = 10.0
#: The plant rings on while the history's older half has this many times the newer one's power.
_RINGING = 4.0
#: The samples between two looks at a loop that is loud, or swings between its limits.
_RESTLESS = 40
#: After a load has been cleared, a suspect must have this many times its power.
_LOUDER = 10.0
#: Share of its frequency within which an oscillation is one that has come back.
_SAME = 0.4
#: A roll-off stays for twice this many memories, and twice as long each time that it is proved.
_PATIENCE = 2
#: From this gain on, the plant has lost most of its inertia.
_LIFTED = 4.0


class PlantMonitor:
    """Looks for a new gain or delay, and failing that for an oscillation of the loop's own making.

    A `plan` for several loads watches for those instead of a gain or a delay.

    Attributes:
        roll_off: The bound that an oscillation has put on the loop, or None.
    """

    def __init__(
        self,
        model: PlantModel,
        uncertainty: Uncertainty,
        history: ResidualHistory,
        plan: LearningPlan | None = None,
        deadband: float = 0.0,
    ) -> None:
        self._detector = ChangeDetector(model, uncertainty, deadband)
        self._model, self._history = model, history
        self._loads = plan if isinstance(plan, LearningPlan) and plan.axis else None
        self._poles = plan.poles if isinstance(plan, LearningPlan) else np.zeros(0)
        self._suspect: Oscillation | None = None
        self._ringing: Oscillation | None = None
        self._proven: RollOff | None = None
        self._cleared = self._warned = 0.0
        self._reviewed = 0, 0.0
        self.roll_off: RollOff | None = None
        self._verdict_at = self._relax_at = math.inf
        self._patience = _PATIENCE * history.memory

    @property
    def notice(self) -> str:
        """What a user should know, or ""."""
        change, found = self._history.change, []
        if change != UNCHANGED and not self._loads:
            found.append(f"it now acts with {change}")
        if self._proven:
            hertz = self._proven.omega / _BELOW / (math.tau * self._model.dt)
            found.append(f"the loop oscillated at {hertz:.3g} Hz")
        if not found:
            return ""
        cause = "Commands come late, or the plant has changed"
        if change.delay <= 0:
            cause = "The plant has changed, or its record did not show it well"
        is_softer = change.gain > 1 or change.delay or self._proven
        answer = "has softened" if is_softer else "makes up for that"
        advice = " Is a wheel lifted, or a load gone?" * (change.gain > _LIFTED)
        return f"{cause}: {', and '.join(found)}. The regulator {answer}.{advice}"

    @property
    def is_on_trial(self) -> bool:
        """Whether the loop is softened, to see what becomes of an oscillation."""
        return self._suspect is not None

    @property
    def is_due(self) -> bool:
        """Whether a trial has ended, or the loop shows signs of trouble."""
        history, (sample, swings) = self._history, self._reviewed
        is_restless = history.is_loud or history.swings[-1] > swings
        return (is_restless and history.end > sample + _RESTLESS) or history.end >= self._verdict_at

    def review(self, gain: Gain, is_diverging: bool) -> bool:
        """Say whether the loop has to keep to other bounds now. `gain` is the one in question."""
        history = self._history
        self._reviewed = history.end, history.swings[-1]
        span = LEAD_IN + int(np.clip(history.young, *_JUDGED))
        if self._loads and self._loads.axis:
            tones = math.tau * self._model.dt * gain.internal.frequencies_hz
            found = locate(self._model, self._loads.axis, self._loads.poles, history, tones)
            history.change = found or history.change
        elif len(history) >= span:
            stretch = history.residuals[-span:], history.driven[-span:]
            has_swung = history.swings[-span:].max() > history.swings[-span]
            if (
                change := self._detector.evident_change(*stretch, history.change, has_swung)
                or self._returned()
            ):
                history.change = change
                history.keep_only(span - LEAD_IN)
                self._end_trial()
                return True
        if self._suspect is not None:
            return self._judge(self._suspect)
        if self._proven and history.end >= self._relax_at:
            return self._relax(self._proven)
        if self._ringing is not None:
            self._forget_ringing(self._ringing)
        suspect = find_oscillation(history, is_diverging)
        if suspect is None or suspect.power < _LOUDER * self._cleared:
            return False
        count = min(len(history), _JUDGED[1])
        if not (
            is_diverging or self._detector.is_driven(history.load(count), history.driven[-count:])
        ):
            return False
        passed = abs(1 - gain.sensitivity(self._model, np.array([suspect.omega]))[0])
        self._soften(suspect, _SOFTER * float(np.clip(passed, _LEAST_PASSED, 1.0)))
        return True

    def _returned(self) -> PlantChange | None:
        history = self._history
        stretch = history.residuals[-_RETURN:], history.driven[-_RETURN:], history.change
        is_due = history.change != UNCHANGED and len(history) > _JUDGED[1]
        return UNCHANGED if is_due and self._detector.has_returned(*stretch, self._poles) else None

    def _relax(self, proven: RollOff) -> bool:
        """Take one step of softening back. If the cause remains, the next try comes later."""
        level = proven.level / _SOFTER
        self.roll_off = self._proven = replace(proven, level=level) if level < 1 else None
        self._relax_at = self._history.end + self._history.memory
        return True

    def _soften(self, suspect: Oscillation, level: float) -> None:
        last = self.roll_off or RollOff(math.pi, 1.0)
        self.roll_off = RollOff(
            min(_BELOW * suspect.omega, last.omega), min(level, _SOFTER * last.level)
        )
        self._suspect, self._verdict_at = suspect, self._history.end + suspect.trial

    def _judge(self, suspect: Oscillation) -> bool:
        history = self._history
        assert self.roll_off is not None
        if history.end < self._verdict_at:
            left = suspect.power_in(history.load(suspect.trial // 4))
            if left < _WORSE * suspect.power or self.roll_off.level <= _FAINTEST:
                return False
        else:
            left = suspect.power_in(history.load(suspect.trial // 2))
        if left < suspect.power / _CALMED:
            if suspect.is_runaway or abs(suspect.omega - self._warned) < _SAME * suspect.omega:
                self._proven, self._patience = self.roll_off, 2 * self._patience
                self._relax_at = history.end + self._patience
            self._warned, self._ringing = suspect.omega, suspect
            history.keep_only(suspect.trial // 4)
        elif not _STEADY < left / suspect.power < 1 / _STEADY and self.roll_off.level > _FAINTEST:
            self._soften(replace(suspect, power=max(left, suspect.power)), 1.0)
            return True
        else:
            self._cleared = suspect.power
        self._end_trial()
        return True

    def _forget_ringing(self, ended: Oscillation) -> None:
        """What an oscillation has left in the plant is no load either."""
        history = self._history
        older, newer = np.array_split(history.load(len(history)), 2)
        if len(newer) > 2 * ended.trial:
            self._ringing = None
        elif len(newer) >= _RESTLESS and ended.power_in(older) > _RINGING * ended.power_in(newer):
            history.keep_only(len(newer))

    def _end_trial(self) -> None:
        self._suspect, self._verdict_at, self.roll_off = None, math.inf, self._proven
