"""What passes between the regulator and the identifier comes out as it went in."""

import math
from dataclasses import replace

import numpy as np
import pytest

from ddor_ros import DdorError
from ddor_ros.control.models.batch import Batch
from ddor_ros.control.models.gain import Retune
from ddor_ros.nodes.common.gain_messages import Samples, retune_of, update_of

PLAIN = Batch(8, np.arange(3.0), 0.5, np.ones(1), np.ones(2))
LEARNING = replace(PLAIN, driven=np.ones(3), headroom=(2.0, math.inf), swings=4, retreats=1)


def test_samples_of_both_kinds_of_design_share_a_message():
    batches = Samples.unpack(Samples(1, 2, [3, 4], [LEARNING, PLAIN]).pack()).batches
    np.testing.assert_equal(list(map(vars, batches)), [vars(LEARNING), vars(PLAIN)])


def test_samples_for_tones_alone_keep_their_released_form():
    assert Samples(1, 2, [3], [PLAIN]).pack() == [1, 2, 3, 8, 0.5, 1, 2, 3, 1, 1, 1, 0, 1, 2]


@pytest.mark.parametrize("lacking", range(1, 19))
def test_a_message_that_is_cut_short_is_refused(lacking):
    with pytest.raises(ValueError, match="cut short"):
        Samples.unpack(Samples(1, 2, [3], [LEARNING]).pack()[:-lacking])


def test_a_learned_gain_arrives_with_its_notice(speed_design):
    gain = speed_design.gain
    update = update_of(0, 5, Retune(gain, notice="Softened."))
    retune = retune_of(update, [speed_design])[2]
    np.testing.assert_equal(
        [retune.notice, retune.gain.direct, retune.gain.forecast, retune.gain.feedback],
        ["Softened.", gain.direct, gain.forecast, gain.feedback],
    )
    with pytest.raises(DdorError, match="forecast must have shape"):
        retune_of({**update, "gain.forecast": [1.0]}, [speed_design])[2].gain.check(
            speed_design.model
        )
