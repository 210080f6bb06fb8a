"""The band of a design for which none was named: as wide as the record supports."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ddor_ros.control.identification.coupled.fit import CoupledFit
from ddor_ros.control.identification.fit import Fit
from ddor_ros.control.identification.nonlinear.separation import band_for
from ddor_ros.control.models.record import Record
from ddor_ros.control.pipeline.loads import PlantFit

#: With no band named, this many tones are removed at once, unless another number is asked for.
_USUAL_TONES = 3
#: The upper edge in periods per sample. A loop with a sample or two of delay reaches about as far.
_HIGHEST = 0.04
#: The usual ratio of the edges, and the least and the most. The lower edge paces the learning.
_USUAL, _NARROWEST, _WIDEST = 25.0, 3.0, 60.0
#: The periods of the lower edge that a record should hold, and must.
_PERIODS, _FEWEST_PERIODS = 10.0, 3.01
#: The gain is shown where its standard error is under this share of it.
_SHOWN = 0.35
#: A loop cannot use a model whose error bound is this share of it.
_UNCERTAIN = 0.5
#: The phase in radians that the delay takes at the crossover of a stiff loop.
_STIFF = 0.5


def filled_in(
    asked: dict[str, Any], records: Sequence[Record]
) -> tuple[dict[str, Any], frozenset[str]]:
    """Return the fields of a `Specification` with a band, and those that are left open.

    `asked` has the ones that the user has given. With no band, that is for every load.
    """
    if "band_hz" in asked:
        return asked, frozenset()
    if asked.get("per_turn") is not None or asked.get("cycle"):
        band = band_for(records[0], asked.get("per_turn"), asked.get("cycle"))
        return {**asked, "band_hz": band}, frozenset()
    usual = {"band_hz": first_band(records), "tones": _USUAL_TONES, "constant": True}
    left = {"band_hz", "constant"} - {*asked} - ({"constant"} if asked.get("tones") == 0 else set())
    return usual | asked, frozenset(left)


def first_band(records: Sequence[Record]) -> tuple[float, float]:
    """Return the band in Hz to fit in, from the record's length and its command's spectrum."""
    record = max(records, key=len)
    count, u = len(record), record.u.reshape(len(record), -1)
    power = np.abs(np.fft.rfft(u - u.mean(axis=0), axis=0)) ** 2
    total = np.cumsum((power / (power.sum(axis=0) + 1e-300)).sum(axis=1))
    middle = int(np.searchsorted(total, total[-1] / 2)) / count
    low = max(min(_HIGHEST / _USUAL, middle), _PERIODS / count)
    low = min(low, max(_HIGHEST / _NARROWEST, _FEWEST_PERIODS / count), 0.1)
    high = max(min(_HIGHEST, _WIDEST * low), _NARROWEST * low)
    return _rounded(low / record.dt, high / record.dt)


def shown_band(
    fits: Sequence[PlantFit], tried: tuple[float, float], dt: float
) -> tuple[float, float]:
    """Return the stretch of frequencies in Hz that all fits show, if possible within `tried`."""
    singles = [fit for fit in fits if not isinstance(fit, CoupledFit)]
    if not singles:
        return tried
    slowest = _FEWEST_PERIODS / (dt * min(len(own.record) for own in singles))
    hertz = np.geomspace(min(slowest, tried[0]), 0.4 / dt, 200)
    errors = [own.fit.error for own in singles]
    each = [np.interp(math.tau * dt * hertz, e.uncertainty.omegas, e.resolution) for e in errors]
    shown = hertz[np.max(each, axis=0) < _SHOWN]
    if not len(shown) or shown[-1] < _NARROWEST * shown[0]:
        return tried  # and the screening says what is missing
    low = max(min(tried[0], shown[-1] / _NARROWEST), shown[0])
    return _rounded(low, min(max(tried[1], _NARROWEST * low), shown[-1]))


def advice_on(fit: Fit, band_hz: tuple[float, float]) -> list[str]:
    """Return what to record for a stiffer loop, if it is the record that keeps this one mild."""
    uncertainty, per_hertz = fit.error.uncertainty, math.tau * fit.model.dt
    stiff = _STIFF / (fit.delay + 1.5)
    omegas = np.geomspace(min(band_hz[0] * per_hertz, stiff), stiff, 60)
    known = omegas[uncertainty.of_gain(fit.model, omegas) < _UNCERTAIN]
    if (reach := known.max(initial=omegas[0])) >= stiff:
        return []
    return [
        f"The record shows the plant only up to about {reach / per_hertz:.2g} Hz, so the loop is "
        "mild above that. For a stiffer one, record quicker moves, or add a random signal of up to "
        f"{min(4 * stiff, 2.5) / per_hertz:.2g} Hz to the command, as the experiment node does."
    ]


def _rounded(low: float, high: float) -> tuple[float, float]:
    return float(f"{low:.3g}"), float(f"{high:.3g}")
