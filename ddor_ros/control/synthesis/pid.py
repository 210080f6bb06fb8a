"""The best PID for a design's plant, for a drive that takes only three gains."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from ddor_ros.control.models.arrays import Array, spectral_radius
from ddor_ros.control.models.design import Design
from ddor_ros.control.models.internal_model import ToneModel
from ddor_ros.control.models.plans import LearningPlan, TuningPlan
from ddor_ros.control.synthesis.learning_plan import gain_for
from ddor_ros.errors import GainError, ParameterError

#: The sensor's noise may take this share of the command's room, as an RMS.
_NOISE_SHARE = 1 / 3
#: Each gain is searched as the sinh of up to this, times this share of the one that gives a loop
#: gain of 1 where the plant is strongest, from a tenth of the band's lower edge up.
_WIDEST, _FINEST = 22.0, 1e-2
#: A loop whose integrator takes more periods of the band's lower edge than this is no use.
_SLOWEST = 30.0


@dataclass(frozen=True)
class PidGains:
    """u = p·e + i·∫e + d·de/dt with e = y_r - y, a backward difference and no filter.

    Attributes:
        peak_sensitivity: On the model. Within the error bound it is at most the design's.
        gain_margin: The least factor, up or down, by which the model's gain makes it unstable.
        phase_margin_deg: The least at any crossover.
        delay_margin_s: The further delay that makes it unstable.
        error: The root of ∫e² after a load step of 1, in the output's unit times √s.
        regulator_error: The same for the regulator once it has learned such steps.
    """

    p: float
    i: float
    d: float
    peak_sensitivity: float
    gain_margin: float
    phase_margin_deg: float
    delay_margin_s: float
    error: float
    regulator_error: float


class _Loops:
    """A design's plants on a grid, under any number of PIDs."""

    def __init__(self, design: Design, plan: TuningPlan) -> None:
        self._design, self._plan, known = design, plan, plan.uncertainty.omegas
        self.omegas = omegas = np.union1d(known, np.geomspace(known[0] / 30, np.pi, 500))
        self._change = 1 - np.exp(-1j * omegas)
        self.a, self.b = design.model.factors(omegas)
        self._plants = [(self.a, self.b, 0 * omegas)]
        self._noise = 0.0
        if isinstance(plan, LearningPlan):
            self._noise = plan.prior.variance
            if plan.spread:
                seen = plan.spread.at(omegas)
                others = zip(seen.drifts, seen.ratios, seen.errors, strict=True)
                self._plants += [
                    (self.a * d, self.b * r, np.abs(self.b * r) * e) for d, r, e in others
                ]

    def controller(self, gains: Array) -> Array:
        """Return the response of p, i·dt and d/dt, or of each column of those."""
        p, i, d = gains[..., None]
        return np.asarray(p + i / self._change + d * self._change)

    def error(self, sensitivity: Array) -> Array:
        """Return the root of ∫e² after a step of the load."""
        power = np.abs(self.b / self.a * sensitivity / self._change) ** 2
        return np.asarray(np.sqrt(power @ np.gradient(self.omegas) * self._design.dt / np.pi))

    def merit(self, gains: Array) -> Array:
        """Return the log of the error, or far more for a loop that is unstable or past a bound."""
        design, feedback = self._design, self.controller(gains)
        excess, turns = np.zeros((2, len(feedback)))
        for index, (a, b, bound) in enumerate(self._plants):
            returned = a + feedback * b
            reach = np.abs(feedback) * bound
            if not index:
                reach = self._plan.uncertainty.reach(self.omegas, np.ones(1), -feedback)
            least = np.abs(a) / design.specification.max_sensitivity + reach
            excess = np.maximum(excess, (least / np.abs(returned)).max(axis=1))
            # A stable loop's characteristic function is real at both ends, and does not turn.
            phases = np.unwrap(np.angle((returned * self._change)[:, ::-1]))
            turns = np.maximum(
                turns, np.abs(np.rint(phases[:, -1] / np.pi)) + (np.abs(phases[:, 0]) > 1)
            )
        returned = self.a + feedback * self.b
        noise = np.abs(feedback * self.a / returned) ** 2 @ np.gradient(self.omegas) / np.pi
        room = _NOISE_SHARE * design.specification.room(math.inf)
        excess = np.maximum(excess, np.sqrt(noise * self._noise) / room)
        within = np.where(excess > 1, 100 + np.log(excess), np.log(self.error(self.a / returned)))
        return np.asarray(within + 1000 * turns)


