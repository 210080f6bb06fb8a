"""One recorded experiment."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ddor_ros.control.arrays import Array, positive
from ddor_ros.errors import RecordError


class Record:
    """Input and output on an even grid: y[k] is measured, then u[k] is applied and held.

    Args:
        u: The commands.
        y: The measurements, one for each command.
        dt: The sample time in seconds.

    Raises:
        DdorError: The signals are not two finite series of one length, or dt is not positive.
    """

    def __init__(self, u: ArrayLike, y: ArrayLike, dt: float) -> None:
        self.u = _series("input u", u)
        self.y = _series("output y", y)
        self.dt = positive("The sample time dt", dt)
        if len(self.u) != len(self.y):
            raise RecordError(
                f"The input has {len(self.u)} samples and the output {len(self.y)}. "
                "Give one measurement for each command."
            )

    def __len__(self) -> int:
        return len(self.u)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self)} samples, dt={self.dt:g})"


def _series(name: str, values: Any) -> Array:
    try:
        if np.iscomplexobj(values):
            raise TypeError
        series = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise RecordError(f"The {name} must be a series of real numbers.") from None
    if series.ndim == 2 and 1 in series.shape:
        series = series.ravel()
    if series.ndim != 1 or not series.size:
        raise RecordError(f"The {name} must be one series of samples, not of shape {series.shape}.")
    bad = np.flatnonzero(~np.isfinite(series))
    if bad.size:
        raise RecordError(
            f"The {name} holds {bad.size} NaN or infinite values, the first at sample {bad[0]}. "
            "Cut the record to a stretch without them."
        )
    series.flags.writeable = False
    return series
