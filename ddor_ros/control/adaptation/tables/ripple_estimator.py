"""Keeps a ripple's table right while the machine runs."""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ddor_ros.control.adaptation.tables.table_history import TableHistory
from ddor_ros.control.identification.nonlinear.angle_basis import AngleBasis
from ddor_ros.control.identification.nonlinear.table_evidence import SIGNIFICANT, TableEvidence
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.nonlinear.ripple import Ripple, RippleTable

#: A look takes in this many turns, which keeps neighbouring orders apart, but stays within these
#: numbers of samples. The next comes after this share of it.
_TURNS, WINDOW, _HOP = 3.0, (256, 4096), 0.25
#: The share of its size by which an order is expected to drift in a window, and the samples by
#: which the lead is.
_DRIFT, _LEAD_DRIFT = 0.01, 0.002
#: Orders closer than this many periods in the window stand in for each other.
_UNRESOLVED = 1.5
#: A shift of all phases together is this many times likelier to be the lead's than the orders'.
_LEAD_FIRST = 10.0
#: An order whose error grows in this many looks in a row is being pushed the wrong way. It then
#: falls silent for this many.
_STRIKES, _RESTED = 4, 64
#: A table is sent once it is this much likelier, as a logarithm, than the one that is playing.
_WORTHWHILE = 10.0
#: It is also sent at the first look and after this many, since the loop may have another.
_REPEATED = 16
#: With this much for each sample, it takes about a fifth from the residual's power.
_NOTICEABLE = 0.05


class RippleEstimator:
    """A Kalman filter for each order, whose variance jumps when the residuals contradict it.

    The residuals are recomputed for the newest table, so the one that is playing does not matter.

    Attributes:
        ripple: All that is known so far.
        is_news: Whether the last table changes the residual noticeably.
    """

    def __init__(self, ripple: Ripple, history: TableHistory) -> None:
        table, self._history = ripple.table, history
        self._delay, self._unsent, self.is_news = 0, _REPEATED, False
        silent = replace(table, phasors=table.phasors * table.is_whole)
        unknown = np.abs(table.phasors) ** 2 * ~table.is_whole
        self.ripple = replace(ripple, table=silent, variances=ripple.variances + unknown)
        self._sent, self._looked_at, self._due_at = silent, 0, WINDOW[0]
        self._misses, self._strikes = np.zeros((2, len(table.orders)))

    def update(self) -> RippleTable | None:
        """Look at the newest samples if that is due, and return a table if it is worth sending."""
        history = self._history
        if history.end < self._due_at or len(history) < WINDOW[0]:
            return None
        angles = history.angles(min(len(history), WINDOW[1]))
        travel = np.cumsum(np.abs(np.diff(angles[::-1])))
        count = max(int(np.searchsorted(travel, _TURNS * math.tau)), WINDOW[0])
        share = min((history.end - self._looked_at) / count, 1.0)
        self._looked_at, self._due_at = (
            history.end,
            history.end + max(int(_HOP * count), WINDOW[0] // 2),
        )
        later, self._delay = history.change.delay - self._delay, history.change.delay
        table = replace(self.ripple.table, lead=max(self.ripple.table.lead + later, 0.0))
        self.ripple = replace(self.ripple, table=table)
        information = self._look(angles[-count:], share)
        table = self.ripple.table
        turned = np.exp(1j * table.orders * (table.lead - self._sent.lead) * travel[0])
        gained = information @ np.abs(table.phasors * turned - self._sent.phasors) ** 2 / 2
        self._unsent += bool(information.any())
        is_due = later or self._unsent > _REPEATED or (self._strikes == -_RESTED).any()
        if gained < _WORTHWHILE and not is_due:
            return None
        self._unsent = 0
        self._sent, self.is_news = table, gained > _NOTICEABLE * count
        return table.played()

    def _look(self, angles: Array, share: float) -> Array:
        """Correct the table, and return what the window knows of each order."""
        ripple, table, history = self.ripple, self.ripple.table, self._history
        basis, sizes = AngleBasis(table, angles), np.abs(table.phasors)

        def response(at: Array) -> tuple[Array, Array]:
            b, trust = history.response(at)
            return b, trust * (at < ripple.reach)

        miss = history.without_tables(len(angles), basis.wave(table.phasors))
        miss = history.only_near(table.orders * abs(basis.speeds.mean()), miss)
        evidence = TableEvidence(basis, miss, response, float(np.linalg.norm(sizes)))
        if not evidence.information.any():
            return evidence.information
        noise, misses = evidence.variances, np.abs(evidence.errors) ** 2
        width = _UNRESOLVED * math.tau / np.ptp(basis.middle)
        priors = ripple.variances + share * (_DRIFT * sizes) ** 2
        # Among orders that the window cannot tell apart, an innovation goes to the likeliest.
        likely = sizes**2 + priors + noise + 1e-300
        jumps = np.maximum(misses - SIGNIFICANT * noise, 0) * likely
        jumps /= _around(table.orders, likely, width)
        priors = (priors + jumps) * self._is_allowed(misses, jumps > sizes**2 / 4)

        turning = basis.wave(1j * table.orders * table.phasors * (noise > 0))
        # The speed's own ripple is caused by the table's error, and says nothing of the lead.
        speeds = ndimage.uniform_filter1d(basis.speeds, len(angles) // 4, mode="reflect")
        later = turning * (speeds - ripple.speed)
        lag, known = evidence.about(later)
        prior = ripple.lead_variance + share * _LEAD_DRIFT**2
        jump = _LEAD_FIRST * max(lag**2 - SIGNIFICANT / (known or math.inf), 0.0)
        # Near the speed that the table was measured at, that would take a wild change in the lead.
        changes, lag = evidence.solve(
            share * priors + jumps, later, share * prior + jump * (abs(lag) < 2)
        )

        others = _around(table.orders, priors, width) - priors
        variances = priors / (1 + share * priors * (noise > 0) / (noise + others + 1e-300))
        known = evidence.about(turning * (speeds - speeds.mean()))[1]
        changes = np.where(self._strikes < 0, -table.phasors, changes)
        self.ripple = replace(
            ripple.moved(changes, lag),
            variances=variances,
            lead_variance=prior / (1 + share * prior * known),
        )
        return evidence.information

    def _is_allowed(self, misses: Array, is_large: Array) -> Array:
        """Count the looks in which a large error has grown, and return which orders may adapt."""
        strikes = np.where(is_large & (misses > self._misses), self._strikes + 1, 0)
        strikes = np.where(self._strikes < 0, self._strikes + 1, strikes)
        self._strikes, self._misses = np.where(strikes >= _STRIKES, -_RESTED, strikes), misses
        return np.asarray(self._strikes >= 0)


def _around(orders: Array, values: Array, width: float) -> Array:
    """Return the sum of the values within a width of each order."""
    ranks = np.argsort(orders)
    totals = np.append(0.0, np.cumsum(values[ranks]))
    first, last = (np.searchsorted(orders[ranks], orders + side) for side in (-width, width))
    return np.asarray(np.maximum(totals[last] - totals[first], values))
