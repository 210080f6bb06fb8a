"""From a record to its linear plant, its ripple and its friction."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import detrend, lfilter

from ddor_ros.control.identification.fit import Fit, Progress, fit_plant, most_poles
from ddor_ros.control.identification.late_commands import commands_in_force
from ddor_ros.control.identification.nonlinear.friction_fit import (
    MOST_POLES,
    FrictionFit,
    fit_friction,
    friction_at_work,
)
from ddor_ros.control.identification.nonlinear.likelihood import FRICTION_POLES, Prediction
from ddor_ros.control.identification.nonlinear.ripple_fit import WHOLE_TURN, RippleFit
from ddor_ros.control.identification.nonlinear.sliding import fit_sliding
from ddor_ros.control.identification.nonlinear.wheel import fit_wheel
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.nonlinear.friction import Friction
from ddor_ros.control.models.nonlinear.ripple import Ripple, RippleTable
from ddor_ros.control.models.record import Record
from ddor_ros.control.models.specification import MAX_ORDER, Specification
from ddor_ros.errors import ParameterError, RecordError

#: Less than a turn will do if it holds this many periods of the lowest order.
_FEWEST_PERIODS = 20
#: An angle that moves more radians than this in a sample is in another unit, or cannot be followed.
_FASTEST = 1.5
#: A signal is a ramp if that makes it this many times as large.
_RAMP = 5.0
#: Nothing is cancelled closer to the Nyquist frequency, where a command cannot set the phase.
_HIGHEST = 0.85 * math.pi
#: A command's effect is known while the bound on its error is under this share of it.
_KNOWN = 0.8
#: Without its friction a plant may show this many more poles.
_SPARE = 2
#: Two estimates of a friction that agree within this share are not worth a search each.
_ALIKE = 0.25
#: A gain at 0 Hz is worth a warning if this many standard errors exceed this share of it.
_SIGMAS, _VAGUE = 2.0, 0.1
#: It is worth a warning if one of this many strongest orders is out of reach.
_STRONGEST = 3
#: So is this share of late commands.
_NOTABLE = 0.01
#: Many poles that score this well are modes, and no stand-ins for friction.
_GOOD = 90.0
#: The radians by which the angle's noise may put the ripple out of phase, the differences in which
#: that noise is measured, and the poles that are tried for the filter that predicts the angle.
_PHASE, _BENDS = 0.03, 8
_SMOOTHINGS = (0.0, 0.2, 0.4, 0.55, 0.7, 0.8, 0.87, 0.92, 0.95)


@dataclass(frozen=True, eq=False)
class Separation:
    """A record taken apart.

    Attributes:
        record: The one that the linear plant has seen: its input is the command less the loads.
        fit: The linear plant.
        ripple: The load that follows the angle, if that was asked for.
        friction: The dry friction, if there is any.
        late: The number of commands that acted later than the record says.
        source: The record as it was given.
        linear: The fit without the friction, if one was made.
        gain_error: The standard error that friction leaves on the gain at 0 Hz, as a share of it,
            or 0 if that is not known.
    """

    record: Record
    fit: Fit
    ripple: Ripple | None = None
    friction: Friction | None = None
    late: int = 0
    source: Record | None = None
    linear: Fit | None = None
    gain_error: float = 0.0

    @property
    def warnings(self) -> list[str]:
        """What a user should know of the record."""
        late = (
            f"{self.late} of {len(self.record)} commands reached the plant late, and the fit "
            "allows for that. The computer or the network was busy during the record."
        )
        vague = (
            f"The gain at 0 Hz may be off by {_SIGMAS * self.gain_error:.0%}, since friction takes "
            "most of the command and noise hides the rest. Record for longer, or at higher speeds."
        )
        return (
            self._ripple_warnings()
            + [late] * (self.late > _NOTABLE * len(self.record))
            + [vague] * (_SIGMAS * self.gain_error > _VAGUE)
        )

    doubts = warnings  # its name in earlier releases

    def _ripple_warnings(self) -> list[str]:
        if self.ripple is None:
            return []
        table = self.ripple.table
        if not table.phasors.any():
            return [
                "The record shows no ripple over this angle. Check that it is the right shaft's, "
                "and in radians. The regulator will learn any that appears in whole orders."
            ]
        highest = self.ripple.reach / (abs(self.ripple.speed) or 1e-300)
        if highest > table.played().orders[:_STRONGEST].max():
            return []
        hertz = self.ripple.reach / (math.tau * self.record.dt)
        return [
            f"At the record's speed, orders above {highest:.3g} are not cancelled: the record does "
            f"not show what a command does beyond {hertz:.3g} Hz. Excite up to the ripple's "
            "highest frequency."
        ]


def separate(record: Record, specification: Specification, progress: Progress) -> Separation:
    """Fit all that the specification asks for, or raise RecordError."""
    parts = replace(_separate(record, specification, progress), source=record)
    if record.breaks:
        return parts
    low, load = specification.band(record.dt)[0], record.u - parts.record.u
    applied = commands_in_force(record.u, load, parts.record.y, parts.fit.delay)
    if not (late := int(np.count_nonzero(applied != record.u))):
        return parts
    progress("allowing for late commands")
    again = _separate(record.changed(applied), specification, progress)
    before, after = (each.fit.run.above(low).score() for each in (parts, again))
    return replace(again, late=late, source=record) if after > before else parts


def _separate(record: Record, specification: Specification, progress: Progress) -> Separation:
    band, order = specification.band(record.dt), specification.order
    if specification.per_turn:
        return _with_ripple(record, specification, specification.per_turn, progress)
    has_friction = specification.method != "paper"
    sliding = fit_sliding(record) if has_friction else None

    def at_work() -> FrictionFit | None:
        if not (sliding and sliding.friction):
            return None
        return friction_at_work(record, sliding.friction, sliding.directions, band)

    def braked(found: FrictionFit, most: int = MAX_ORDER) -> Separation:
        rest = _without(record, found.load)
        fit = fit_plant(rest, band, order, progress, most, record)
        return Separation(rest, fit, None, found.friction)

    # In a log of work, a linear fit is too spoilt by friction to start from, or to compare with.
    if record.is_following and sliding and (found := at_work()):
        return braked(found)
    linear = Separation(record, fit_plant(record, band, order, progress))
    score = linear.fit.validation_score_above(band[0])
    is_settled = (record.is_following and sliding) or (
        linear.fit.order > MOST_POLES and score > _GOOD
    )
    if is_settled or not has_friction:
        return linear
    progress("looking for friction")
    most, unit = min(linear.fit.order, MOST_POLES) + _SPARE, float(record.y.std())
    found = fit_friction(record, linear.fit.poles, linear.fit.delay, band)
    # Friction may have spoilt the linear fit too far for that search, as in steps and ramps.
    is_known = found and sliding and _is_alike(found.friction, sliding.friction)
    tried = [braked(own, most) for own in (found, None if is_known else at_work()) if own]
    candidates = [(Prediction.of(own.record, own.fit, FRICTION_POLES), own) for own in tried]
    if wheel := fit_wheel(record):
        parts = braked(FrictionFit(Friction(wheel.size, "speed"), wheel.load), most)
        prediction = Prediction(wheel.innovations, 1 + FRICTION_POLES)
        candidates.append((prediction, replace(parts, gain_error=wheel.gain_error)))
    # Whatever else is not linear may pass for friction in the next sample, but not in a free run.
    candidates = [own for own in candidates if own[1].fit.validation_score_above(band[0]) > score]
    if not candidates:
        return linear
    candidates.append((Prediction.of(record, linear.fit), linear))
    best = min(candidates, key=lambda own: own[0].cost(unit))[1]
    return linear if best is linear else replace(best, linear=linear.fit)


def _is_alike(one: Friction, other: Friction | None) -> bool:
    return bool(other and one.output == other.output and abs(one.size / other.size - 1) < _ALIKE)


def band_for(record: Record, per_turn: object, cycle: object) -> tuple[float, float]:
    """Return a band in Hz for a design that is asked only for a ripple, or raise ParameterError.

    It runs from ten periods in the record up to where half of the command's power lies, but has at
    least 25 samples to a period.
    """
    if per_turn is None or cycle:
        raise ParameterError("A cycle needs band_hz (--band): the rates at which it may repeat.")
    power = np.cumsum(np.abs(np.fft.rfft(record.u - record.u.mean())) ** 2)
    seconds = len(record) * record.dt
    high = min(max(int(np.searchsorted(power, power[-1] / 2)), 30) / seconds, 0.04 / record.dt)
    return min(10 / seconds, high / 3), high


def screen_angle(record: Record, allowed: tuple[float, float]) -> Array:
    """Return the record's angle, or raise RecordError if it cannot show these orders."""
    if record.angle is None:
        raise RecordError(
            "per_turn needs the shaft's angle in the record. Give it with angle= (--angle)."
        )
    steps, turns = np.abs(np.diff(record.angle)), float(np.ptp(record.angle)) / math.tau
    if np.any(steps > _FASTEST) and np.quantile(steps, 0.9) > _FASTEST / 10:
        raise RecordError(
            f"The angle moves by up to {steps.max():.2g} in a sample. Give it in radians, and "
            "record at a speed that leaves several samples to each period of the ripple."
        )
    needed = min(1.0, _FEWEST_PERIODS / allowed[0])
    if turns < WHOLE_TURN * needed:
        raise RecordError(
            f"The record covers only {turns:.2g} of a turn, and orders from {allowed[0]:g} up need "
            f"{needed:.2g}. Turn the shaft steadily through several turns while it is excited: "
            "experiment.speed does that."
        )
    return record.angle


