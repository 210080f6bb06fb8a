"""What counts as dynamics that a fit has missed."""

import numpy as np

from benchmarks.ripple.shafts import DT, TURN, Motor, Table
from ddor_ros.control.identification.fit import fit_plant
from ddor_ros.control.models.record import Record


def test_a_line_that_is_left_of_a_load_casts_no_doubt_far_below_it():
    """Under a PI, the command has hardly any power there."""
    record = Motor(Table([], [])).record(20)
    for phase in range(3):
        left = 1e-4 * np.cos(2.478 * TURN * DT * np.arange(len(record)) + phase)
        fit = fit_plant(Record(record.u + left, record.y, DT), (0.003, 0.25), max_order=1)
        assert fit.error.uncertainty.of_gain(fit.model, np.geomspace(1e-4, 0.01, 20)).max() < 0.8
