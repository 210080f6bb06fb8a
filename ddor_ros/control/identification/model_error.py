"""What a fit's residuals say about its errors."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ddor_ros.control.identification.regression import Regression, Signals, transients
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.orthonormal import orthonormal_bank, run_bank
from ddor_ros.control.models.uncertainty import SIGMAS, Uncertainty
from ddor_ros.deprecated import with_old_names

#: Where the record says nothing, the fit is taken to be off by these shares of its gain: below
#: the band, where plants are smooth, and elsewhere, where even the sign may be wrong.
_EXTRAPOLATION = (0.4, 1.5)
#: No record counts as cleaner than this, so that round-off is not taken for information.
_NOISE_FLOOR = 1e-3
#: The factor on errors that are estimated with only a few poles to spare.
_DISTRUST = 300.0
#: Noise from other frequencies excuses a misfit up to this many times the gain. With more of it,
#: the record cannot vouch for the fit at all.
_MOST_LEAK = 5.0
#: A pole or zero with less damping falls between the points of the grid, which are some 5% apart.
_SHARP = 0.1


@dataclass(frozen=True, eq=False)
class ModelError:
    """A fit's errors over frequency.

    Attributes:
        uncertainty: The bounds that a loop must be stable against.
        scatter: The part of them that noise causes if the order is right.
        resolution: The standard error of the gain as a share of it, if nothing is assumed of
            the order. Above about 0.5 the record does not show the gain at all.
    """

    uncertainty: Uncertainty
    scatter: Uncertainty
    resolution: Array

    @classmethod
    def of(
        cls, fit: Regression, data: Signals, band: tuple[float, float], gain: float
    ) -> "ModelError":
        """Estimate the errors of `fit`, for an output in units of 1/`gain`."""
        model, n = fit.model(), fit.order
        omegas = grid_for(band, np.concatenate([model.poles(), model.zeros()]))
        states = model.bank.response(np.exp(1j * omegas))
        noise = spectrum(fit.residuals, omegas)
        of_a = -SIGMAS * np.sqrt(noise) * (fit.root[:n].T @ states)
        of_b = SIGMAS * np.sqrt(noise) * (fit.root[n : 2 * n].T @ states)
        coupling = (of_a * of_b.conj()).sum(axis=0) * np.exp(1j * omegas * fit.delay) * gain
        aa, bb = (np.abs(of_a) ** 2).sum(axis=0), (np.abs(of_b) ** 2).sum(axis=0)

        u = data.u[: len(fit.residuals)]
        driven = model.input_weights @ run_bank(fit.poles, u)
        size = np.abs(model.input_weights @ states)
        covering = covering_poles(band, len(u))
        misfit, spread, leaked = _missed_dynamics(u, fit.residuals, covering, omegas, True)
        deviation = np.sqrt(spread * (noise + (_NOISE_FLOOR * driven.std()) ** 2))
        # A very clean record vouches for its order, and with it for frequencies it never saw.
        few_more = np.append(fit.poles, np.exp(-np.geomspace(*band, 3)))
        spread = _missed_dynamics(u, fit.residuals, few_more, omegas)[1]
        vouched = _DISTRUST * np.sqrt(spread * (noise + (1e-3 * _NOISE_FLOOR * driven.std()) ** 2))
        excused = np.maximum(deviation, np.minimum(leaked, _MOST_LEAK * size))
        misfit = np.maximum(misfit - (SIGMAS + 1) * excused, 0.0)
        deviation = np.minimum(deviation, vouched)
        unseen = np.minimum(SIGMAS / 2 * deviation, unseen_share(omegas, band) * size)
        extra = unseen + misfit
        return cls(
            Uncertainty(omegas, aa, (bb + extra**2) * gain**2, coupling.real, coupling.imag),
            Uncertainty(omegas, aa, bb * gain**2, coupling.real, coupling.imag),
            deviation / np.maximum(size, 1e-300),
        )


@with_old_names
def unseen_share(omegas: Array, band: tuple[float, float]) -> Array:
    """Return the share of its gain by which a fit may be off where the record says nothing."""
    return np.asarray(np.interp(omegas, [band[0] / 1.5, 2 * band[0]], _EXTRAPOLATION))


def grid_for(band: tuple[float, float], roots: Array) -> Array:
    """Return frequencies that cover the band closely, and every sharp pole or zero."""
    low, high = band
    sharp = roots[(roots.imag > 0) & (np.abs(np.abs(roots) - 1) < _SHARP * np.angle(roots))]
    offsets = np.array([-3, -1.5, -0.6, 0, 0.6, 1.5, 3])
    omegas = np.concatenate(
        [
            np.geomspace(low / 300, low / 3, 25),
            np.geomspace(low / 3, np.pi, 150),
            np.geomspace(low, high, 30),
            np.linspace(0, np.pi, 60),
            (np.angle(sharp)[:, None] + np.abs(np.abs(sharp) - 1)[:, None] * offsets).ravel(),
        ]
    )
    return np.unique(np.clip(omegas, low / 300, np.pi))


@with_old_names
def spectrum(residuals: Array, omegas: Array) -> Array:
    """Return the residuals' power density, averaged over ±25% around each frequency."""
    window = np.hanning(len(residuals))
    power = np.abs(np.fft.rfft(residuals * window)) ** 2 / (window @ window)
    total = np.concatenate([[0.0], np.cumsum(power)])
    centre = omegas / np.pi * (len(power) - 1)
    width = np.maximum(0.25 * centre, 8)
    first = np.clip(centre - width, 0, len(power) - 1).astype(int)
    last = np.clip(centre + width + 1, 1, len(power)).astype(int)
    return np.asarray(np.maximum(total[last] - total[first], 0.0) / (last - first))


