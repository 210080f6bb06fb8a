"""Finds a cycle in the residual, follows its rate, and works out the command that cancels it."""

import math

import numpy as np
from numpy.polynomial import Polynomial

from ddor_ros.control.adaptation.tables.cycle_fit import CycleFit, find_period, fit_cycles
from ddor_ros.control.adaptation.tables.cycle_trial import CycleTrial
from ddor_ros.control.adaptation.tables.table_history import TableHistory
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.design import Design
from ddor_ros.control.models.gain import Gain
from ddor_ros.control.models.nonlinear.cycle import (
    MOST_GROWTH,
    MOST_HARMONICS,
    CycleTable,
    harm_of,
    over_a_cycle,
)
from ddor_ros.control.models.nonlinear.ripple import within
from ddor_ros.control.models.plans import LearningPlan
from ddor_ros.control.synthesis.program import compile_joint

#: Share by which a rate may lie outside the band.
_MARGIN = 0.05
#: The most samples that are laid over each other, unless three cycles have more.
_MEMORY = 16384
#: A look comes after this share of a cycle, but at least this many samples.
_HOP, _FEWEST = 0.25, 128
#: The logarithm of the factor by which a shorter memory must make the last cycles agree better.
_CLEARLY = 0.4
#: The radians by which a late command may turn a harmonic. Beyond a right angle it would diverge.
_TURNED = 1.3
#: The tolerance is this share of what a cycle's command takes from the error's square, and this
#: many times the most harm that it seemed to do in the cycles before the last.
_HARMLESS, _CHANCE = 0.02, 3.0
#: In the last cycle, the command must have kept this share of its promise.
_KEPT = 0.6
#: Share of the command's range, and of its slew, that the table may take.
_ROOM = 0.9


def memory_for(design: Design) -> int:
    """Return the samples that must be kept to find a design's cycle."""
    return max(math.ceil(3.3 / (design.specification.band_hz[0] * design.dt)), _MEMORY)


