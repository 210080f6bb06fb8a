"""What the user asks of a regulator."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ddor_ros.control.models.arrays import interval, positive, whole
from ddor_ros.errors import ParameterError

#: The most tones, poles, samples of delay, late samples and orders. They bound the cost of a fit,
#: of a retune and of a step.
MAX_TONES, MAX_ORDER, MAX_DELAY, MAX_LATE, MAX_PER_TURN = 8, 30, 64, 8, 4096
#: The most samples in a cycle, of which the identifier keeps a few.
LONGEST_CYCLE = 50_000
METHODS = ("residual", "paper")
SOLVERS = ("riccati", "scs", "clarabel")
#: From this rate in Hz on, a computer's stalls are as long as a sample. It allows for a rate of
#: 50 Hz that was measured a little low.
_LATE_FROM = 49.0


def orders_allowed(per_turn: object) -> tuple[float, float]:
    """Return the lowest and the highest order of a ripple, or raise ParameterError."""
    low, high = interval("per_turn", per_turn)
    if not (low > 0 and high <= MAX_PER_TURN):
        raise ParameterError(
            f"per_turn must lie above 0 and at most at {MAX_PER_TURN} periods in a turn, "
            f"not {per_turn!r}."
        )
    return low, high


@dataclass(frozen=True)
class Specification:
    """The demands on a design. `Regulator.from_experiment` describes each field."""

    band_hz: tuple[float, float]
    tones: int = 1
    constant: bool = False
    order: int | None = None
    u_limits: tuple[float, float] | None = None
    u_rate: float | None = None
    max_sensitivity: float = 2.0
    method: str = "residual"
    solver: str | None = None
    learn: bool = True
    late_samples: int | None = None
    per_turn: tuple[float, float] | None = None
    cycle: bool = False
    deadband: float | None = None

    def __post_init__(self) -> None:
        def keep(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        keep("band_hz", interval("band_hz", self.band_hz))
        for edge in self.band_hz:
            positive("Each edge of band_hz (for 0 Hz, ask for the constant)", edge)
        keep("tones", whole("tones", self.tones, 0, MAX_TONES))
        for name in ("constant", "learn", "cycle"):
            if not isinstance(getattr(self, name), bool | np.bool_):
                raise ParameterError(f"{name} must be True or False, not {getattr(self, name)!r}.")
        keep("constant", bool(self.constant))
        keep("learn", bool(self.learn) and self.method != "paper")
        if self.late_samples is not None:
            keep("late_samples", whole("late_samples", self.late_samples, 0, MAX_LATE))
            if not self.learn:
                raise ParameterError("late_samples applies only to a design that learns.")
        keep("cycle", bool(self.cycle))
        if self.per_turn is not None:
            keep("per_turn", orders_allowed(self.per_turn))
        if (self.per_turn or self.cycle) and self.method == "paper":
            raise ParameterError("The paper's method has neither per_turn nor cycle.")
        if not (self.tones or self.constant or self.per_turn or self.cycle):
            raise ParameterError("Nothing to regulate: ask for at least one tone or the constant.")
        if self.order is not None:
            keep("order", whole("order", self.order, 1, MAX_ORDER))
        if self.u_limits is not None:
            keep("u_limits", interval("u_limits", self.u_limits))
        if self.u_rate is not None:
            keep("u_rate", positive("u_rate", self.u_rate))
        if self.deadband is not None:
            is_zero = isinstance(self.deadband, int | float) and self.deadband is not False
            is_zero = is_zero and self.deadband == 0
            keep("deadband", 0.0 if is_zero else positive("deadband, unless 0,", self.deadband))
            if self.deadband and self.method == "paper":
                raise ParameterError("The paper's method has no deadband.")
        keep("max_sensitivity", positive("max_sensitivity", self.max_sensitivity))
        if self.max_sensitivity < 1.05:
            raise ParameterError(
                f"max_sensitivity must be at least 1.05, not {self.max_sensitivity:g}: "
                "every loop amplifies some frequency."
            )
        keep("solver", self.solver or ("scs" if self.method == "paper" else "riccati"))
        for name, value, valid in (
            ("method", self.method, METHODS),
            ("solver", self.solver, SOLVERS),
        ):
            if value not in valid:
                raise ParameterError(f"{name} must be one of {', '.join(valid)}, not {value!r}.")

    def band(self, dt: float) -> tuple[float, float]:
        """Return the band in radians per sample, or raise ParameterError if dt cannot carry it."""
        low, high = self.band_hz
        if high >= 0.5 / dt:
            raise ParameterError(
                f"The band reaches {high:g} Hz, but a sample time of {dt:g} s carries only "
                f"frequencies under {0.5 / dt:g} Hz. Lower the band, or record at a higher rate."
            )
        if self.cycle and low * dt * LONGEST_CYCLE < 1:
            raise ParameterError(
                f"A cycle may have at most {LONGEST_CYCLE} samples, so at this rate the band must "
                f"start at {1 / (dt * LONGEST_CYCLE):.3g} Hz or above."
            )
        return 2 * math.pi * low * dt, 2 * math.pi * high * dt

    def lateness(self, dt: float) -> int:
        """Return the samples by which any command may be late."""
        return int(dt * _LATE_FROM <= 1) if self.late_samples is None else self.late_samples

    def room(self, unlimited: float) -> float:
        """Return half the command's range, or `unlimited` if that has no end."""
        low, high = self.u_limits or (-math.inf, math.inf)
        return (high - low) / 2 if math.isfinite(high - low) else unlimited

    def slew(self, dt: float) -> float:
        """Return how far the command can move in one sample."""
        return (self.u_rate or math.inf) * dt


def with_limits(
    common: Specification, joints: int, limits: Any, rate: Any, deadband: Any = None
) -> list[Specification]:
    """Return each joint's specification. Each further value is for all, or one for each."""

    def each(name: str, value: Any, depth: int) -> list[Any]:
        inner = value
        for _ in range(depth + 1):
            is_list = isinstance(inner, list | tuple | np.ndarray) and np.iterable(inner)
            if not (is_list and len(inner)):
                return [value] * joints
            inner = inner[0]
        if len(value) != joints:
            raise ParameterError(
                f"{name} is given for {len(value)} joints, and there are {joints}."
            )
        return list(value)

    deadbands = each("deadband", common.deadband if deadband is None else deadband, 0)
    values = zip(each("u_limits", limits, 1), each("u_rate", rate, 0), deadbands, strict=True)
    return [replace(common, u_limits=a, u_rate=b, deadband=c) for a, b, c in values]