def _without(record: Record, load: Array) -> Record:
    return record.changed(record.u - load)


def _with_ripple(
    record: Record, specification: Specification, allowed: tuple[float, float], progress: Progress
) -> Separation:
    band, angles = specification.band(record.dt), screen_angle(record, allowed)
    progress("finding the ripple's orders")
    # The position of a shaft that turns is a ramp, which would drown all that the command does.
    is_ramp = record.y.std() > _RAMP * detrend(record.y).std()
    if is_ramp:
        is_servo = record.u.std() > _RAMP * detrend(record.u).std()
        u = detrend(record.u) if is_servo else record.u
        record = Record(u, detrend(record.y), record.dt, angles)
    ripples = RippleFit(record, allowed)
    rough = ripples.start(
        record.u, band, specification.order or min(most_poles(record), MOST_POLES)
    )
    progress("looking for friction")
    plant, rest = rough.plant, _without(record, ripples.load)
    braking = None if is_ramp else fit_friction(rest, plant.poles, plant.delay, band)
    u = record.u - braking.load if braking else record.u
    if braking:
        ripples.improve(u, rough)
    rest = Record(u - ripples.load, record.y, record.dt)
    fit = fit_plant(rest, band, specification.order, progress, rough.plant.order)
    ripple = ripples.ripple
    uncertainty = fit.error.uncertainty
    known = uncertainty.omegas[uncertainty.of_gain(fit.model, uncertainty.omegas) < _KNOWN]
    ripple = replace(
        ripple,
        smoothing=_smoothing(angles, ripple.table),
        reach=min(float(known.max(initial=band[1])), _HIGHEST),
    )
    return Separation(rest, fit, ripple, braking.friction if braking else None)


