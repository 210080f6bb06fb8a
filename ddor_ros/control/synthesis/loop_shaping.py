"""The gain with the least error for a spectrum, within the margins. docs/method.md derives it."""

import math
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.batch import Effort
from ddor_ros.control.models.gain import Gain
from ddor_ros.control.models.internal_model import ToneModel
from ddor_ros.control.models.plans import LearningPlan, Spectrum
from ddor_ros.control.models.plant_model import PlantModel
from ddor_ros.control.synthesis.command_price import CommandPrice
from ddor_ros.control.synthesis.gain_selection import loop_paths, no_safe_gain
from ddor_ros.control.synthesis.loop_bounds import Bounds, completed_square, risk_of
from ddor_ros.control.synthesis.solvers.disc_program import DiscProgram
from ddor_ros.control.synthesis.youla import YoulaFamily

#: The tones' observer fades at this share of the slowest tone's frequency. Where the margins leave
#: no room for that, it is slowed by the factors that follow.
_SPEED, _SLOWER = 0.15, (1.0, 0.3, 0.08, 0.015)
#: Share of white sensor noise that the tones' notches may pass on: 0.13 dB on the noise floor.
_NOTCH_NOISE = 0.03
#: Where the bound on the gain's error reaches the gain itself, a command's effect counts as this
#: many times as much error. The loop then takes a fifth of what it could.
_BLIND = 4.0
#: The weight on the command is revised up to this often, until it moves by less than this factor.
_REVISIONS, _SETTLED = 4, 2.0
#: K's bandwidth is at most this share of the whole loop's. It is changed when that is two rungs
#: off, unless the cost would rise by more than the second factor.
_MATCHED, _DEARER = 0.6, 1.2
#: The last Q is still within a disc up to this share of its radius, which is the solver's accuracy.
_INSIDE = 1.01
#: A peak narrower than this share of its frequency falls between the points of the model's grid.
_COARSE = 0.08
#: On a plant other than the model, a tone's starting state is off, and the loop rings beside it.
#: So the error there counts this many times more, within this share of the tone's frequency, and
#: for this many radians of the tone: 20 periods.
_RINGING, _RINGING_WIDTH, _RINGING_AGE = 60.0, 0.4, 40 * math.pi
#: The further rounds for new tones on several loads. More were measured to lock no sooner.
_ROUNDS = 3
#: The standby gain is for a step of the record's command in each period of the band's lower edge,
#: but for no larger one than fits this often into the room. It is kept if it lowers the cost of
#: that by the second factor, which is a fifth of the error.
_STEPS_IN_ROOM, _STIFFER = 3.0, 1.5
#: Beside a tone, the usual margins let a loop ring on a plant with half the gain. That grows too
#: slowly for the monitor to tell it from a load, so the loop is kept stable down to this share.
_WEAKEST = 1 / 3
#: What it takes to set a problem up, and to solve it.
_SETUP_SECONDS, _SOLVE_SECONDS = 2e-3, 7e-3


@dataclass(frozen=True, eq=False)
class ShapedGain:
    """A gain and what it achieves on the model.

    Attributes:
        gain: The gain.
        family: The loops that it was chosen from.
        weights: Q's coefficients: the direct one, then those of the bank.
        command_weight: The weight on the command's power, over the spectrum's variance.
        sensitivity: The peak of |S|.
        risk: The loop is stable for every plant within the error bounds if this is under 1.
        bandwidth: The mean of |T|² over all frequencies.
        improvement: The factor by which the cost is lower than with the last gain.
        was_safe: Whether the last gain was within the bounds too.
        omegas: The frequencies of `responses`.
        responses: From the residual to the error, and to the command in units of its room.
        price: The weight on that command's power, beside the error's.
        reserve: The error's power under the drift that it is to stay ready for.
    """

    gain: Gain
    family: YoulaFamily
    weights: Array
    command_weight: float
    sensitivity: float
    risk: float
    bandwidth: float
    improvement: float
    was_safe: bool
    omegas: Array = field(default_factory=lambda: np.zeros(0))
    responses: Array = field(default_factory=lambda: np.zeros((2, 0)))
    price: float = 0.0
    reserve: float = 0.0


