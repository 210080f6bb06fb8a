"""The ripple over an angle, fitted together with the plant that it pushes."""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ddor_ros.control.identification.nonlinear.angle_basis import AngleBasis, find_orders
from ddor_ros.control.identification.nonlinear.loaded_fit import Whitened
from ddor_ros.control.identification.nonlinear.table_evidence import SIGNIFICANT, TableEvidence
from ddor_ros.control.identification.regression import Signals
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.nonlinear.ripple import Ripple, RippleTable
from ddor_ros.control.models.record import Record

#: The orders that are fitted in one problem with the plant, at first and later. The weaker ones are
#: fitted in turns with it.
_FIRST_JOINT, _JOINT = 8, 24
#: The most poles of the first plant, each of whose many fits has the orders to filter.
_FIRST_POLES = 4
#: The most orders that are not whole, each of which costs as much as all the whole ones.
_MOST_BROKEN = 48
#: An order is whole if it is this close to that, in standard errors or in widths of a line.
_SIGMAS, _CLOSE = 5.0, 0.02
#: A whole order with fewer periods in the record hides among its drift, and the plant's fit would
#: take it for a mode. So this many such orders are fitted whether they show or not.
_SLOW, _MOST_SLOW = 16, 4
#: A new line must lie this many widths from one that is being refined.
_APART = 1.5
#: A weak line within this many widths of a whole order is left to come in with all the whole ones.
_LOOKS_WHOLE = 0.1
#: A weak order is expected to be like the median of this many around it, if they have this many
#: times the power of the noise. That is five standard errors of such a median.
_NEIGHBOURS, _CARPET = 25, 2.5
#: The widths of a line by which one step may move an order. Further off, the slope misleads.
_MOST_SHIFT = 0.3
#: The variance of the lead about the delay and a half, in samples squared, before any evidence.
_LEAD_VARIANCE = 1.0
#: The fit has settled when a step removes less than this share of the loss.
_SETTLED, _FIRST_STEPS, _MOST_STEPS = 0.02, 2, 7
#: Spare poles also whiten what is left of other lines, so a plant without them may leave this much
#: more. One that lacks a real mode leaves far more.
_LEANER = 1.5
#: From this share of a turn on, a record can tell whole orders from each other.
WHOLE_TURN = 0.95
#: The radians per sample beyond which a held command no longer shows an order's phase.
_HIGHEST = 0.9 * math.pi