def _smoothing(angles: Array, table: RippleTable) -> float:
    """Return the least that will do, since a run may have more acceleration than the record."""
    size = float(np.linalg.norm(table.phasors)) or 1.0
    order = float(np.linalg.norm(table.orders * table.phasors)) / size
    best = min(_SMOOTHINGS, key=lambda pole: _miss(angles, pole, table.lead))
    # Close to the Nyquist frequency a shaft hardly moves, and the encoder's steps are all there is.
    noise = float(np.diff(angles, _BENDS).std()) / math.sqrt(math.comb(2 * _BENDS, _BENDS))
    white = np.random.default_rng(0).normal(0, noise, 2000)
    fitting = (pole for pole in _SMOOTHINGS if order * _miss(white, pole, table.lead) < _PHASE)
    return min(next(fitting, best), best)


def _miss(angles: Array, pole: float, lead: float) -> float:
    """Return how far a filter with this double pole predicts the angles wrongly."""
    steps = np.diff(angles)
    innovations = lfilter([1, -1], [1, -2 * pole, pole**2], steps - steps[0])
    speeds = steps[0] + (1 - pole) ** 2 * np.cumsum(innovations)
    ahead = max(round(lead), 1)
    predicted = angles[1:] - pole**2 * innovations + ahead * speeds
    return float(np.std(angles[1 + ahead :] - predicted[:-ahead]))
