"""The paper's fit: data matrices from fixed filters, the rank condition, and H."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.filter_bank import FilterBank
from ddor_ros.control.models.plant_model import PlantModel
from ddor_ros.control.models.record import Record
from ddor_ros.errors import RecordError

#: A singular value under this share of the largest is round-off.
_RANK_TOLERANCE = 1e-12


@dataclass(frozen=True, eq=False)
class DataMatrices:
    """The filtered record, with a column for each instant that is used.

    Attributes:
        regressors: [ζ_y; ζ_u; χ], with 3n rows.
        outputs: y.
    """

    regressors: Array
    outputs: Array

    @classmethod
    def of(cls, record: Record, bank: FilterBank, stride: int = 1) -> "DataMatrices":
        """Run a diagonal bank over the record, and keep every `stride`-th sample."""
        poles = np.diag(bank.transition)
        filtered = [
            lfilter([0.0, gain], [1.0, -pole], signal)
            for signal in (record.y, record.u)
            for pole, gain in zip(poles, bank.input, strict=True)
        ]
        transients = poles[:, None] ** np.arange(len(record))
        return cls(np.vstack([filtered, transients])[:, ::stride], record.y[::stride])

    def solve(self) -> Array:
        """Return [H₁ H₂ M].

        Raises:
            RecordError: The regressors do not have rank 3n.
        """
        size = np.linalg.norm(self.regressors, axis=1)
        size[size == 0] = 1.0
        solution, _, rank, _ = np.linalg.lstsq(
            self.regressors.T / size, self.outputs, rcond=_RANK_TOLERANCE
        )
        if rank < len(size):
            order = len(size) // 3
            raise RecordError(
                f"The data matrices have rank {rank}, and order {order} needs {3 * order}. Either "
                f"the plant's order is lower, or the input needs at least {order} distinct "
                "frequencies and a longer record."
            )
        return np.asarray(solution / size)


def fit_in_fixed_filters(record: Record, bank: FilterBank, stride: int = 1) -> PlantModel:
    """Fit H by least squares: exact without noise, and biased with it."""
    weights = DataMatrices.of(record, bank, stride).solve()
    order = bank.order
    return PlantModel(bank, weights[:order], weights[order : 2 * order], record.dt)
