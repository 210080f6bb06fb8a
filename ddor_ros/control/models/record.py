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
        angle: For ripple that follows a shaft, its angle in radians at each measurement. It may
            wrap, and is kept unwrapped.

    Raises:
        DdorError: The signals are not two finite series of one length, or dt is not positive.
    """

    def __init__(
        self, u: ArrayLike, y: ArrayLike, dt: float, angle: ArrayLike | None = None
    ) -> None:
        self.u = _series("input u", u)
        self.y = _series("output y", y)
        self.dt = positive("The sample time dt", dt)
        if len(self.u) != len(self.y):
            raise RecordError(
                f"The input has {len(self.u)} samples and the output {len(self.y)}. "
                "Give one measurement for each command."
            )
        self.angle = None if angle is None else np.unwrap(_series("angle", angle))
        if self.angle is not None and len(self.angle) != len(self.y):
            raise RecordError(
                f"The angle has {len(self.angle)} samples and the output {len(self.y)}. "
                "Give one angle for each measurement."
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
