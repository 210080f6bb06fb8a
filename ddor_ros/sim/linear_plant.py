"""A linear plant, sampled with a held input."""

import math

import numpy as np
from scipy import signal

from ddor_ros.control.models.arrays import Array, finite_array
from ddor_ros.control.models.record import Record
from ddor_ros.control.supervision.safety import Reading
from ddor_ros.errors import ParameterError
from ddor_ros.parameters.simulation import Plant, RecordOptions
from ddor_ros.records.design_file import load_design
from ddor_ros.sim.shaft import Shaft

_LONGEST_RECORD = 2_000_000


class LinearPlant:
    """x⁺ = Ax + Bu and y = Cx, where y is one joint's position or, if `is_speed`, its velocity.

    Attributes:
        dt: The sample time in seconds.
    """

    def __init__(self, settings: Plant, is_speed: bool = False) -> None:
        self._a, self._b, self._c, self.dt = _sampled(settings)
        order = len(self._b)
        self._state = finite_array("plant.x0", settings.x0 or np.zeros(order), (order,))
        self._delay = settings.delay
        self._seed, self._is_speed = settings.seed, is_speed
        self._shaft = Shaft(settings, (self._a, self._b, self._c), self.dt, is_speed)

    def read(self) -> list[Reading]:
        """Return the true output."""
        output = float(self._c @ self._state)
        return [Reading(self._shaft.angle, output) if self._is_speed else Reading(output)]

    def advance(self, inputs: list[float]) -> None:
        """Hold the input for one sample."""
        with np.errstate(all="ignore"):
            self._state = self._shaft.advance(self._state, inputs[0])

    def record(self, recipe: RecordOptions) -> Record:
        """Run an experiment in open loop on a copy of this plant, with its delay and no loads."""
        rng = np.random.default_rng([self._seed, 1])
        count = round(recipe.duration / self.dt)
        if not 1 < count <= _LONGEST_RECORD:
            raise ParameterError(f"record.duration must give 2 to {_LONGEST_RECORD} samples.")
        sizes = finite_array("record.amplitudes", recipe.amplitudes, (len(recipe.tones_hz) or 1,))
        if recipe.tones_hz:
            u = np.sin(2 * np.pi * np.outer(np.arange(count) * self.dt, recipe.tones_hz)) @ sizes
        else:
            u = sizes[0] * rng.choice([-1.0, 1.0], count)
        state = rng.uniform(-1, 1, len(self._b)) * recipe.initial_spread
        y = np.empty(count)
        with np.errstate(all="ignore"):
            for k, applied in enumerate(np.pad(u, (self._delay, 0))[:count]):
                y[k] = self._c @ state
                state = self._a @ state + self._b * applied
        if not np.abs(y).max() < 1e100:
            raise ParameterError("The plant is unstable, and overflows. Shorten record.duration.")
        return Record(
            u, y + recipe.noise * signal.detrend(y).std() * rng.normal(size=count), self.dt
        )


def _sampled(settings: Plant) -> tuple[Array, Array, Array, float]:
    if settings.design:
        model = getattr(load_design(settings.design), "model", None)
        if model is None:
            raise ParameterError("plant.design is for several joints. Name them in joints.")
        if settings.dt and not math.isclose(settings.dt, model.dt):
            raise ParameterError(f"plant.dt is {settings.dt:g}, but plant.design has {model.dt:g}.")
        return *model.minimal(), model.dt
    if settings.a:
        order = len(settings.b)
        if len(settings.a) != order**2 or len(settings.c) != order:
            raise ParameterError(
                f"plant.b has {order} values, so plant.a needs {order**2} and plant.c {order}."
            )
        a, b, c = np.reshape(settings.a, (order, order)), np.array(settings.b), np.array(settings.c)
    else:
        top, bottom = (
            np.trim_zeros(np.array(p), "f") for p in (settings.numerator, settings.denominator)
        )
        if not 0 < len(top) < len(bottom):
            raise ParameterError(
                "plant.numerator must be non-zero and of lower degree than plant.denominator."
            )
        a, b = np.eye(len(bottom) - 1, k=-1), np.eye(len(bottom) - 1)[0]
        a[0] = -bottom[1:] / bottom[0]
        c = np.pad(top, (len(b) - len(top), 0)) / bottom[0]
    if not settings.discrete:
        a, held, *_ = signal.cont2discrete((a, b[:, None], c[None], np.zeros((1, 1))), settings.dt)
        b = held[:, 0]
    return a, b, c, settings.dt
