"""What the one pipeline refuses, whom it names, and its earlier entry points."""

import numpy as np
import pytest

from benchmarks.coupled.joints import COUPLED
from benchmarks.plants import CASES
from ddor_ros import Experiment, PaperOptions, ParameterError, RecordError
from ddor_ros.control.identification.fit import silent
from ddor_ros.control.models.specification import Specification
from ddor_ros.control.pipeline.designer import design_from_records
from ddor_ros.legacy import design as earlier

ONE = CASES["motor"].plant.record(np.random.default_rng(0), count=1000)
TWO = COUPLED["differential drive"]().record(count=1000)
#: The quickest design.
QUICK = Specification((1, 8), method="paper", solver="riccati")


@pytest.mark.parametrize(
    ("records", "options", "paper", "reason"),
    [
        ([TWO], {"per_turn": (1, 9)}, None, "one joint at a time"),
        ([ONE, ONE], {"per_turn": (1, 9)}, None, "fitted to one record"),
        ([ONE], {}, PaperOptions(forgetting=0.5), "only to the method called paper"),
        ([ONE, ONE], {}, PaperOptions(forgetting=0.5), "only to the method called paper"),
        ([TWO], {"method": "paper"}, PaperOptions(filter_rates=(1, 2)), "for one joint"),
    ],
)
def test_features_that_do_not_combine_are_refused_before_any_fit(records, options, paper, reason):
    each = [Specification((1, 8), **options)] * records[0].joints
    with pytest.raises(ParameterError, match=reason):
        design_from_records(records, each, paper=paper, progress=pytest.fail)


def test_a_refusal_names_the_record_or_the_joint():
    with pytest.raises(RecordError, match="^Record 2 of 2: The input is constant"):
        design_from_records([ONE, Experiment(0 * ONE.u, ONE.y, ONE.dt)], [QUICK])
    with pytest.raises(RecordError, match="^turn: The output stays constant"):
        design_from_records(
            [Experiment(TWO.u, TWO.y * [1, 0], TWO.dt)], [QUICK] * 2, ["go", "turn"]
        )


def test_the_earlier_entry_points_give_the_same_designs():
    (design,), parts = design_from_records([ONE], [QUICK])
    old, fit = earlier.make_design(ONE, QUICK)
    assert old.report == design.report and fit.order == parts.fit.order
    each, names = [QUICK] * 2, ["go", "turn"]
    fits, warnings = earlier.fit_plants([[TWO]], QUICK, names, silent)
    in_steps = earlier.design_fitted(fits, each, names, TWO.dt, warnings)
    assert in_steps.report == earlier.design_joints([TWO], each, names).report