class RippleFit:
    """Finds the orders, and improves them, their phasors, the lead and the plant in turns.

    The strong lines are first given free orders. Those that turn out whole are then pinned, and all
    other whole orders are let in, each as far as it stands out from the noise.
    """

    def __init__(self, record: Record, allowed: tuple[float, float]) -> None:
        assert record.angle is not None
        self._angles, self._allowed = record.angle, allowed
        self._unit, self._y = float(record.u.std()), Signals.normalised(record.u, record.y).y
        self._turns = float(np.ptp(record.angle)) / math.tau
        speed = float(np.diff(record.angle).mean())
        nothing = RippleTable(np.zeros(0), np.zeros(0, dtype=complex), 0.5)
        self._ripple = Ripple(nothing, np.zeros(0), _LEAD_VARIANCE, speed)
        slow = np.arange(
            math.ceil(allowed[0]), min(allowed[1] + 1, _SLOW / self._turns), dtype=float
        )
        self._slow = slow[: _MOST_SLOW * (self._turns >= WHOLE_TURN)]
        # Left to it, the noise's model would put a notch on a slow order, and so hide it for good.
        self._shapes = self._waves(self._slow)
        self._order_errors, self._is_pinned = np.zeros(0), False
        self._built = nothing, AngleBasis(nothing, self._angles)

    @property
    def ripple(self) -> Ripple:
        """The ripple so far, in the record's units."""
        ripple, table = self._ripple, self._ripple.table
        table = replace(table, phasors=table.phasors * self._unit)
        return replace(ripple, table=table, variances=ripple.variances * self._unit**2)

    @property
    def load(self) -> Array:
        """What each command has met."""
        return self._basis().wave(self._ripple.table.phasors) * self._unit

    def start(self, u: Array, band: tuple[float, float], most: int) -> Whitened:
        """Find the orders and a plant of up to `most` poles."""
        angles, data = self._angles, self._left(u)
        found = find_orders(np.diff(self._y, 2), angles[1:-1], self._allowed)
        found = self._apart(found, self._slow)
        # A loop that was closed during the record has moved the slow orders into the command.
        answered = find_orders(u - u.mean(), angles, self._allowed)
        answered = self._apart(answered, np.append(found[:_JOINT], self._slow))
        slow = np.append(
            answered[answered < found[:_FIRST_JOINT].min(initial=np.inf)][:2], self._slow
        )
        orders = np.append(found[:_FIRST_JOINT], slow)
        # At two times, the strongest can take up whatever the plant's zeros do to them.
        now, before = (np.concatenate([angles[:lag], angles[:-lag]]) for lag in (1, 2))
        phases = np.vstack([np.outer(orders, (angles + now) / 2), np.outer(orders[:2], before)])
        loads = np.vstack([np.cos(phases), np.sin(phases)])
        first = replace(data, shapes=data.shapes[:0], loads=loads)
        fit = Whitened.searched(first, band, min(most, _FIRST_POLES))
        self._add(np.append(found[:_JOINT], slow))
        table = replace(self._ripple.table, lead=fit.plant.delay + 0.5)
        self._ripple = replace(self._ripple, table=table)
        fit = self._joint_step(fit, u)
        for _ in range(_FIRST_STEPS):
            self._find_more(fit)
            fit = self._joint_step(fit.refitted(self._left(u)), u)
        fit = self.improve(u, self._searched(u, band, most))
        if (fit := self._with_hidden_lines(u, band, fit)).plant.order == 1:
            return fit
        # Until then, the search may have spent poles on orders that were yet to be found.
        fewer = self._searched(u, band, fit.plant.order)
        if fewer.plant.order < fit.plant.order or len(fewer.hidden_lines()):
            fit = self._with_hidden_lines(u, band, self.improve(u, fewer))
        return self._leanest(u, band, fit)

    def _leanest(self, u: Array, band: tuple[float, float], fit: Whitened) -> Whitened:
        """Drop poles that only make up for errors in the table, which they also keep there."""
        while fit.plant.order > 1:
            before, loss = (self._ripple, self._order_errors.copy()), self._loss(u, fit)
            # The table that suits the spare poles may be far off, so this plant first gets its own.
            lean = self._joint_step(self._searched(u, band, max(fit.plant.order - 2, 1)), u)
            if lean.plant.loss < _LEANER**2 * fit.plant.loss:
                lean = self.improve(u, lean)
            if self._loss(u, lean) > loss:
                self._ripple, self._order_errors = before
                break
            fit = lean
        return fit

    def _with_hidden_lines(self, u: Array, band: tuple[float, float], fit: Whitened) -> Whitened:
        """Try orders instead of the modes and notches that may hide them, and keep the better."""
        before, speed = (self._ripple, self._order_errors.copy()), abs(self._ripple.speed) or 1e-300
        modes, known = fit.hidden_lines() / speed, self._ripple.table.played().orders
        modes = modes[(self._allowed[0] < modes) & (modes < self._allowed[1])]
        left = np.zeros(0)
        if fit.noise.whitening()[0].imag.any():  # only a complex zero makes a notch
            miss = fit.miss(self._left(u))
            left = find_orders(miss, self._angles[: len(miss)], self._allowed)
            left = self._apart(left[fit.is_notched(left * speed)], np.append(known, modes))
        if not len(modes) + len(left):
            return fit
        self._add(new := np.append(self._apart(modes, known), left))
        lean = self._searched(u, band, max(fit.plant.order - 2 * len(modes), 1), new)
        lean = self._joint_step(self._joint_step(lean, u), u)
        self._pin()
        lean = self.improve(u, lean)
        if self._loss(u, lean) < _LEANER * fit.plant.loss:
            return lean
        self._ripple, self._order_errors = before
        return fit

    def improve(self, u: Array, fit: Whitened) -> Whitened:
        """Go on until the fit has settled."""
        loss = math.inf
        for step in range(_MOST_STEPS):
            fit = self._joint_step(fit.refitted(self._left(u)), u)
            is_settled, loss = fit.plant.loss > (1 - _SETTLED) * loss, fit.plant.loss
            if not self._is_pinned:
                if step < _MOST_STEPS // 2 and self._find_more(fit) and not is_settled:
                    continue
                self._pin()
                is_settled, loss = False, math.inf
            self._fit_table(fit)
            if is_settled:
                break
        return fit

    def _searched(
        self, u: Array, band: tuple[float, float], most: int, new: Array | tuple[()] = ()
    ) -> Whitened:
        """Search for the plant with the strong orders set free, so that it gives them no modes."""
        orders = np.union1d(
            np.append(self._slow, new), self._ripple.table.played().orders[:_FIRST_JOINT]
        )
        return Whitened.searched(replace(self._left(u), shapes=self._waves(orders)), band, most)

    def _waves(self, orders: Array) -> Array:
        waves = np.exp(1j * np.outer(orders, self._angles))
        return np.vstack([waves.real, waves.imag])

    def _loss(self, u: Array, fit: Whitened) -> float:
        """Return what the table really leaves. A step's own loss is only its prediction."""
        return fit.refitted(self._left(u)).plant.loss

    def _left(self, u: Array) -> Signals:
        return Signals((u - u.mean() - self.load) / self._unit, self._y, self._shapes)

    def _basis(self) -> AngleBasis:
        if self._built[0] is not self._ripple.table:
            self._built = self._ripple.table, AngleBasis(self._ripple.table, self._angles)
        return self._built[1]

    def _add(self, orders: Array) -> None:
        ripple, table, zeros = self._ripple, self._ripple.table, np.zeros(len(orders))
        table = RippleTable(
            np.append(table.orders, orders), np.append(table.phasors, zeros), table.lead
        )
        self._ripple = replace(ripple, table=table, variances=np.append(ripple.variances, zeros))
        self._order_errors = np.append(self._order_errors, zeros + 0.1 / self._turns)

    def _joint_step(self, fit: Whitened, u: Array) -> Whitened:
        ripple, table, basis = self._ripple, self._ripple.table, self._basis()
        if not len(table.orders):
            return fit
        sizes = np.abs(table.phasors)
        is_slow = np.isin(table.orders, self._slow)
        candidates = np.flatnonzero(((sizes > 0) | ~table.is_whole) & ~is_slow)
        ranks = np.argsort(-np.where(sizes > 0, sizes, np.inf)[candidates])  # new ones first
        joint = candidates[ranks][: _JOINT if self._is_pinned else None]
        joint = np.append(joint, np.flatnonzero(is_slow))
        free = ~table.is_whole[joint] & (sizes[joint] > 0)
        rows, centre = basis.rows(table.orders[joint]), basis.middle.mean()
        slopes = (1j * table.phasors[joint, None] * rows)[free].real * (basis.middle - centre)
        later = basis.wave(1j * table.orders * table.phasors) * (basis.speeds - ripple.speed)
        loads = np.vstack([rows.real, -rows.imag, slopes, later])
        step = fit.step(self._left(u), loads)

        count, changes, shifts = len(joint), 0 * table.phasors, 0 * table.orders
        changes[joint] = step.weights[:count] + 1j * step.weights[count : 2 * count]
        shifts[joint[free]] = np.clip(
            step.weights[2 * count : -1], -_MOST_SHIFT / self._turns, _MOST_SHIFT / self._turns
        )
        self._order_errors[joint[free]] = np.sqrt(step.variances[2 * count : -1])
        # The lead is drawn towards where the delay puts it, as far as the record leaves it open.
        variance = step.variances[-1] or math.inf
        trust = _LEAD_VARIANCE / (_LEAD_VARIANCE + variance)
        lag = trust * step.weights[-1] + (1 - trust) * (fit.plant.delay + 0.5 - table.lead)
        moved = ripple.moved(changes, float(np.clip(lag, -2, 2)))
        self._ripple = replace(moved, lead_variance=(1 - trust) * _LEAD_VARIANCE)
        self._shift(shifts)
        ripple, noise = self._ripple, step.variances[:count] + step.variances[count : 2 * count]
        variances, is_there = ripple.variances.copy(), np.ones(len(sizes), dtype=bool)
        variances[joint] = noise
        is_there[joint] = np.abs(ripple.table.phasors[joint]) ** 2 > SIGNIFICANT * noise
        table = replace(ripple.table, phasors=ripple.table.phasors * (is_there | ~is_slow))
        self._ripple = replace(ripple, table=table, variances=variances * is_there)
        # An order that has moved next to a whole one would cancel it, and both grow without bound.
        fixed = table.orders[is_slow | (table.is_whole & (table.phasors != 0))]
        is_near = np.abs(table.orders[:, None] - fixed) * self._turns < _APART / 3
        is_twin = ~table.is_whole & is_near.any(axis=1)
        # A line in the output may be two orders beating, and then it is no load of its own.
        if (is_dropped := is_twin | ~(is_there | is_slow | self._is_pinned)).any():
            self._keep(~is_dropped)
        return replace(fit, plant=step.fit)

    def _keep(self, kept: Array) -> None:
        ripple, self._order_errors = self._ripple, self._order_errors[kept]
        self._ripple = replace(
            ripple, table=ripple.table.only(kept), variances=ripple.variances[kept]
        )

    def _shift(self, shifts: Array) -> None:
        """Change the orders, and keep their phases in the middle of the record."""
        table = self._ripple.table
        phasors = table.phasors * np.exp(-1j * shifts * self._angles.mean())
        self._ripple = replace(
            self._ripple, table=RippleTable(table.orders + shifts, phasors, table.lead)
        )

    def _evidence(self, fit: Whitened) -> tuple[AngleBasis, TableEvidence]:
        table, residuals = self._ripple.table, fit.plant.residuals
        basis = AngleBasis(table, self._angles[: len(residuals)])
        size = float(np.linalg.norm(table.phasors))
        return basis, TableEvidence(
            basis, residuals, lambda at: (fit.response(at), at < _HIGHEST), size
        )

    def _find_more(self, fit: Whitened) -> bool:
        """Add the lines that are left in the residuals, and say whether there were any."""
        basis, evidence = self._evidence(fit)
        known = self._ripple.table.orders
        found = find_orders(evidence.pull, basis.middle, self._allowed)
        found = self._apart(found[evidence.information_on(found) > 0], known)
        if self._turns >= WHOLE_TURN:
            is_broken = np.abs(found - np.rint(found)) * self._turns > _LOOKS_WHOLE
            found = found[is_broken | (np.arange(len(found)) < _FIRST_JOINT)]
        found = found[: min(_MOST_BROKEN - len(known), 2 * _FIRST_JOINT)]
        self._add(found)
        return bool(len(found))

    def _apart(self, found: Array, known: Array) -> Array:
        """Return the orders that are not among the known ones. A slow one is only a guess."""
        least = np.where(np.isin(known, self._slow), _APART / 3, _APART) / self._turns
        return np.asarray(found[(np.abs(found[:, None] - known) > least).all(axis=1)])

    def _pin(self) -> None:
        self._is_pinned, orders = True, self._ripple.table.orders
        if self._turns < WHOLE_TURN:
            return
        off = np.rint(orders) - orders
        is_whole = np.abs(off) < np.maximum(_SIGMAS * self._order_errors, _CLOSE / self._turns)
        self._shift(off * (is_whole & (orders > 0.5)))
        table, (low, high) = self._ripple.table, self._allowed
        orders = np.where(is_whole & (orders > 0.5), np.rint(table.orders), table.orders)
        every = np.union1d(orders, np.arange(math.ceil(low), math.floor(high) + 1))
        phasors = np.zeros(len(every), dtype=complex)
        np.add.at(phasors, np.searchsorted(every, orders), table.phasors)
        table = RippleTable(every, phasors, table.lead)
        self._ripple = replace(self._ripple, table=table, variances=0 * every)
        self._order_errors = np.zeros(len(every))

    def _fit_table(self, fit: Whitened) -> None:
        """Fit every order beside the plant as it is, and drop those that do not stand out."""
        ripple, table = self._ripple, self._ripple.table
        if not len(table.orders):
            return
        basis, evidence = self._evidence(fit)
        powers, variances = np.abs(table.phasors + evidence.errors) ** 2, evidence.variances
        priors = powers * (powers > SIGNIFICANT * variances)
        # A measured cogging has a carpet of orders, each of which alone would pass for noise.
        ratios = (powers / np.where(variances > 0, variances, np.inf))[table.is_whole]
        if len(ratios):
            carpet = ndimage.median_filter(ratios, _NEIGHBOURS, mode="mirror") / math.log(2)
            carpet = (carpet - 1) * (carpet > _CARPET) * variances[table.is_whole]
            priors[table.is_whole] = np.maximum(priors[table.is_whole], carpet)
        is_slow = np.isin(table.orders, self._slow)
        is_there = (priors * variances > 0) | is_slow
        changes, _ = evidence.solve(priors * ~is_slow, 0 * basis.middle, 0.0)
        variances = np.where(is_slow, ripple.variances, variances * is_there)
        ripple = ripple.moved(np.where(is_there, changes, -table.phasors), 0.0)
        self._ripple = replace(ripple, variances=variances)
        self._keep(is_there | table.is_whole)
