"""Ripple and drift that ran through a record, told apart from the plant's own modes."""

import numpy as np

from ddor_ros.control.arrays import Array
from ddor_ros.control.identification.regression import Regression


def undriven_modes(fit: Regression) -> Array:
    """Return the poles that outlast the record but that a zero hides from the input.

    That is how a fit explains a steady ripple or a drift: as a mode excited before the record
    began. No command reaches such a mode, so no gain can be designed with it in the model.
    """
    model, count = fit.model(), len(fit.residuals)
    poles = model.poles()
    lasting = poles[(np.abs(poles) > 1 - 4 / count) & (poles.imag >= 0)]
    apart = np.abs(lasting[:, None] - model.zeros()).min(axis=1, initial=np.inf)
    return np.asarray(lasting[apart < 10 / count])


def ripple_shapes(modes: Array, count: int) -> Array:
    """Return regressors that stand for those of the modes that oscillate."""
    omegas = np.angle(modes)
    waves = np.exp(1j * np.outer(omegas[omegas * count > 50], np.arange(count)))
    # The slow envelopes take up the error in each frequency.
    time = np.linspace(-1, 1, count)
    shapes = np.vstack([waves, waves * time, waves * time**2])
    return np.vstack([shapes.real, shapes.imag])