class CycleEstimator:
    """Lays as many of the last cycles over each other as predict the next one best.

    The residuals are taken without the table's own effect, so the one that plays does not matter.
    """

    def __init__(self, design: Design, history: TableHistory) -> None:
        self._design, self._history, self._memory = design, history, memory_for(design)
        low, high = design.specification.band_hz
        self._periods = (
            max((1 - _MARGIN) / (high * design.dt), 2.5),
            (1 + _MARGIN) / (low * design.dt),
        )
        self._fit: CycleFit | None = None
        self._last: CycleTable | None = None
        self._trial = CycleTrial(design.model)
        self._looked_at, self._due_at = 0, 2 * self._periods[0]
        late = design.plan.late if isinstance(design.plan, LearningPlan) else 0
        self._reach = min(_TURNED / max(late, 1e-9), 0.85 * math.pi)

    @property
    def period(self) -> float:
        """The samples in the cycle that is being followed, or 0."""
        return self._fit.period if self._fit else 0.0

    def update(self, gain: Gain) -> CycleTable | None:
        """Look at the newest samples if that is due. `gain` is the one in force."""
        history = self._history
        if history.end < self._due_at or len(history) < 2 * self._periods[0] + 2:
            return None
        values = history.without_tables(min(len(history), self._memory))
        if period := self.period:
            values = history.only_near(math.tau * np.arange(1, period) / period, values)
        passed, self._looked_at = history.end - self._looked_at, history.end
        if self._last is not None:
            self._trial.judge(self._last, gain, values, history.end, history.plant)
        steps, table = np.diff(values), None
        fit = self._followed(steps, self._fit, passed) if self._fit else None
        if fit is None or (table := self._table(fit, gain)) is None:
            self._trial.start_over()
            found = find_period(values, *self._periods)
            fit = None if found is None else fit_cycles(steps, Polynomial([0, found]), 2)
            table = self._table(fit, gain) if fit else None
        self._fit, self._last = fit if table else None, table
        usual = fit.period if fit else min(len(history) / 2, self._periods[1])
        self._due_at = history.end + max(_HOP * usual, _FEWEST)
        return table if self._trial.is_proven else None

    def _followed(self, steps: Array, last: CycleFit, passed: int) -> CycleFit | None:
        """Carry the clock on, over more cycles or, if the rate has changed its course, fewer."""
        clock = last.clock(Polynomial([passed / last.period, 1]))
        clock, count = clock - clock.coef[0], len(last.cycles)
        most = min(count + 1 + count // 4, int(len(steps) / last.period))
        long = fit_cycles(steps, clock, max(most, 2)) or fit_cycles(steps, clock, count)
        short = fit_cycles(steps, clock, max(count // 2, 2)) if count > 2 or not long else None
        if long is None or short is None:
            return long or short
        # A clock that is fitted to few cycles makes them agree by chance, so it must be clear.
        lower, higher = (fit.disagreement(1) for fit in (short, long))
        repeats = np.abs(short.expected()[: len(higher)]) > 0
        gained = np.log(higher[: len(lower)] / lower[: len(higher)])[repeats]
        return short if len(gained) and gained.mean() > _CLEARLY else long

    def _table(self, fit: CycleFit, gain: Gain) -> CycleTable | None:
        """Return the command for a fit, or None unless it would have helped in the last cycle."""
        growth = float(fit.clock.deriv(2)(0.0)) / fit.period
        if not self._periods[0] <= fit.period <= self._periods[1] or abs(growth) >= MOST_GROWTH / 2:
            return None
        count = min(
            fit.cycles.shape[1], int(self._reach * fit.period / math.tau) + 1, MOST_HARMONICS
        )
        omegas = math.tau * np.arange(1, count + 1) / fit.period
        b, trust = self._history.response(omegas)
        summed = 1 / (1 - np.exp(-1j * omegas))
        removed = -fit.expected()[:count] * summed * trust * within(omegas, self._reach)
        removed *= self._affordable(removed / np.where(trust > 0, b, 1), omegas)
        if not removed.any():
            return None
        count = int(np.flatnonzero(removed)[-1]) + 1
        model, omegas, removed = self._design.model, omegas[:count], removed[:count]
        plant = self._history.plant
        to_error = gain.sensitivity(model, omegas, plant) / plant.factors(omegas)[0]
        points = max(round(fit.period), 2 * count + 2)
        effect = over_a_cycle(removed * to_error, points)
        errors = over_a_cycle(fit.cycles[:, :count] * summed[:count] * to_error, points)
        sums = np.cumsum(harm_of(errors + effect, effect)).reshape(errors.shape)
        harms = sums - np.minimum.accumulate(np.minimum(sums.ravel(), 0)).reshape(sums.shape)
        tolerance = _HARMLESS * float(effect @ effect) + _CHANCE * float(harms[:-1].max())
        tolerance += self._trial.chance
        if harms[-1].max() > tolerance or sums[-2, -1] - sums[-1, -1] < _KEPT * (effect @ effect):
            return None
        commands = removed / np.where(trust[:count] > 0, b[:count], 1)
        last = self._history.end - 1
        return CycleTable(last, fit.period, growth, commands, removed * to_error, tolerance)

    def _affordable(self, commands: Array, omegas: Array) -> Array:
        """Return the share of each harmonic that keeps the command within its limits."""
        program = compile_joint(self._design)
        low, high, slew = np.divide(program.limits, program.unit)
        unlimited = getattr(self._design.plan, "unlimited_room", math.inf)
        room = (high - low) / 2 if math.isfinite(high - low) else unlimited
        for reach in np.geomspace(1.25 * omegas[-1], omegas[0], 24).tolist():
            shares = within(omegas, reach)
            wave = over_a_cycle(commands * shares, 4 * len(omegas) + 4)
            slope = np.abs(np.diff(wave)).max() * len(wave) * omegas[0] / math.tau
            if np.ptp(wave) <= 2 * _ROOM * room and slope <= _ROOM * slew:
                break
        return shares
