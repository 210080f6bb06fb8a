"""The regulator's fast half: filters, internal model and feedback, once per sample."""

import math

import numpy as np

from ddor_ros.control.arrays import Array, finite_array
from ddor_ros.control.models.batch import Batch
from ddor_ros.control.models.design import Design
from ddor_ros.control.models.gain import Gain, Retune
from ddor_ros.control.models.nonlinear.update import Update
from ddor_ros.control.regulation.gaps import GapFilter, state_at_rest
from ddor_ros.control.regulation.refuge import ChatterAlarm, refuge_of
from ddor_ros.control.regulation.stage import Stage
from ddor_ros.errors import GainError

_LARGEST_ERROR = 1e100
#: A command that has changed between its limits this often is swinging, and the mild gain takes
#: over. Until then the stiff one stays, which makes up for a clipped push before it brakes.
_SWINGING = 3
#: The most samples by which a state of [η; ξ] can be brought up to date.
_REPLAYED = 4096
_RETREATED = "The loop was swinging up, so the regulator has gone back to its mildest gain."


class Loop:
    """Turns errors into commands with the gain that it was last given. It solves nothing.

    Args:
        design: The regulator to run.
        start: The command that holds the plant now. The loop starts from it and works around it.
        limits: Bounds on the command, beyond the design's own.

    Attributes:
        samples: The number of steps taken.
        retreats: The number of calls of `retreat`.
        notice: What the last retune said about the plant, or "".
        command: The last command.
        angle: For a design with a ripple, set this to the shaft's angle before each sample.
        saturated: Whether a limit changed the last command.
    """

    def __init__(
        self, design: Design, start: float = 0.0, limits: tuple[float, float] | None = None
    ) -> None:
        specification = design.specification
        self._model, self._refuge = design.model, refuge_of(design)
        low, high = specification.u_limits or (-math.inf, math.inf)
        self._widest = low, high, specification.slew(design.dt)
        self.confine(*limits or (low, high))
        self._learns, self._watched = specification.learn, design.watched
        self._stage = Stage(
            design.gain, design.model, np.zeros(len(design.gain.feedback)), self._watched
        )
        # Stages that are fading out, newest first: (stage, first sample, length of the fade).
        self._fading: list[tuple[Stage, int, int]] = []
        self._residuals: list[float] = []
        self._driven: list[float] = []
        self._past = np.zeros(0)
        self._gaps: GapFilter | None = None
        # The part of [ζ_e; ζ_u] that is due to limited commands, while there is one.
        self._shortfall: Array | None = None
        self._largest_shortfall = self._side = 0.0
        self._reversals = self._clipped_at = 0
        self._alarm = ChatterAlarm()
        self._shared: tuple[float, float] | None = None
        # After a pause: the command in force then, the first sample, and the samples to ease in.
        self._easing: tuple[float, int, int] | None = None
        self._set_recovery(design.gain)
        self._error = 0.0
        self.notice, self.angle = "", math.nan
        self.samples = self.retreats = 0
        self.command = self._bias = min(max(start, self._low), self._high)
        self.saturated = False

    @property
    def gain(self) -> Gain:
        """The gain in force."""
        return self._stage.gain

    @property
    def can_retreat(self) -> bool:
        """Whether there is a milder gain than the one in force."""
        return self._refuge is not None and self.gain is not self._refuge

    @property
    def headroom(self) -> tuple[float, float]:
        """How far the last command lies above its lower limit, and below its upper one."""
        return self._shared or (self.command - self._low, self._high - self.command)

    def share_limits(self, room: float, is_clipped: bool) -> None:
        """Take the headroom from the commands behind a decoupler, and note a limited one."""
        self._shared, self._clipped_at = (
            (room, room),
            self.samples if is_clipped else self._clipped_at,
        )

    def confine(self, low: float, high: float, slew: float = math.inf) -> None:
        """Set the limits, and the most change in a sample, for the coming commands."""
        lowest, highest, fastest = self._widest
        self._low, self._high, self._slew = max(low, lowest), min(high, highest), min(slew, fastest)

    def step(self, error: float, feedforward: float = 0.0) -> float:
        """Return the command for e = y - y_r. A non-finite error counts as a lost sample.

        The feedback is added to `feedforward`, and the limits apply to their sum.
        """
        stage, error = self._stage, float(error)
        if self._gaps is not None or not -_LARGEST_ERROR < error < _LARGEST_ERROR:
            error = self._bridge(error)
        plain = not self._fading and self._reversals < _SWINGING
        feedback = stage.wanted + stage.direct * error if plain else self._blend(error)
        command = wanted = self._bias + feedforward + feedback
        if self._easing is not None:
            command = wanted = self._eased(wanted, *self._easing)
        last = self.command
        if not -self._slew <= command - last <= self._slew:
            # A command that overflowed to NaN also lands here, and the last one is held.
            command = (
                last + math.copysign(self._slew, command - last) if command == command else last
            )
        if command < self._low:
            command = self._low
        elif command > self._high:
            command = self._high
        self._advance(error, command, feedforward)
        self.saturated = command != wanted
        if self.saturated or self._shortfall is not None:
            self._clipped_at = self.samples if self.saturated else self._clipped_at
            self._recover(command - wanted)
        self.command = command
        if self.saturated and command in (self._low, self._high) and self.can_retreat:
            self._watch(command == self._high)
        return command

    def skip(self, error: float = math.nan, feedforward: float = 0.0) -> None:
        """Let a lost or late sample pass, during which the last command stayed in force."""
        self._advance(self._bridge(float(error)), self.command, feedforward)

    def resume(self, missed: int, command: float, bias: float, ease: int) -> float:
        """Start again from rest after a pause, with the same gain and the tones still in phase.

        Args:
            missed: The samples that have passed.
            command: The one in force, from which the loop eases in over `ease` samples.
            bias: The command to work around.
            ease: See `command`.

        Returns:
            The error that the tones cause now.
        """
        state, error = state_at_rest(self.gain, self._model, self._stage.state, missed)
        self._stage = Stage(self.gain, self._model, state, self._watched)
        self._fading, self._residuals, self._driven, self._past = [], [], [], np.zeros(0)
        self._gaps = self._shortfall = None
        self.samples += missed
        self.command, self._bias, self._easing = command, bias, (command, self.samples, ease)
        return error

    def _eased(self, wanted: float, held: float, start: int, length: int) -> float:
        share = (self.samples + 1 - start) / length
        if share >= 1:
            self._easing = None
            return wanted
        return held + (wanted - held) * (0.5 - 0.5 * math.cos(math.pi * share))

    def _bridge(self, error: float) -> float:
        """Return the error or, if it is lost, its forecast. Correct the state for earlier ones."""
        stage, gaps = self._stage, self._gaps
        if not -_LARGEST_ERROR < error < _LARGEST_ERROR:
            if stage.gain.youla:
                self._gaps = gaps or GapFilter(self._model, stage.size)
                self._gaps.lose(stage)
            predicted = float(stage.gain.forecast @ stage.state)
            return predicted if abs(predicted) < _LARGEST_ERROR else 0.0
        if gaps is not None:
            change = gaps.correction(stage, error)
            for each in (stage, *(old for old, _, _ in self._fading if old.gain.youla)):
                each.shift(change)
            self._gaps = None if gaps.is_done else gaps
        return error

    def _advance(self, error: float, command: float, feedforward: float) -> None:
        command -= self._bias + feedforward
        stage = self._stage
        residual = stage.advance(error, command)
        self._residuals.append(self._gaps.uncorrected(residual) if self._gaps else residual)
        if self._learns:
            self._driven.append(stage.cells[-1])
        for old, _, _ in self._fading:
            old.advance(error, command)
        self._error = error
        self.samples += 1

    def take_batch(self) -> Batch:
        """Hand over the samples since the last call."""
        residuals, driven = np.array(self._residuals), np.array(self._driven)
        self._residuals, self._driven = [], []
        gain = self.gain
        state = self._stage.spare[: len(gain.injection)].copy()
        if self._learns:
            self._past = np.concatenate([self._past[-_REPLAYED:], residuals])
        return Batch(
            self.samples,
            residuals,
            self._error,
            gain.internal.theta,
            state,
            driven,
            self.headroom,
            self._reversals,
            self.retreats,
            self._slew,
            self._clipped_at,
        )

    def install(self, retune: Update, *, checked: bool = False) -> None:
        """Change over to a new gain, whole or not at all.

        Args:
            retune: The gain, and how to change over.
            checked: Whether the caller has run `Gain.check` with this loop's model.

        Raises:
            DdorError: The update is malformed or unstable. The last gain stays in force.
        """
        if not isinstance(retune, Retune):
            raise GainError("The design has no such table.")
        gain, old = retune.gain, self._stage
        if not checked:
            gain.check(self._model)
        size, kept = len(gain.injection), len(self.gain.injection)
        if retune.fade < 0:
            raise GainError(f"A retune cannot fade over {retune.fade} samples.")
        if retune.state is None:
            if size != kept:
                raise GainError("An internal model of another order needs a starting state.")
            state = old.now[:kept]
        else:
            state = self._brought_up_to_date(gain, retune.state, retune.sample)
        # ζ carries on, and so does ξ where both gains have it and no new one is given.
        others = len(gain.feedback) - len(state)
        filters = np.concatenate([np.zeros(others), old.state[kept:]])[-others:]
        self._stage = Stage(gain, self._model, np.concatenate([state, filters]), self._watched)
        self.notice = retune.notice
        if self._stage.size != old.size:
            self._gaps = None
        self._set_recovery(gain)
        left = sum(start + length - self.samples for _, start, length in self._fading[:1])
        if not retune.fade:
            self._fading.clear()
        # A small correction takes over the running fade, which one of its own would cut short.
        elif retune.state is not None or retune.fade > left:
            self._fading.insert(0, (old, self.samples, max(retune.fade, left)))

    def _brought_up_to_date(self, gain: Gain, state: Array, sample: int) -> Array:
        """Let η run freely from an earlier sample, or [η; ξ] follow the residuals since then."""
        age, size = self.samples - sample, len(gain.injection)
        if not 0 <= age <= self.samples:
            raise GainError(f"The state is for sample {sample}, which has not been seen.")
        with np.errstate(all="ignore"):
            if gain.youla and np.size(state) != size:
                filters, past = (
                    gain.on_residual(self._model),
                    np.append(self._past, self._residuals),
                )
                state = finite_array("The state", state, (filters.order,))
                if age > len(past):
                    raise GainError("The update has arrived too late to be right.")
                for residual in past[len(past) - age :].tolist():
                    state = filters.transition @ state + filters.input * residual
            else:
                state = finite_array("The state", state, (size,))
                state = np.linalg.matrix_power(gain.internal.transition, age) @ state
        if not np.all(np.abs(state) < _LARGEST_ERROR):
            raise GainError("The internal model's starting state is out of range.")
        return state

    def retreat(self) -> None:
        """Go to the mildest gain at once, without waiting for the identifier."""
        if self._refuge is not None:
            size, kept = len(self._refuge.injection), len(self.gain.injection)
            state = self._stage.now[kept - size : kept].copy()
            self.install(Retune(self._refuge, state, self.samples, notice=_RETREATED), checked=True)
            self.retreats += 1

    def _watch(self, is_upper: bool) -> None:
        if self._alarm.sounds(self.samples, is_upper):
            self.retreat()

    def _set_recovery(self, gain: Gain) -> None:
        if len(gain.recovery):
            stiff = gain.feedback[-len(gain.recovery) :]
            self._recovering = [self._model.under_feedback(k) for k in (stiff, gain.recovery)]
        else:
            self._shortfall, self._reversals, self._recovering = None, 0, []

    def _recover(self, missing: float) -> None:
        """Follow what the missing part of the command does to the plant, until that is gone."""
        if not self._recovering or not math.isfinite(missing):
            return
        if self._shortfall is None:
            self._shortfall, self._largest_shortfall = np.zeros(2 * self._model.order), 0.0
        shortfall = self._recovering[self._reversals >= _SWINGING].dot(self._shortfall)
        if missing:
            shortfall[self._model.order :] += missing * self._model.bank.input
        self._shortfall, size = shortfall, float(shortfall.dot(shortfall))
        if size > self._largest_shortfall:
            self._largest_shortfall = size
        if missing:
            self._reversals += bool(missing * self._side < 0)
            self._side = missing
        elif size <= 1e-6 * self._largest_shortfall:
            self._reversals, self._side = 0, 0.0
        if size <= 1e-18 * self._largest_shortfall:
            self._shortfall = None

    def _blend(self, error: float) -> float:
        """Mix the commands of the stages, each giving way to the next along a half cosine."""
        command, share, newer, now = 0.0, 1.0, self._stage, self.samples
        shortfall = self._shortfall if self._reversals >= _SWINGING else None
        for older, start, length in self._fading:
            if now - start >= length:
                del self._fading[self._fading.index((older, start, length)) :]
                break
            weight = share * (0.5 - 0.5 * math.cos(math.pi * (now - start) / length))
            command += weight * (newer.wanted + newer.direct * error)
            if shortfall is not None:
                command += weight * newer.relief(shortfall)
            share, newer = share - weight, older
        command += share * (newer.wanted + newer.direct * error)
        return command if shortfall is None else command + share * newer.relief(shortfall)
