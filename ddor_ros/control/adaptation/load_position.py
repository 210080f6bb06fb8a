"""Where the plant lies between those that a design was made for.

On another plant than the model, the residual shows the loop's own command, and its transients pass
for changes of the load. The margins hold anyway, but tones are found late and seeded wrongly.
"""

import math

import numpy as np
from scipy import ndimage

from ddor_ros.control.adaptation.change_detection import innovations
from ddor_ros.control.adaptation.history import ResidualHistory
from ddor_ros.control.adaptation.spectrum_fit import without_tones
from ddor_ros.control.arrays import Array
from ddor_ros.control.models.coupled.spread import LoadAxis, LoadPosition
from ddor_ros.control.models.orthonormal import run_bank
from ddor_ros.control.models.plant_model import PlantModel

#: The most samples that are judged, the share of them in which the filters settle first, and the
#: samples that each weight needs.
_LONGEST, _LEAD_IN, _SAMPLES_PER_WEIGHT = 4096, 0.15, 3
#: The positions that are tried, and the log-likelihood by which one must be better than the last.
_POSITIONS, _EVIDENT = 41, 10.0
#: The degree of the spline that shifts a signal by a part of a sample: the highest that SciPy has.
_SPLINE = 5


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
    if (count - len(poles)) * math.log(left[-1] / left.min()) < 2 * _EVIDENT:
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
