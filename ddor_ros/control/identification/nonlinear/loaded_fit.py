"""Fits of a plant together with loads whose shapes are known."""

from dataclasses import dataclass, replace

import numpy as np

from ddor_ros.control.identification.order_search import THRIFT, OrderSearch, correlation_time
from ddor_ros.control.identification.regression import (
    Regression,
    Signals,
    fit_output_error,
    fit_prediction_error,
    regress,
)
from ddor_ros.control.models.arrays import Array
from ddor_ros.deprecated import with_old_names

#: A search for the order takes at most this many samples, since it makes hundreds of fits.
_SEARCHED = 6000
#: The model of the noise has this many more poles than the plant.
_NOISE_POLES = 2
#: A zero outlasts the record if it decays by less than this exponent over it.
_LASTING = 2.0
#: A zero of the filter is a notch for the frequencies that it is within this share of.
_NOTCH = 0.25


@with_old_names
@dataclass(frozen=True, eq=False)
class Whitened:
    """A plant of the least order, fitted to signals that are filtered until the noise is white.

    A fit of both in one set of poles would spend some on the noise, and cancel them with zeros. At
    those, a load would seem to have no effect, and get any size.

    Attributes:
        noise: The fit that gives the filter.
        plant: The plant.
    """

    noise: Regression
    plant: Regression

    @classmethod
    def searched(cls, data: Signals, band: tuple[float, float], most: int) -> "Whitened":
        """Find the delay, and the order up to `most`, in the stretch where the input moves most."""
        count = min(_SEARCHED, len(data) - 1)
        moves = np.convolve(np.abs(np.diff(data.u)), np.ones(count), "valid")
        data = data.cut(slice(int(moves.argmax()), int(moves.argmax()) + count))
        noise = OrderSearch(data, fit_prediction_error, band, THRIFT).best(most + _NOISE_POLES)
        plants = OrderSearch(data.filtered(*noise.whitening()), fit_output_error, band, THRIFT)
        return cls(noise, plants.best(most))

    def refitted(self, data: Signals) -> "Whitened":
        """Return both fits for these signals."""
        spare = max(self.plant.order + _NOISE_POLES - self.noise.order, 0)
        noise = fit_prediction_error(
            data, np.pad(self.noise.poles, (0, spare)), self.noise.delay, 3
        )
        white = data.filtered(*noise.whitening())
        return Whitened(noise, fit_output_error(white, self.plant.poles, self.plant.delay, 4))

    def response(self, omegas: Array) -> Array:
        """Return what a load does to the plant's residuals, at each frequency."""
        z, (zeros, poles) = np.exp(1j * omegas)[:, None], self.noise.whitening()
        return np.asarray(
            self.plant.model().factors(omegas)[1] * ((z - zeros) / (z - poles)).prod(1)
        )

    def hidden_lines(self) -> Array:
        """Return the frequencies of the zeros that outlast the record.

        A fit explains a steady load by a mode with such a zero, which then hides the load from it.
        """
        zeros, count = self.plant.model().zeros(), len(self.plant.residuals)
        is_lasting = np.abs(np.abs(zeros) - 1) < _LASTING / count
        return np.asarray(np.angle(zeros[(zeros.imag > 0) & is_lasting]))

    def miss(self, data: Signals) -> Array:
        """Return the changes in what the plant's filters leave of signals that are not whitened."""
        return np.diff(regress(data, self.plant.poles, self.plant.delay).residuals)

    def is_notched(self, omegas: Array) -> Array:
        """Say where the filter takes a line out, and so hides it from the plant's residuals."""
        zeros = self.noise.whitening()[0]
        gaps = np.abs(np.exp(1j * omegas)[:, None] - zeros[zeros.imag > 0])
        return np.asarray((gaps < _NOTCH * omegas[:, None]).any(axis=1))

    def step(self, data: Signals, loads: Array) -> "LoadStep":
        """Fit the plant again, with these loads on its input in place of the data's shapes."""
        white = Signals(data.u, data.y, loads=loads).filtered(*self.noise.whitening())
        return LoadStep.of(self.plant, replace(white, loads=loads[:0]), white.loads)


@dataclass(frozen=True, eq=False)
class LoadStep:
    """One step of Gauss and Newton for the plant and for the weights of some loads.

    Attributes:
        fit: The plant, with the residuals that the step leaves.
        weights: How much of each load is still in the command.
        variances: Theirs.
    """

    fit: Regression
    weights: Array
    variances: Array

    @classmethod
    def of(cls, fit: Regression, data: Signals, loads: Array) -> "LoadStep":
        """Fit y = plant(u - Σ weight·load) in the filters of `fit`."""
        shapes, count = np.zeros((len(loads), len(data))), len(data) - fit.delay
        for shape, load in zip(shapes, loads, strict=True):
            shape[fit.delay :] = -fit.driven(load[:count])
        joint = regress(
            replace(data, shapes=np.vstack([data.shapes, shapes])), fit.poles, fit.delay
        )
        own = slice(len(joint.weights) - len(loads), None)
        noise = joint.loss * correlation_time(joint.residuals)
        return cls(joint, joint.weights[own], noise * (joint.root[own] ** 2).sum(axis=1))