def covering_poles(band: tuple[float, float], count: int) -> Array:
    """Return poles whose filters cover all frequencies from below the band upward."""
    pairs = min(12, max(count // 40, 2))
    upper = np.exp(np.geomspace(max(band[0] / 2, 30 / count), 2.5, pairs) * (-0.5 + 0.85j))
    return np.concatenate([upper, upper.conj()])


def _missed_dynamics(
    u: Array, residuals: Array, poles: Array, omegas: Array, with_leak: bool = False
) -> tuple[Array, Array, Array]:
    """Regress the residuals on the past input through filters with these poles.

    Only the past is used, so feedback during the record is not mistaken for a misfit.

    Returns:
        The gain of the dynamics found, and its variance per unit of white noise. If asked, also
        its deviation under the noise that it leaves, which leaks to where the input is weak.
    """
    count = len(residuals)
    rows = np.zeros((2 * len(poles) + 1, count))
    run_bank(poles, u, rows[: len(poles)])
    transients(poles, count, rows[len(poles) : -1])
    rows[-1] = 1.0
    values, vectors = np.linalg.eigh(rows @ rows.T)
    root = vectors / np.sqrt(np.where(values > 1e-15 * values[-1], values, 1e-22 * values[-1]))
    shaped = root[: len(poles)].T @ orthonormal_bank(poles).response(np.exp(1j * omegas))
    weights = root.T @ (rows @ residuals) * (values > 1e-15 * values[-1])
    found, spread = np.abs(weights @ shaped), (np.abs(shaped) ** 2).sum(axis=0)
    if not with_leak:
        return found, spread, 0 * spread
    noise = spectrum(residuals - root @ weights @ rows, omegas)
    size = fft.next_fast_len(count, real=True)
    colour = np.sqrt(np.interp(2 * np.pi * fft.rfftfreq(size), omegas, noise))
    for row in rows:
        row[:] = fft.irfft(colour * fft.rfft(row, size), size)[:count]
    leaked = (shaped.conj() * (root.T @ (rows @ rows.T) @ root @ shaped)).real.sum(axis=0)
    return found, spread, np.sqrt(np.maximum(leaked, 0.0))
