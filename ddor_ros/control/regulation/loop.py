"""The regulator's fast half: filters, internal model and feedback, once per sample."""

import math

import numpy as np

from ddor_ros.control.arrays import Array, finite_array
from ddor_ros.control.models.batch import Batch
from ddor_ros.control.models.design import Design
from ddor_ros.control.models.gain import Gain, Retune
from ddor_ros.control.models.plant_model import PlantModel
from ddor_ros.errors import GainError

_LARGEST_ERROR = 1e100
#: A command that has changed between its limits this often is swinging, and the mild gain takes
#: over. Until then the stiff one stays, which makes up for a clipped push before it brakes.
_SWINGING = 3


class _Stage:
    """One gain as a single product: [z; e; u] -> [z⁺; Kz⁺; r]."""

    __slots__ = ("gain", "matrix", "now", "size", "spare", "wanted")

    def __init__(self, gain: Gain, model: PlantModel, state: Array) -> None:
        advance = np.column_stack(gain.controller(model))
        residual = np.concatenate([np.zeros(len(gain.injection)), -model.weights, [1.0, 0.0]])
        self.gain = gain
        self.size = len(state)
        self.matrix = np.vstack([advance, gain.feedback @ advance, residual])
        self.now = np.pad(state, (0, 2))
        self.spare = self.now.copy()
        self.wanted = float(gain.feedback @ state)

    def command(self, shortfall: Array | None) -> float:
        """Return Kz, but with the recovery gain on the part of ζ that limits have caused."""
        if shortfall is None or not len(self.gain.recovery):
            return self.wanted
        relief = self.gain.recovery - self.gain.feedback[-len(shortfall) :]
        return self.wanted + float(relief @ shortfall)

    def advance(self, error: float, command: float) -> float:
        """Take one sample and return its residual."""
        old, new = self.now, self.spare
        old[-2] = error
        old[-1] = command
        self.matrix.dot(old, new)
        self.now, self.spare = new, old
        self.wanted = new.item(-2)
        return float(new.item(-1))