class LoopShaper:
    """Chooses Q, and under it a feedback K that is about as fast as the loop that they make.

    Any K gives the same loops. But K alone answers a clipped command and a change of Q, and one
    that is much stiffer than the loop would answer with the limits.
    """

    def __init__(
        self, model: PlantModel, plan: LearningPlan, band: tuple[float, float], effort: Effort
    ) -> None:
        self._model, self._plan, self._band, self._effort = model, plan, band, effort
        self._price = CommandPrice(model, plan)
        omegas = plan.uncertainty.omegas
        returned = np.abs(loop_paths(model, omegas, plan.feedbacks)[3] - 1) ** 2
        self._bandwidths = returned @ np.gradient(omegas) / np.pi

    def shape(
        self,
        internal: ToneModel,
        spectrum: Spectrum,
        bounds: Bounds,
        last: ShapedGain | None = None,
        keep: bool = False,
    ) -> ShapedGain:
        """Return the gain that nulls the tones and leaves least of the spectrum.

        Args:
            internal: The tones.
            spectrum: The rest of the residual.
            bounds: The margins.
            last: The gain in force, if it is known.
            keep: Leave the last Q as it is, if it is within the bounds for these tones too.

        Raises:
            GainError: No gain for these tones keeps to the bounds.
        """
        tones, stiffest = internal.omegas, len(self._bandwidths) - 1
        pace = tones[0] if len(tones) else 4 * self._band[0]
        decays = min(_SPEED * pace, _NOTCH_NOISE / max(len(tones), 1)) * np.array(_SLOWER)
        if last and len(last.gain.internal.theta) == len(tones):
            # A speed far above the last one has been tried, and finding that out takes long.
            decays = decays[decays <= max(4 * last.family.decay, decays[-1])]
        # The bank can undo the poles of the stiffest K best, so that is the last to be tried.
        for rung in sorted({last.family.rung if last else stiffest, stiffest}):
            for decay in decays.tolist():
                family = YoulaFamily(self._model, self._plan, rung, internal, decay)
                if shaped := self._best(family, spectrum, bounds, last, keep):
                    return shaped if keep else self._on_matching_rung(shaped, spectrum, bounds)
        raise no_safe_gain(internal, bounds.sensitivity)

    def refined(self, shaped: ShapedGain, spectrum: Spectrum, bounds: Bounds) -> ShapedGain:
        """For several loads the bounds lie around the last loop, so each round reaches further."""
        for _ in range(_ROUNDS if self._plan.axis else 0):
            shaped = self.shape(shaped.family.internal, spectrum, bounds, shaped)
        return shaped

    def standby(
        self,
        shaped: ShapedGain,
        spectrum: Spectrum,
        bounds: Bounds,
        last: ShapedGain | None = None,
        keep: bool = False,
    ) -> ShapedGain | None:
        """Return the gain on the same filters for a load that also steps, if that is another one.

        The `last` standby gain gives the rung to start from and, with `keep`, its Q too.
        """
        step = min(self._plan.excitation, bounds.room / _STEPS_IN_ROOM)
        bounds = replace(
            bounds, drift=step**2 * self._band[0] / math.tau, has_clipped=bounds.slew < math.inf
        )
        family = replace(
            shaped.family, rung=last.family.rung if last else len(self._bandwidths) - 1
        )
        if keep and last:
            return self._best(family, spectrum, bounds, last, True)
        stiff = self._best(family, spectrum, bounds, shaped, False)
        if stiff is None or stiff.improvement < _STIFFER:
            return None
        return self._on_matching_rung(stiff, spectrum, bounds)

    def _on_matching_rung(
        self, shaped: ShapedGain, spectrum: Spectrum, bounds: Bounds
    ) -> ShapedGain:
        used = shaped.family.rung
        rung = int(np.flatnonzero(self._bandwidths <= _MATCHED * shaped.bandwidth).max(initial=0))
        while abs(rung - used) > 1:
            other = self._best(replace(shaped.family, rung=rung), spectrum, bounds, shaped, False)
            if other and other.improvement * _DEARER > 1:
                return replace(other, improvement=math.inf)
            rung = (rung + used) // 2
        return shaped

    def _grid(self, family: YoulaFamily, spectrum: Spectrum) -> Array:
        """Return frequencies that resolve the model, each notch and each peak of the spectrum."""
        coarse, peaks = self._plan.uncertainty.omegas, spectrum.poles()
        widths = np.maximum(np.abs(np.abs(peaks) - 1), coarse[0])
        sharp = np.flatnonzero(widths < _COARSE * np.angle(peaks))
        parts = [self._plan.spread.omegas if self._plan.spread else coarse]
        for omega, width in [
            *zip(np.angle(peaks[sharp]), widths[sharp], strict=True),
            *((tone, family.decay) for tone in family.internal.omegas),
        ]:
            far = math.asinh(max(_COARSE * omega / width, 4.0))
            parts.append(omega + width * np.sinh(np.linspace(-far, far, 2 * math.ceil(2 * far))))
        omegas = np.unique(np.concatenate(parts))
        return np.asarray(omegas[(omegas > 0) & (omegas <= np.pi)])

    def _best(
        self,
        family: YoulaFamily,
        spectrum: Spectrum,
        bounds: Bounds,
        last: ShapedGain | None,
        keep: bool,
    ) -> ShapedGain | None:
        """Look near the last loop first. Once the tones have changed, there may be none there.

        An unstable plant, for one, may leave no loop that is stable with far less gain.
        """
        solve = partial(self._solve, family, spectrum, last=last, keep=keep)
        if self._plan.axis:
            return solve(bounds, is_near=True) or solve(bounds, is_near=False)
        # A tone that has only moved keeps its Q, or a sweep would need a solve for each batch.
        is_wanted = len(family.internal.omegas) > 0 and not keep
        safer = is_wanted and solve(replace(bounds, weakest=_WEAKEST), is_near=True)
        return safer or solve(bounds, is_near=True)

    @np.errstate(all="ignore")
    def _solve(
        self,
        family: YoulaFamily,
        spectrum: Spectrum,
        bounds: Bounds,
        last: ShapedGain | None,
        keep: bool,
        is_near: bool,
    ) -> ShapedGain | None:
        self._effort.seconds += _SETUP_SECONDS
        omegas = self._grid(family, spectrum)
        loops, shares = family.responses(omegas), np.gradient(omegas) / np.pi
        error, command, uncertainty = loops.error, loops.command, self._plan.uncertainty
        weights = last.weights if last else np.zeros(len(loops.basis))
        q = before = loops.rows @ weights
        if last and last.family.rung != family.rung:
            other = replace(family, rung=last.family.rung).responses(omegas).command
            before, keep = (other[0] + other[1] * q - command[0]) / command[1], False
        risk = risk_of(uncertainty, omegas, error, command, before)
        relative = uncertainty.of_gain(self._model, omegas)
        is_blind, spread = (relative >= 1) & (omegas > self._band[1]), self._plan.spread
        discs = bounds.discs(
            omegas,
            loops,
            risk,
            is_blind,
            spread and spread.at(omegas),
            self._band[1],
            before if is_near else None,
            self._plan.payload,
        )
        was_safe = bool(last and np.abs(discs[:, 0] + discs[:, 1] * before).max() < _INSIDE)

        felt = loops.on(*bounds.position.factors(omegas), before) if bounds.position else loops
        # The tones and the constant are taken to drift as fast as their observer follows.
        walk = np.abs(felt.b) ** 2 / (4 * np.sin(omegas / 2) ** 2 + self._band[0] ** 2)
        walk *= (self._plan.load_drift + bounds.drift) * shares
        power = spectrum.density(omegas) * shares + walk
        if spread is not None:
            # This only shifts the effort. A command that seemed larger would seem to clip.
            emphasis = _ringing(omegas, family.internal.omegas, bounds.age)
            asked = power * np.abs(felt.command[0] + felt.command[1] * before) ** 2 + 1e-300
            power *= emphasis / np.average(emphasis, weights=asked)
        on_error = np.sqrt(
            power * (np.abs(loops.notch) ** -2 + (spectrum.resolution / omegas) ** 2)
        )
        effort = np.hypot(1 / bounds.room, 2 * np.sin(omegas / 2) / bounds.slew)
        on_command = np.sqrt(power) * effort
        blind = math.sqrt(_BLIND) * relative * np.minimum(relative, 1) ** 3 * loops.b * command
        blind *= np.minimum(np.abs(error[0] + error[1] * before), 1 / np.abs(loops.a))
        terms = np.array([on_error * felt.error, on_error * blind, on_command * felt.command])

        def powers(q: Array) -> tuple[float, float]:
            sums = (np.abs(terms[:, 0] + terms[:, 1] * q) ** 2).sum(axis=1)
            return float(sums[0] + sums[1]), float(sums[2])

        last_weight = last.command_weight * spectrum.variance if last else None
        used = weight = self._price.first_weight(*powers(before), bounds, last_weight)
        for _ in range(0 if keep and was_safe else _REVISIONS):
            self._effort.seconds += _SOLVE_SECONDS
            used = weight
            slope, target, floor = completed_square(terms * np.sqrt([1, 1, used])[:, None, None])
            program = DiscProgram(
                loops.rows, slope**2, target, floor.sum(), discs[:, 0], discs[:, 1]
            )
            if (solution := program.solve()) is None:
                return None
            weights, q = solution, loops.rows @ solution
            weight = self._price.next_weight(*powers(q), bounds, used)
            if 1 / _SETTLED < weight / used < _SETTLED:
                break
        sensitivity = loops.a * (error[0] + error[1] * q)
        left, asked = (each[0] + each[1] * q for each in (felt.error, felt.command))
        beside_tones = (on_error * np.abs(loops.notch)) ** 2
        misses = np.abs(1 - self._plan.drifts @ loops.basis[1:]) ** 2 @ beside_tones
        return ShapedGain(
            family.gain(weights, self._plan.drifts[misses.argmin()]),
            family,
            weights,
            weight / spectrum.variance,
            float(np.abs(sensitivity).max()),
            float(np.linalg.norm(risk[:, 0] + risk[:, 1] * q, axis=0).max()),
            float(np.abs(1 - sensitivity) ** 2 @ shares),
            float(np.dot(powers(before), [1, used]) / np.dot(powers(q), [1, used])),
            was_safe,
            omegas,
            np.array([left, asked / bounds.room]),
            used
            * float(np.average(effort * bounds.room, weights=power * np.abs(asked) ** 2 + 1e-300))
            ** 2,
            float(walk @ np.abs(left) ** 2),
        )


def _ringing(omegas: Array, tones: Array, age: float) -> Array:
    """Return the factor on the error's power that damps the loop beside new tones."""
    apart = np.log(omegas[:, None] / tones) / _RINGING_WIDTH
    return np.asarray(1 + _RINGING * np.exp(-(apart**2) - (tones * age / _RINGING_AGE) ** 2).sum(1))
