"""The verdict on a run of moves."""

import numpy as np
import pytest
from scipy.signal import lfilter

from ddor_ros.records.signals.trace import Trace
from ddor_ros.report.summary import RunSummary

TIMES = 0.01 * np.arange(900)
STEPS = 100 + np.repeat([0.0, 1.0, -1.0], 300)
NOISE = 1e-4 * np.random.default_rng(0).normal(size=900)
SHARE = np.clip(TIMES % 3 - 0.5, 0, 1)
SMOOTH = TIMES // 3 + SHARE**3 * (10 - 15 * SHARE + 6 * SHARE**2)


def summary_of(reference, output):
    none = np.zeros((900, 0))
    return RunSummary.of(Trace("j", TIMES, output, output - reference, 0 * output, none, none))


def test_steps_have_the_settling_time_and_the_overshoot_of_their_loop():
    lag = summary_of(STEPS, 100 + lfilter([0, 0.1], [1, -0.9], STEPS - 100) + NOISE)
    assert lag.locked and "made all 2 move(s) well" in lag.verdict
    assert [move.size for move in lag.moves] == pytest.approx([1, 2])
    assert [move.largest_error for move in lag.moves] == pytest.approx([1, 2], rel=1e-3)
    assert [move.settling_s for move in lag.moves] == pytest.approx([0.38, 0.38], abs=0.011)
    assert lag.worst_second_at_s == pytest.approx(6, abs=0.3)
    assert lag.worst_second_rms == pytest.approx(2 * (0.01 / 0.19) ** 0.5, rel=0.01)
    ringing = summary_of(STEPS, 100 + lfilter([0, 1.3], [1, 0.3], STEPS - 100) + NOISE)
    assert [move.overshoot for move in ringing.moves] == pytest.approx([0.3, 0.3], abs=1e-3)
    assert not ringing.locked and "overshoots by 30%" in ringing.verdict


@pytest.mark.parametrize(
    ("error", "flaw"),
    [
        (0.008 * np.sign(np.sin(9 * TIMES)), "moves by 0.016"),
        (np.where(abs(TIMES - 4) < 0.1, 0.2, 0.0), "is off by 0.2"),
        (np.full(900, -0.03), "does not settle"),
    ],
)
def test_a_run_that_ends_well_is_still_judged_by_each_move(error, flaw):
    summary = summary_of(SMOOTH, SMOOTH + error + NOISE)
    assert not summary.locked and flaw in summary.verdict and len(summary.moves) == 3


def test_an_encoder_that_flickers_by_a_count_is_at_rest():
    counts = np.round((0.05 * SMOOTH + 3 * NOISE + 7e-4) / 1.5e-3) * 1.5e-3
    summary = summary_of(0.05 * SMOOTH, counts)
    assert summary.locked and summary.rest_motion == pytest.approx(1.5e-3)
