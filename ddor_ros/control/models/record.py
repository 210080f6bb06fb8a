"""One recorded experiment."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ddor_ros.control.models.arrays import Array, positive
from ddor_ros.errors import RecordError

#: A whole arm. A decoupler's size grows with the square of this.
MAX_JOINTS = 7


class Record:
    """Input and output on an even grid: y[k] is measured, then u[k] is applied and held.

    Args:
        u: The commands. For coupled joints there is a column for each, up to seven.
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
        self.u = _series("input u", u, MAX_JOINTS)
        self.y = _series("output y", y, MAX_JOINTS)
        self.dt = positive("The sample time dt", dt)
        if len(self.u) != len(self.y):
            raise RecordError(
                f"The input has {len(self.u)} samples and the output {len(self.y)}. "
                "Give one measurement for each command."
            )
        if self.u.shape != self.y.shape:
            raise RecordError(
                f"There are {self.joints} input(s) and {self.y[0].size} output(s). A design needs "
                "as many commands as measurements."
            )
        self.angle = None if angle is None else np.unwrap(_series("angle", angle))
        if self.angle is not None and len(self.angle) != len(self.y):
            raise RecordError(
                f"The angle has {len(self.angle)} samples and the output {len(self.y)}. "
                "Give one angle for each measurement."
            )

    @property
    def joints(self) -> int:
        """The number of inputs, and of outputs."""
        return int(self.u[0].size)

    def __len__(self) -> int:
        return len(self.u)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self)} samples, dt={self.dt:g})"


def _series(name: str, values: Any, columns: int = 1) -> Array:
    try:
        if np.iscomplexobj(values):
            raise TypeError
        series = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise RecordError(f"The {name} must be a series of real numbers.") from None
    if series.ndim == 2 and 1 in series.shape:
        series = series.ravel()
    if series.ndim not in (1, 2) or not series.size or series[0].size > columns:
        several = f", or a column of them for each of up to {columns} joints" * (columns > 1)
        raise RecordError(
            f"The {name} must be one series of samples{several}, not of shape {series.shape}."
        )
    bad = np.nonzero(~np.isfinite(series))[0]
    if bad.size:
        raise RecordError(
            f"The {name} holds {bad.size} NaN or infinite values, the first at sample {bad[0]}. "
            "Cut the record to a stretch without them."
        )
    series.flags.writeable = False
    return series