class Loop:
    """Turns errors into commands with the gain that it was last given. It solves nothing.

    Args:
        design: The regulator to run.
        start: The command that holds the plant now. The loop starts from it and works around it.
        limits: Bounds on the command, beyond the design's own.

    Attributes:
        samples: The number of steps taken.
        command: The last command.
        saturated: Whether a limit changed the last command.
    """

    def __init__(
        self, design: Design, start: float = 0.0, limits: tuple[float, float] | None = None
    ) -> None:
        specification = design.specification
        self._model = design.model
        self._low, self._high = specification.u_limits or (-math.inf, math.inf)
        if limits is not None:
            self._low, self._high = max(self._low, limits[0]), min(self._high, limits[1])
        self._slew = (specification.u_rate or math.inf) * design.dt
        self._stage = _Stage(design.gain, design.model, np.zeros(len(design.gain.feedback)))
        # Stages that are fading out, oldest first: (stage, first sample, length of the fade).
        self._fading: list[tuple[_Stage, int, int]] = []
        self._residuals: list[float] = []
        # The part of [ζ_e; ζ_u] that is due to limited commands, while there is one.
        self._shortfall: Array | None = None
        self._largest_shortfall = self._side = 0.0
        self._reversals = 0
        self._set_recovery(design.gain)
        self._error = 0.0
        self.samples = 0
        self.command = self._bias = min(max(start, self._low), self._high)
        self.saturated = False

    @property
    def gain(self) -> Gain:
        """The gain in force."""
        return self._stage.gain

    def step(self, error: float) -> float:
        """Return the command for e = y - y_r. A non-finite error counts as a lost sample."""
        stage = self._stage
        plain = not self._fading and self._reversals < _SWINGING
        command = wanted = self._bias + (stage.wanted if plain else self._blend())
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
        self._advance(error, command)
        self.saturated = command != wanted
        if self.saturated or self._shortfall is not None:
            self._recover(command - wanted)
        self.command = command
        return command

    def skip(self, error: float = math.nan) -> None:
        """Let a lost or late sample pass, during which the last command stayed in force."""
        self._advance(error, self.command)

    def _advance(self, error: float, command: float) -> None:
        if not -_LARGEST_ERROR < error < _LARGEST_ERROR:
            error = float(self.gain.prediction @ self._stage.now[:-2])
        command -= self._bias
        self._residuals.append(self._stage.advance(error, command))
        for old, _, _ in self._fading:
            old.advance(error, command)
        self._error = error
        self.samples += 1

    def take_batch(self) -> Batch:
        """Hand over the samples since the last call."""
        residuals, self._residuals = self._residuals, []
        gain = self.gain
        state = self._stage.spare[: len(gain.injection)].copy()
        return Batch(self.samples, np.array(residuals), self._error, gain.internal.theta, state)

    def install(self, retune: Retune, *, checked: bool = False) -> None:
        """Change over to a new gain, whole or not at all.

        Args:
            retune: The gain, and how to change over.
            checked: Whether the caller has run `Gain.check` with this loop's model.

        Raises:
            DdorError: The update is malformed or unstable. The last gain stays in force.
        """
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
            age = self.samples - retune.sample
            if not 0 <= age <= self.samples:
                raise GainError(
                    f"The state is for sample {retune.sample}, which has not been seen."
                )
            with np.errstate(all="ignore"):
                state = np.linalg.matrix_power(gain.internal.transition, age) @ finite_array(
                    "The state", retune.state, (size,)
                )
            if not np.all(np.abs(state) < _LARGEST_ERROR):
                raise GainError("The internal model's starting state is out of range.")
        self._stage = _Stage(gain, self._model, np.concatenate([state, old.now[kept:-2]]))
        self._set_recovery(gain)
        left = sum(start + length - self.samples for _, start, length in self._fading[-1:])
        if not retune.fade:
            self._fading.clear()
        # A small correction takes over the running fade, which one of its own would cut short.
        elif retune.state is not None or retune.fade > left:
            self._fading.append((old, self.samples, max(retune.fade, left)))

    def _set_recovery(self, gain: Gain) -> None:
        if len(gain.recovery):
            stiff = gain.feedback[-len(gain.recovery) :]
            self._recovering = [self._model.under_feedback(k) for k in (stiff, gain.recovery)]
        else:
            self._shortfall, self._reversals = None, 0

    def _recover(self, missing: float) -> None:
        """Follow what the missing part of the command does to the plant, until that is gone."""
        if not len(self.gain.recovery) or not math.isfinite(missing):
            return
        n = self._model.order
        if self._shortfall is None:
            self._shortfall, self._largest_shortfall = np.zeros(2 * n), 0.0
        self._shortfall = self._recovering[self._reversals >= _SWINGING] @ self._shortfall
        self._shortfall[n:] += missing * self._model.bank.input
        size = float(self._shortfall @ self._shortfall)
        self._largest_shortfall = max(self._largest_shortfall, size)
        if missing:
            self._reversals += missing * self._side < 0
            self._side = missing
        elif size <= 1e-6 * self._largest_shortfall:
            self._reversals, self._side = 0, 0.0
        if size <= 1e-18 * self._largest_shortfall:
            self._shortfall = None

    def _blend(self) -> float:
        """Mix the commands of the stages, each giving way to the next along a half cosine."""
        command, share = 0.0, 1.0
        newer = self._stage
        shortfall = self._shortfall if self._reversals >= _SWINGING else None
        for index in reversed(range(len(self._fading))):
            older, start, length = self._fading[index]
            if self.samples - start >= length:
                del self._fading[: index + 1]
                break
            weight = 0.5 - 0.5 * math.cos(math.pi * (self.samples - start) / length)
            command += share * weight * newer.command(shortfall)
            share *= 1 - weight
            newer = older
        return command + share * newer.command(shortfall)
