"""The samples that pass from the regulator's fast half to its slow half."""

from dataclasses import dataclass

from ddor_ros.control.arrays import Array


@dataclass(frozen=True, eq=False)
class Batch:
    """What the fast half tells the slow half.

    Attributes:
        end: The number of samples since the start; the batch holds the last of them.
        residuals: r = e - Hζ for each sample.
        error: The last sample's e.
        theta: The θ in force.
        state: η before the last sample.
    """

    end: int
    residuals: Array
    error: float
    theta: Array
    state: Array
