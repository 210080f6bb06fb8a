"""A serialised trajectory is read as rclpy reads it."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rclpy.serialization import serialize_message
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from ddor_ros.errors import ParameterError
from ddor_ros.nodes.common.links.trajectories import points_in

FIELDS = "positions", "velocities", "accelerations", "effort"
NAMES = st.lists(st.text("abé_", min_size=1, max_size=9), min_size=1, max_size=4, unique=True)


@given(NAMES, st.text("xy", max_size=9), st.sampled_from([0, 1, 300]), st.integers(0, 10**6))
def test_any_names_and_any_mixture_of_fields(names, frame, count, seed):
    rng, message = np.random.default_rng(seed), JointTrajectory(joint_names=names[::-1])
    message.header.frame_id, message.header.stamp.sec = frame, 7
    expected = rng.normal(size=(len(names), count, 4))
    for index in range(count):
        given = [True, *(rng.random(3) < 0.7)]
        values = {f: expected[::-1, index, k].tolist() for k, f in enumerate(FIELDS) if given[k]}
        message.points.append(JointTrajectoryPoint(**values))
        message.points[-1].time_from_start.nanosec = index
        expected[:, index, [*given, False].index(False) :] = np.nan
    stamp, offsets, table = points_in(serialize_message(message), names, "position")
    assert (stamp, offsets) == (7 * 10**9, list(range(count)))
    np.testing.assert_array_equal(table, expected[:, :, :3])


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ({"velocities": [0.0, 0.0]}, "point 200 needs 2 finite positions"),
        ({"positions": [0.0, math.nan]}, "point 200 needs 2 finite positions"),
        ({"positions": [0.0, 0.0], "velocities": [0.0]}, "point 200 needs 2 finite velocities"),
    ],
)
def test_a_bad_point_is_named(bad, cause):
    points = [*[JointTrajectoryPoint(positions=[1.0, 2.0])] * 200, JointTrajectoryPoint(**bad)]
    data = serialize_message(JointTrajectory(joint_names=["a", "b"], points=points))
    with pytest.raises(ParameterError, match=cause):
        points_in(data, ["a", "b"], "position")
