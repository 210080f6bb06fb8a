"""A copy of a running regulator goes on just as the original does."""

import copy
import pickle

import numpy as np
import pytest

from benchmarks.coupled.joints import COUPLED
from benchmarks.tasks import JOINTS
from ddor_ros import Regulator


@pytest.fixture(scope="module", params=["one joint", "ripple", "cycle", "coupled"])
def made(request):
    if request.param == "coupled":
        joints = COUPLED["differential drive"]()
        return Regulator.from_experiment(joints.record(count=3000), joints.band_hz).design
    if request.param == "cycle":
        return JOINTS["speed loop"].regulator(cycle=True).design
    return request.getfixturevalue(
        "cogging_design" if request.param == "ripple" else "speed_design"
    )


@pytest.mark.filterwarnings("ignore::ddor_ros.DdorWarning")
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
def test_a_copy_gives_the_same_commands(made, clone):
    original, size = Regulator(made), np.ones(2) if hasattr(made, "joints") else 1.0

    def run(regulator, samples):
        return [
            regulator.follow(
                1e-3 * size * np.sin(k / 9), 1e-3 * size * (k > 200), angle=size * k / 99
            )
            for k in samples
        ]

    run(original, range(151))
    twin = clone(original)
    commands = run(original, range(151, 300))
    assert np.ptp(commands) > 0
    np.testing.assert_allclose(run(twin, range(151, 300)), commands, rtol=1e-6, atol=1e-9)
