"""Finds which plant the residual comes from: another gain or delay, or one of a design's loads.

On a wrong model the residual shows the loop's own command, which would pass for a load. With a
right one it does not, so the command's past cannot help to predict the residual once the residual's
own past is used. Under one linear gain the two pasts say much the same, but they part whenever the
command is limited or the gain changes.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg, ndimage, signal

from ddor_ros.control.adaptation.history import ResidualHistory
from ddor_ros.control.adaptation.spectrum_fit import without_tones
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.orthonormal import run_bank
from ddor_ros.control.models.plant_model import UNCHANGED, PlantChange, PlantModel
from ddor_ros.control.models.spread import LoadAxis, LoadPosition
from ddor_ros.control.models.uncertainty import Uncertainty

#: Past samples that stand for the load's spectrum.
_LAGS = 8
#: The changes on offer: gains 6% apart, and each sample of delay more or less. None is skipped,
#: since an oscillation fits a delay that is a period off better than one that is a sample off.
_GAINS, _DELAYS = np.geomspace(1 / 8, 32, 97), np.arange(-2, 17)
#: The samples that come before the first one that is judged.
LEAD_IN = _LAGS + int(_DELAYS[-1])
#: A change must lower the power that cannot be predicted by the first factor, and the power itself
#: by the second: the command then causes most of what the loop sees, which no load does.
_EVIDENT, _DOMINANT = 2.0, 3.0
#: A command that has been at both limits is as good as an experiment. The first factor may then be
#: this low, and its logarithm times the samples must reach this, which is ten standard deviations.
_TESTED, _SIGNIFICANT = 1.15, 100.0
#: That product for a return to the recorded plant: five standard deviations.
_RETURNED = 25.0
#: A new delay alone is the simpler story. It wins with this share of the best one's log evidence.
_SIMPLER = 0.6
#: Gains within this factor are the same to a loop with the usual margins.
_SAME_GAIN = 1.15
#: What a joint looks like that friction holds still.
_STUCK = PlantChange(0.0, 0)
#: The deadbands over which play lets the output differ from the model's: both ways, and twice that.
_PLAY = 4.0
#: A jump bends the load this many times as much as any sample in its past: ten standard deviations.
_JUMP = 6.0
#: The share of a Gram matrix's trace that is added to keep it positive under round-off.
_ROUND_OFF = 1e-13
#: The most samples that are judged, the share of them in which the filters settle first, and the
#: samples that each weight needs.
_LONGEST, _LEAD_IN, _SAMPLES_PER_WEIGHT = 4096, 0.15, 3
#: The positions that are tried, and the log-likelihood by which one must be better than the last.
_POSITIONS, _LIKELIER = 41, 10.0
#: The degree of the spline that shifts a signal by a part of a sample: the highest that SciPy has.
_SPLINE = 5


class ChangeDetector:
    """Tries each gain and delay on a stretch of the run.

    Within its `deadband` a joint has play or sticks, which looks like any gain and delay.
    """

    def __init__(self, model: PlantModel, uncertainty: Uncertainty, deadband: float = 0.0) -> None:
        self._omegas = omegas = uncertainty.omegas
        #: The range of the residual that the output's motion within the deadband can cause.
        self.play = _PLAY * deadband * float(np.abs(model.factors(omegas)[0]).max())
        self._uncertainty = np.minimum(uncertainty.of_gain(model, omegas), 1.0) ** 2

    def evident_change(
        self, residuals: Array, driven: Array, held: PlantChange, has_swung: bool
    ) -> PlantChange | None:
        """Return the plant that these samples clearly show, if it is not the one that is held."""
        found, evidence = _likeliest(residuals, driven, held, self._model_error(driven))
        explained = found.corrected(residuals, driven) - held.corrected(residuals, driven)
        if _is_same(found, held) or (
            np.ptp(explained) < self.play and not _is_same(found, UNCHANGED)
        ):
            return None
        # Too little gain is what a model's error at high frequencies most often looks like.
        is_riskier = found.delay > held.delay + 1 or found.gain > held.gain
        if has_swung and is_riskier and evidence > _least_evidence(len(driven)):
            return UNCHANGED if _is_same(found, UNCHANGED) else found
        if evidence < _EVIDENT:
            return None
        if _is_same(found, UNCHANGED):
            return UNCHANGED
        signals = [each.corrected(residuals, driven)[LEAD_IN:] for each in (found, held, _STUCK)]
        powers = np.array([np.var(signals, axis=1), np.var(np.diff(signals), axis=1)])
        return found if np.any(_DOMINANT * powers[:, 0] < powers[:, 1:].min(axis=1)) else None

    def has_returned(
        self, residuals: Array, driven: Array, held: PlantChange, poles: Array
    ) -> bool:
        """Say whether a long stretch shows the recorded plant again.

        A loop that is too soft says little of its plant in each sample. But of all plants on offer,
        chance hardly picks just that one, so less evidence will do. But the loop remembers a
        step of the load for longer than the lags do, so its command seems to predict it. The
        recorded plant must therefore also win if the load's past goes through the loop's `poles`.
        """
        found, evidence = _likeliest(residuals, driven, held, self._model_error(driven))
        if not (_is_same(found, UNCHANGED) and len(driven) * math.log(evidence) > _RETURNED):
            return False
        ours, theirs = (
            _innovation(own.corrected(residuals, driven), poles) for own in (held, UNCHANGED)
        )
        return len(driven) * math.log(ours / theirs) > _RETURNED

    def is_driven(self, load: Array, driven: Array) -> bool:
        """Say whether the command helps to predict what is taken for the load, in any way."""
        lags = 2 * _LAGS
        rows = np.hstack(
            [sliding_window_view(part - part.mean(), lags + 1) for part in (driven, load)]
        )
        gram = rows.T @ rows
        gram[-lags - 1 :, -lags - 1 :] += self._model_error(driven, lags)
        gram += np.diag(1e-12 * np.diag(gram) + 1e-300)
        alone, helped = (
            np.linalg.cholesky(part)[-1, -1] ** 2 for part in (gram[-lags - 1 :, -lags - 1 :], gram)
        )
        return bool(alone > helped * _least_evidence(len(load)))

    def _model_error(self, driven: Array, lags: int = _LAGS) -> Array:
        """Return the Gram matrix of what the model's known errors may add to the residual.

        Without it, the frequencies at which the model is poorest would decide the estimate.
        """
        window = signal.windows.tukey(len(driven), 0.2)
        power = np.abs(np.fft.rfft(signal.detrend(driven) * window, 2 * len(driven))) ** 2
        power *= np.interp(np.linspace(0, np.pi, len(power)), self._omegas, self._uncertainty)
        return np.asarray(linalg.toeplitz(np.fft.irfft(power)[: lags + 1]))


def innovations(rest: Array, cause: Array, shares: Array, added: Array | float = 0.0) -> Array:
    """Return, for each share, the sum of squares that the other rows of rest - share·cause cannot
    predict of its last row. `added` goes on the Gram matrix, which is quadratic in the share."""
    mixed, more = rest @ cause.T, shares[:, None, None]
    grams = rest @ rest.T + added - more * (mixed + mixed.T) + more**2 * (cause @ cause.T)
    floor = _ROUND_OFF * (np.vdot(rest, rest) + more**2 * np.vdot(cause, cause)) + 1e-300
    return np.asarray(np.linalg.cholesky(grams + floor * np.eye(len(rest)))[:, -1, -1] ** 2)


def _innovation(load: Array, poles: Array) -> float:
    """Return the sum of squares that the load's past cannot predict, through these filters."""
    load = load - load.mean()
    rows = np.vstack([run_bank(np.append(poles, np.zeros(_LAGS)), load), load])
    rows = rows[:, round(_LEAD_IN * len(load)) :]
    return float(innovations(rows, 0 * rows, np.zeros(1))[0])


