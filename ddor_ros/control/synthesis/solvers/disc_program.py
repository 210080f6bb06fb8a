"""Least squares within discs: the convex problem behind every learned gain.

Each bound on a loop confines one complex number at each frequency to a disc. A general cone solver
cannot use that, and a retune must fit the identifier's share of a core without cvxpy's import.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from ddor_ros.control.models.arrays import Array

#: A problem with a solution takes 10 to 25 steps, so one that takes this many has none.
_MOST_STEPS = 45
#: Share of the cost by which the result may miss the optimum, and of a disc's squared radius by
#: which it may lie outside.
_GAP, _OUTSIDE = 5e-3, 4e-3
#: Share of the distance to the boundary that a step takes.
_STEP = 0.97


@dataclass(frozen=True, eq=False)
class DiscProgram:
    """With Q = rows·q and q real: minimise floor + Σ weights·|Q - target|², subject to
    |offsets + slopes·Q| ≤ 1.

    Attributes:
        rows: Complex, [frequency, coefficient].
        weights: One for each frequency.
        target: One for each frequency.
        floor: The cost that no Q removes.
        offsets: [bound, frequency].
        slopes: [bound, frequency].
    """

    rows: Array
    weights: Array
    target: Array
    floor: float
    offsets: Array
    slopes: Array

    def solve(self) -> Array | None:
        """Return the best q by Mehrotra's interior point method, or None if there is none."""
        size = np.abs(self.slopes) ** 2
        # In coordinates where the bounds are round, the centre of the discs is a good start.
        spread = size.sum(axis=0)
        scaled = self.rows * np.sqrt(spread)[:, None]
        if not np.isfinite(scaled).all():
            return None
        values, vectors = np.linalg.eigh((scaled.conj().T @ scaled).real)
        basis = vectors / np.sqrt(np.maximum(values, 1e-14 * values[-1]))
        rows = self.rows @ basis
        parts = np.vstack([rows.real, rows.imag])
        count = len(rows)

        def apply(q: Array) -> Array:
            both = parts @ q
            return np.asarray(both[:count] + 1j * both[count:])

        def pull(force: Array) -> Array:
            return np.asarray(np.concatenate([force.real, force.imag]) @ parts)

        q = -pull((self.offsets * self.slopes.conj()).sum(axis=0))
        slack = dual = np.zeros(0)
        for step in range(_MOST_STEPS):
            value = apply(q)
            point, miss = self.offsets + self.slopes * value, value - self.target
            excess = point.real**2 + point.imag**2 - 1
            cost = self.floor + self.weights @ (miss.real**2 + miss.imag**2)
            if not step:
                slack = np.maximum(-excess, 0.3)
                dual = (cost + 1e-300) / slack.size / slack
            gap = float(np.vdot(slack, dual))
            if step and gap < _GAP * cost and excess.max() < _OUTSIDE:
                return np.asarray(basis @ q)
            normal, ratio = 2 * point * self.slopes.conj(), dual / slack
            round_ = 2 * (self.weights + (dual * size).sum(axis=0))
            along = ratio * normal
            real = round_ + (along.real * normal.real).sum(axis=0)
            imag = round_ + (along.imag * normal.imag).sum(axis=0)
            mixed = (along.real * normal.imag).sum(axis=0)
            top, bottom = parts[:count].T, parts[count:].T
            hessian = np.hstack([top * real + bottom * mixed, top * mixed + bottom * imag]) @ parts
            hessian.flat[:: len(q) + 1] *= 1 + 1e-13
            factor, failed = lapack.dpotrf(hessian)
            if failed or not np.isfinite(gap):
                return None
            aim: Array | float = 0.0
            bend: Array | float = 0.0
            for is_corrector in (False, True):
                wanted = aim / slack + ratio * (excess + bend + slack)
                force = 2 * self.weights * miss + (wanted * normal).sum(axis=0)
                move = -lapack.dpotrs(factor, pull(force))[0]
                moved = apply(move)
                change = (normal.conj() * moved).real
                d_slack, d_dual = -(excess + bend + slack) - change, wanted + ratio * change - dual
                length = 1 / max(1.0, (-d_slack / slack).max(), (-d_dual / dual).max())
                if not is_corrector:
                    left = float(np.vdot(slack + length * d_slack, dual + length * d_dual)) / gap
                    aim = max(left**2, 0.02) * gap / slack.size - length**2 * d_slack * d_dual
                    bend = length**2 * size * (moved.real**2 + moved.imag**2)
            length *= _STEP
            q, slack, dual = q + length * move, slack + length * d_slack, dual + length * d_dual
        return None
