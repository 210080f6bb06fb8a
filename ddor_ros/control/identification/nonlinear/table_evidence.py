"""What a stretch of residuals says about the error of a ripple's table."""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft, ndimage, signal
from scipy.sparse.linalg import LinearOperator, cg

from ddor_ros.control.identification.nonlinear.angle_basis import AngleBasis
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.nonlinear.ripple import GAUSS

#: Given frequencies, returns b there, and how far it can be trusted, from 0 to 1.
Response = Callable[[Array], tuple[Array, Array]]

#: An order stands out at this many times its variance, which noise reaches once in 160,000 times.
SIGNIFICANT = 12.0
#: The taper raises an estimate's variance by this factor.
_TAPERED = 1.25
#: The frequencies whose median gives the noise between the lines, and the periods in the window
#: under which a line cannot be told from a drifting load.
_NEIGHBOURS, _FEWEST_PERIODS = 31, 2.5
#: No residual counts as cleaner than this share of the ripple's power, since the table is no exact
#: model of it.
_FLOOR = 1e-6
#: The speeds that stand for a stretch, the orders whose information is computed exactly, and the
#: steps of conjugate gradients, each of which costs two FFTs.
_SPEEDS, _PROBES, _ITERATIONS = 32, 6, 12
#: An order is seen if it is within reach over this share of the shaft's travel.
_REACHED = 0.7


def _noise_between_lines(power: Array, omegas: Array) -> Array:
    """Return the mean that a periodogram of differences would have without its lines.

    A median cannot follow a steep slope down to zero, so the slope that fits there is taken out.
    """

    def under(slope: float) -> Array:
        shape = np.sin(np.maximum(omegas, omegas[1]) / 2) ** slope
        floor = ndimage.median_filter(power / shape, _NEIGHBOURS, mode="mirror") / math.log(2)
        return np.asarray(shape * ndimage.uniform_filter1d(floor, _NEIGHBOURS // 2, mode="mirror"))

    low = slice(2, _NEIGHBOURS)
    floors = [np.maximum(under(slope), 1e-300) for slope in (0, 1, 2)]
    return min(floors, key=lambda floor: np.abs(np.log(power[low] / floor[low] + 1e-300)).sum())


class TableEvidence:
    """Least squares for miss = -b·(the table's error) + noise, weighted by the noise's spectrum.

    Args:
        basis: The orders along the stretch.
        miss: The residuals that the table leaves.
        response: The plant's numerator.
        size: The ripple's RMS so far.

    Attributes:
        information: The inverse variance of either part of each order's estimate. Zero for one
            that is too slow or too fast to be seen.
        errors: Each order's error, if that were the only one.
    """

    def __init__(self, basis: AngleBasis, miss: Array, response: Response, size: float) -> None:
        count = len(miss)
        self._basis, self._taper = basis, signal.windows.tukey(count, 0.5)
        self._size = fft.next_fast_len(count, real=True)
        omegas = math.tau * np.fft.rfftfreq(self._size)
        b, trust = response(omegas)
        # Differences keep a drift from leaking into all frequencies.
        path = -b * (1 - np.exp(-1j * omegas))
        steps = np.diff(miss, prepend=miss[0])
        seen = np.fft.rfft((steps - steps.mean()) * self._taper, self._size)
        noise = _noise_between_lines(np.abs(seen) ** 2, omegas)
        noise += _FLOOR * count * np.abs(size * path) ** 2 + 1e-12 * noise.mean() + 1e-200
        trust = (
            trust
            * (omegas * count > math.tau * _FEWEST_PERIODS)
            * (self._taper @ self._taper)
            / _TAPERED
        )
        self._weights = trust * np.abs(path) ** 2 / noise
        self.pull = (
            self._taper * np.fft.irfft(trust * path.conj() * seen / noise, self._size)[:count]
        )
        self._grid = omegas
        self.information = self._calibrated(basis.orders)
        self._gradient = basis.correlate(self.pull)
        self.errors = self._gradient * self.variances / 2

    @property
    def variances(self) -> Array:
        """The mean square of the noise in each of `errors`, or 0 for an unseen order."""
        known = self.information > 0
        return np.asarray(2 * known / np.where(known, self.information, 1.0))

    def information_on(self, orders: Array) -> Array:
        """Return the inverse variance that an estimate of these orders would have."""
        speeds = np.quantile(np.abs(self._basis.speeds), (np.arange(_SPEEDS) + 0.5) / _SPEEDS)
        omegas = np.outer(orders, speeds)
        weights = np.interp(np.abs(np.angle(np.exp(1j * omegas))), self._grid, self._weights)
        # Mostly out of reach, an order could pass for the alias of another.
        is_seen = ((weights > 0) & (omegas < np.pi)) @ speeds >= _REACHED * speeds.sum()
        is_seen &= orders * np.ptp(self._basis.middle) > math.tau * _FEWEST_PERIODS
        mean = (weights * np.cos(GAUSS * omegas) ** 2).mean(axis=1)
        return np.asarray(mean * is_seen * (self._taper @ self._taper) / 2)

    def _calibrated(self, orders: Array) -> Array:
        """A shaft that shakes spreads a high order over all frequencies, as a few probes show."""
        steady = self.information_on(orders)
        seen = np.sort(orders[steady > 0])
        if not len(seen):
            return steady
        probes = np.unique(seen[(np.linspace(0, 1, _PROBES) ** 2 * (len(seen) - 1)).astype(int)])
        exact = [self.about(row.real)[1] for row in self._basis.rows(probes)]
        factors = np.maximum(exact / self.information_on(probes), 1.0)
        return np.asarray(steady * np.interp(orders, probes, factors))

    def about(self, shape: Array) -> tuple[float, float]:
        """Return the error in the weight of one more load, and the estimate's inverse variance."""
        information = float(shape @ self._weighted(shape))
        return float(shape @ self.pull) / (information or math.inf), information

    def solve(self, priors: Array, shape: Array, prior: float) -> tuple[Array, float]:
        """Return the most likely errors of the phasors and of the weight on `shape`.

        `priors` and `prior` are their mean squares beforehand.
        """
        basis, count = self._basis, len(priors)
        spread = np.sqrt(np.append(np.tile(priors / 2 * (self.information > 0), 2), prior))
        own = np.append(np.tile(self.information, 2), self.about(shape)[1])

        def gathered(load: Array) -> Array:
            sums = basis.correlate(load)
            return np.asarray(spread * np.concatenate([sums.real, sums.imag, [shape @ load]]))

        def split(x: Array) -> tuple[Array, float]:
            x = spread * x
            return x[:count] + 1j * x[count:-1], float(x[-1])

        def normal(x: Array) -> Array:
            phasors, weight = split(x)
            return np.asarray(x + gathered(self._weighted(basis.wave(phasors) + weight * shape)))

        size = (len(spread),) * 2
        found = cg(
            LinearOperator(size, normal, dtype=float),
            gathered(self.pull),
            atol=0.0,
            maxiter=_ITERATIONS,
            M=LinearOperator(size, lambda x: x / (1 + spread**2 * own), dtype=float),
        )[0]
        return split(found)

    def _weighted(self, load: Array) -> Array:
        spectrum = self._weights * np.fft.rfft(self._taper * load, self._size)
        return np.asarray(self._taper * np.fft.irfft(spectrum, self._size)[: len(load)])