def _after_jumps(load: Array) -> Array:
    """Mark each jump of the load, and the samples whose past reaches back over it.

    One such sample outweighs all others, and the command that answers it seems to predict the rest.
    """
    bends = np.abs(np.diff(load, 2))
    is_jump = bends[_LAGS:] > _JUMP * sliding_window_view(bends[:-1], _LAGS).max(axis=1)
    return np.convolve(np.pad(is_jump, (_LAGS + 2, 0)), np.ones(_LAGS + 1))[: len(load)] > 0


def _least_evidence(count: int) -> float:
    return max(_TESTED, math.exp(_SIGNIFICANT / count))


def _is_same(one: PlantChange, other: PlantChange) -> bool:
    return one.delay == other.delay and abs(math.log(one.gain / other.gain)) < math.log(_SAME_GAIN)


def _likeliest(
    residuals: Array, driven: Array, held: PlantChange, model_error: Array
) -> tuple[PlantChange, float]:
    """Return the change that leaves the least innovation, and the factor by which it beats `held`.

    A gain at the end of the range is no estimate: that is how a joint looks that sticks.
    """

    steady = ~_after_jumps(held.corrected(residuals, driven))[LEAD_IN : _DELAYS[0]]
    if steady.sum() < len(steady) / 2:
        return held, 1.0

    def lagged(series: Array, delay: int = 0) -> Array:
        windows = sliding_window_view(series, _LAGS + 1)
        rows = windows[_DELAYS[-1] - delay : len(windows) + _DELAYS[0] - delay][steady]
        return np.asarray(rows - rows.mean(axis=0)).T

    whole = lagged(residuals + driven)

    def innovation(gains: Array, delay: int) -> Array:
        cause = lagged(driven, delay)
        return innovations(whole - held.gain * cause, cause, gains - held.gain, model_error)

    left = np.array([innovation(_GAINS, int(delay)) for delay in _DELAYS])
    row, column = np.unravel_index(left.argmin(), left.shape)
    if column in (0, len(_GAINS) - 1):
        return held, 1.0
    delay, base = int(_DELAYS[row]), innovation(np.array([held.gain]), held.delay)[0]
    gains = np.append(np.geomspace(_GAINS[column - 1], _GAINS[column + 1], 25), held.gain)
    evidence = base / innovation(gains, delay)
    best = int(evidence.argmax())
    if evidence[-1] > evidence[best] ** _SIMPLER:
        best = -1
    elif delay > held.delay and gains[best] < held.gain:
        # A delay shows at high frequencies, where the model may have too much gain.
        return PlantChange(held.gain, delay), float(evidence[best])
    return PlantChange(float(gains[best]), delay), float(evidence[best])