def best_pid(design: Design) -> PidGains:
    """Return the PID with the least error under steps of load, within the design's margin.

    Raises:
        DdorError: The joint is not a single one, or no PID keeps the margin.
    """
    plan, asked, dt = design.plan, design.specification, design.dt
    if design.coupling or design.arm:
        raise ParameterError(
            "A PID is for a joint by itself, and this one is part of a coupled group or a whole "
            "arm. Design it alone, from a record in which the others are held."
        )
    if not isinstance(plan, TuningPlan):
        raise ParameterError("The paper's method gives no error bound. Use the default method.")
    loops, band = _Loops(design, plan), asked.band(dt)
    strongest = np.abs(loops.b / loops.a)[loops.omegas > band[0] / 10].max()
    units = _FINEST / strongest * np.array([1, band[0] / 10, 1 / band[1]])
    # Gains of one sign each way, and then of any signs.
    with np.errstate(all="ignore"):
        found = [
            optimize.differential_evolution(
                lambda x: loops.merit((np.sinh(x) * units)[:, None])[0],
                [ends] * 3,
                maxiter=130,
                popsize=12,
                seed=0,
                tol=0,
                polish=False,
                updating="deferred",
                workers=lambda _, many: loops.merit((np.sinh(np.array(many)) * units).T),
            )
            for ends in ((0, _WIDEST), (-_WIDEST, 0), (-_WIDEST, _WIDEST))
        ]
    best = min(found, key=lambda result: result.fun)
    gains = np.sinh(best.x) * units
    if best.fun > 99 or not _radius(design, gains) < math.exp(-band[0] / (math.tau * _SLOWEST)):
        raise GainError(
            f"No useful PID keeps a peak sensitivity of {asked.max_sensitivity:g} on this plant, "
            "within the fit's error bound. Run the regulator itself, record with more excitation, "
            "or design with a larger --max-sensitivity."
        )
    loop = loops.controller(gains) * loops.b / loops.a
    p, i, d = gains.tolist()
    return PidGains(
        p,
        i / dt,
        d * dt,
        float(np.abs(1 / (1 + loop)).max()),
        *_margins(loop, loops.omegas, dt),
        float(loops.error(1 / (1 + loop))),
        _regulator_error(design, loops),
    )


def _radius(design: Design, gains: Array) -> float:
    (a, b, c), (p, i, d) = design.model.minimal(), gains
    # The state is [x; the sum of the earlier errors; the last error].
    error, (total, last) = np.append(-c, [0, 0]), np.eye(len(b) + 2)[-2:]
    command = (p + i + d) * error + i * total - d * last
    plant = np.pad(a, ((0, 0), (0, 2))) + np.outer(b, command)
    return spectral_radius(np.vstack([plant, total + error, error]))


def _margins(loop: Array, omegas: Array, dt: float) -> tuple[float, float, float]:
    def crossings(signal: Array) -> tuple[Array, Array]:
        k = np.flatnonzero(signal[:-1] * signal[1:] < 0)
        share = signal[k] / (signal[k] - signal[k + 1])
        return loop[k] + share * (loop[k + 1] - loop[k]), omegas[k] + share * np.diff(omegas)[k]

    reals = np.append(crossings(loop.imag)[0].real, loop[-1].real)
    gain = np.exp(np.abs(np.log(-reals[reals < 0])).min(initial=np.inf))
    unit, at = crossings(np.abs(loop) - 1)
    phase = np.abs(np.angle(-unit)).min(initial=np.pi)
    delay = (np.angle(-unit) % math.tau / at).min(initial=np.inf) * dt
    return float(gain), math.degrees(phase), float(delay)


def _regulator_error(design: Design, loops: _Loops) -> float:
    plan, asked, gain = design.plan, design.specification, design.gain
    if isinstance(plan, LearningPlan):
        # One step of the record's command in each period of the band's lower edge.
        rough = replace(plan, load_drift=plan.excitation**2 * asked.band_hz[0] * design.dt)
        with suppress(GainError):
            internal = ToneModel(np.zeros(0), asked.constant, design.dt)
            gain = gain_for(design.model, rough, asked, internal, rounds=3).gain
    error = float(loops.error(gain.sensitivity(design.model, loops.omegas)))
    return error if asked.constant else math.inf
