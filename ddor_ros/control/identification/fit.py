"""From a noisy record to a model with a validation score and error bounds."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ddor_ros.control.identification.causality import MADE, controller_in, excitation_in
from ddor_ros.control.identification.model_error import ModelError
from ddor_ros.control.identification.order_search import (
    THRIFT,
    OrderSearch,
    correlation_time,
    is_white,
)
from ddor_ros.control.identification.regression import (
    ROUND_OFF,
    Regression,
    Signals,
    fit_output_error,
    fit_prediction_error,
)
from ddor_ros.control.identification.validation import FreeRun
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.orthonormal import run_bank, with_delay
from ddor_ros.control.models.plant_model import PlantModel
from ddor_ros.control.models.record import Record
from ddor_ros.control.models.specification import MAX_DELAY, MAX_ORDER

#: Told what a long computation is doing.
Progress = Callable[[str], None]

#: Each pole brings three weights, which then have eight samples apiece.
SAMPLES_PER_POLE = 25
#: Correlation times of residuals, in samples. From the first on, a noise model pays. Under the
#: second a fit is nearly right. From the third on, a score on held-out samples is mostly luck.
_COLOURED, _NEARLY_WHITE, _SLOW = 1.02, 2.0, 8.0
#: Above this order, climbing from order 1 again would take most of a design's time.
_HIGH_ORDER = 10
#: The whitened fit has less bias, so it may miss this many times as much of the held-out samples.
_EXCUSED = 1.15
#: A model that scores within this of zero does next to nothing. One over the second is of use.
_EMPTY, _USEFUL = 5.0, 50.0
#: The χ² from which there is feedback. With 13 regressors, 3 records in a million reach it.
_FEEDBACK = 50
#: In radians over the record: a mode outlasts it if it decays by less than the first, a zero hides
#: it within the second, and it is a ripple and no drift from the third, which is eight periods.
_LASTING, _HIDDEN, _RIPPLE = 4, 10, 50


def silent(message: str) -> None:
    """Ignore a progress message."""


@dataclass(frozen=True, eq=False)
class Fit:
    """A plant fitted to a whole record.

    Attributes:
        model: The plant in the record's units, with its delay.
        order: The number of poles, without the delay.
        delay: The delay in samples, beyond the one that every sampled plant has.
        error: The model's errors over frequency.
        run: The model run over the whole record, in units of the output's standard deviation.
        validation: The same structure, fitted without the last `held_out` samples.
        held_out: The number of samples kept for validation.
        scale: The unit of `run` and `validation`, in the record's units.
        poles: Those of the filters that it was fitted in.
    """

    model: PlantModel
    order: int
    delay: int
    error: ModelError
    run: FreeRun
    validation: FreeRun
    held_out: int
    scale: float
    poles: Array

    @property
    def validation_score(self) -> float:
        """The free-run score on the samples that were held out, where 100 is exact."""
        return self.validation.score(self.held_out)

    def validation_score_above(self, low: float) -> float:
        """Return the same score without the frequencies under `low`, in rad/sample."""
        return self.validation.above(low).score(self.held_out)


def most_poles(record: Record) -> int:
    """Return the highest order that is tried on a record whose pieces have this length."""
    return max(1, min(MAX_ORDER, len(record) // (1 + len(record.breaks)) // SAMPLES_PER_POLE))


def fit_plant(
    record: Record,
    band: tuple[float, float],
    order: int | None = None,
    progress: Progress = silent,
    max_order: int = MAX_ORDER,
    source: Record | None = None,
) -> Fit:
    """Fit the plant, choosing the delay, and the order up to `max_order` unless it is given.

    `band` is in radians per sample. `source` is the record before any loads were taken out of it.
    """
    data = Signals.of(record)
    limit = order or min(max_order, most_poles(record))
    seen = _split(record.u)

    def search(
        signals: Signals,
        stage: str,
        thrift: float = 0.0,
        start: Regression | None = None,
        is_near: bool = False,
    ) -> tuple[Regression, Regression]:
        """Return the best fit, and the best one whose modes the input all drives."""

        def tell(tried: int) -> None:
            progress(f"{stage}, order {tried}")

        structure = OrderSearch(signals, fit_output_error, band, thrift, tell)
        if start is not None and (is_near or _is_close(start)) and not order:
            best = structure.near(start, limit)
            if not len(undriven_modes(best)):
                return best, best
            structure.tried.clear()
        best = structure.best(limit, exact=bool(order))
        if order or not len(undriven_modes(best)):
            return best, best
        driven = structure.tried[0]
        for trial in structure.tried[1:]:
            if structure.prefers(trial, driven) and not len(undriven_modes(trial)):
                driven = trial
        return best, driven

    def validate(best: Regression, signals: Signals) -> FreeRun:
        partial = fit_output_error(signals.head(seen), best.poles, best.delay, 12)
        return FreeRun.of(partial, data, band[0], seen)

    best, fit = search(data, "fitting the plant")
    shapes = ripple_shapes(undriven_modes(best), len(data))
    if len(shapes) and is_white(best.residuals):
        data = replace(data, shapes=shapes)
        fit = search(data, "fitting the plant beside a ripple", start=best)[1]
    fitted, validation = data, validate(fit, data)
    if correlation_time(fit.residuals) > _COLOURED and fit.loss > 100 * ROUND_OFF:
        progress("fitting the noise")
        # Where only a reference excites the loop, noise makes the fast part of the command. Any of
        # it that the noise model misses then biases the plant, and its delay most of all.
        thrift, latest = (0.0, MAX_DELAY) if record.is_following else (THRIFT, fit.delay)
        noises = OrderSearch(data, fit_prediction_error, band, thrift, max_delay=latest)
        most = min(fit.order + 6, most_poles(record))
        noise = noises.near(fit, most) if _is_close(fit) else noises.best(most)
        closed = record.is_following or _has_feedback(data.u, noise)
        white = _whitened(data, noise, np.pi if closed else 3 * band[1])
        if record.is_following and noise.order <= limit:
            # Such a record shows a mode or a lag only faintly, and a climb would take it for delay.
            # The noise model has found it, so the search comes down from there.
            start = replace(noise, poles=noise.whitening()[0])
            other = search(white, "fitting the plant again", 0.0, start, True)[1]
        else:
            other = search(white, "fitting the plant again", THRIFT * closed, fit)[1]
        runs = validation, validate(other, white)
        # Under feedback a biased model predicts better, and slow noise makes any score a matter
        # of luck. Validation chooses only where there is neither.
        missed = [100 - run.score(len(data) - seen) for run in runs]
        is_trusted = closed or correlation_time(fit.residuals) > _SLOW
        # A noise model that has caught the controller's own law leaves nothing of the plant.
        in_band = [run.above(band[0]).score() for run in runs]
        is_trusted &= not (abs(in_band[1]) < _EMPTY and in_band[0] > _USEFUL)
        if is_trusted or missed[1] < _EXCUSED * missed[0]:
            fit, fitted, validation = other, white, runs[1]

    gain = float(record.y.std() / record.u.std())
    # With nothing added to the command, only what the reference has driven vouches for the fit.
    if record.is_following and controller_in(source or record).share > MADE:
        fitted = replace(fitted, u=excitation_in(fitted, record, band))
    return Fit(
        model=with_delay(fit.model(record.dt, gain), fit.poles, fit.delay),
        order=fit.order,
        delay=fit.delay,
        error=ModelError.of(fit, fitted, band, gain),
        run=FreeRun.of(fit, data, band[0]),
        validation=validation,
        held_out=len(data) - seen,
        scale=float(record.y.std()),
        poles=fit.poles,
    )


def _is_close(fit: Regression) -> bool:
    """Say whether a fit is of high order and nearly right, and so worth starting from."""
    return fit.order > _HIGH_ORDER and correlation_time(fit.residuals) < _NEARLY_WHITE


def _split(u: Array) -> int:
    """Return the sample three quarters through the stretch in which the input moves."""
    moving = np.flatnonzero(np.abs(np.diff(u)) > 1e-3 * np.abs(np.diff(u)).max())
    first, last = moving[0], moving[-1]
    if last - first < len(u) // 10:
        last = len(u)
    return int(max(first + 0.75 * (last - first), len(u) // 4))


def _whitened(data: Signals, noise: Regression, top: float) -> Signals:
    """Filter both signals so that the noise on the output becomes white, up to `top` rad/sample."""
    zeros, poles = noise.whitening()
    if top < 1:
        zeros, poles = np.append(zeros, 0.0), np.append(poles, np.exp(-top))
    white = data.filtered(zeros, poles)
    return replace(white, u=white.u / white.u.std(), y=white.y / white.u.std())


def _has_feedback(u: Array, noise: Regression) -> bool:
    """Say whether the output's innovations help to predict the input."""
    lags, slow = 8, np.exp(-np.geomspace(0.003, 0.1, 4))

    def past(signal: Array) -> Array:
        """Return the signal in the last column, behind its recent and its slow past."""
        recent = np.lib.stride_tricks.sliding_window_view(signal, lags + 1)
        return np.column_stack([run_bank(slow, signal).T[lags:], recent])

    past_u, past_noise = past(u[noise.delay :][:100_000]), past(noise.residuals[:100_000])
    own = np.column_stack([past_u[:, :-1], np.ones(len(past_u))])
    left = [
        np.sum((past_u[:, -1] - rows @ np.linalg.lstsq(rows, past_u[:, -1], rcond=None)[0]) ** 2)
        for rows in (own, np.column_stack([own, past_noise]))
    ]
    return bool(left[0] > left[1] * (1 + _FEEDBACK / len(own)) + 1e-12 * len(own))


def undriven_modes(fit: Regression) -> Array:
    """Return the poles that outlast the record but that a zero hides from the input.

    That is how a fit explains a steady ripple or a drift: as a mode excited before the record
    began. No command reaches such a mode, so no gain can be designed with it in the model.
    """
    model, count = fit.model(), len(fit.residuals)
    poles = model.poles()
    lasting = poles[(np.abs(poles) > 1 - _LASTING / count) & (poles.imag >= 0)]
    apart = np.abs(lasting[:, None] - model.zeros()).min(axis=1, initial=np.inf)
    return np.asarray(lasting[apart < _HIDDEN / count])


def ripple_shapes(modes: Array, count: int) -> Array:
    """Return regressors that stand for those of the modes that oscillate."""
    omegas = np.angle(modes)
    waves = np.exp(1j * np.outer(omegas[omegas * count > _RIPPLE], np.arange(count)))
    # The slow envelopes take up the error in each frequency.
    time = np.linspace(-1, 1, count)
    shapes = np.vstack([waves, waves * time, waves * time**2])
    return np.vstack([shapes.real, shapes.imag])