def locate(
    model: PlantModel, axis: LoadAxis, poles: Array, history: ResidualHistory, tones: Array
) -> LoadPosition | None:
    """Return the position that leaves the least innovation, if it is clearly not the one held.

    The load is predicted from its past through filters with these poles. So the command's answer to
    it is no evidence for another plant. Neither are the steady `tones` or a cycle, which the
    command anticipates, so they are taken out first.
    """
    both = _beside_a_cycle(model, axis, history) if history.period else history.rows[:2, -_LONGEST:]
    first = math.ceil(_LEAD_IN * both.shape[1])
    count = both.shape[1] - first
    if count < _SAMPLES_PER_WEIGHT * len(poles):
        return None
    # A window that starts at the loop's own start has no past, and any other gets a soft one.
    if both.shape[1] < history.end:
        both = np.array([without_tones(row, tones, True) for row in both])
        both[:, :first] *= np.sin(np.linspace(0, np.pi / 2, first)) ** 2
    rest, cause = (np.vstack([run_bank(poles, row), row])[:, first:] for row in both)
    turns = np.outer(np.arange(count), tones)
    steady = np.linalg.qr(np.column_stack([np.ones(count), np.cos(turns), np.sin(turns)]))[0]
    rest, cause = (rows - rows @ steady @ steady.T for rows in (rest, cause))
    positions = np.append(np.linspace(axis.start, 1, _POSITIONS), history.change.gain - 1)
    left = innovations(rest, cause, positions)
    if (count - len(poles)) * math.log(left[-1] / left.min()) < 2 * _LIKELIER:
        return None
    return LoadPosition(1 + float(positions[left.argmin()]), 0, model, axis)


def _beside_a_cycle(model: PlantModel, axis: LoadAxis, history: ResidualHistory) -> Array:
    """Return how far r and the watched signal have changed in a period, with the table's command
    counted as the loop's own. Each change of that table is then an experiment on the plant."""
    lag = math.ceil(history.period) + _SPLINE
    rows = history.rows[[0, 1, 4], -_LONGEST - lag :]
    rows -= [ndimage.shift(row, history.period, order=_SPLINE, mode="nearest") for row in rows]
    weights = np.array([-model.input_weights, axis.weights[model.order :]])
    return np.asarray(rows[:2, lag:] + weights @ model.bank.run(rows[2, lag:]))
