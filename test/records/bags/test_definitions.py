"""Types that only their bag defines, those of Humble, and ROS 1."""

import sqlite3

import numpy as np
import pytest
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from ddor_ros import Experiment, RecordError
from ddor_ros.records.bags.definitions import Definitions
from support.bags import EPOCH, STEP
from support.layouts import COUNT, U, Y, assert_whole

STATE, ONE = "control_msgs/msg/MultiDOFStateStamped", "control_msgs/msg/SingleDOFState"


def store_of(release):
    store = get_typestore(release)
    store.register(get_types_from_msg("string name\nfloat64 feedback\nfloat64 output", ONE))
    store.register(get_types_from_msg("std_msgs/Header header\nSingleDOFState[] dof_states", STATE))
    return store


def header(store, k):
    stamp = store.types["builtin_interfaces/msg/Time"](*divmod(EPOCH + k * STEP, 10**9))
    sequence = {"seq": abs(k)} if len(store.fielddefs["std_msgs/msg/Header"][1]) > 2 else {}
    return store.types["std_msgs/msg/Header"](stamp=stamp, frame_id="", **sequence)


def states(store):
    yield store.types[STATE](header(store, -1), [])
    for k in range(COUNT):
        yield store.types[STATE](header(store, k), [store.types[ONE]("wheel", Y[k], U[k])])


def write(writer, store, serialise, topics):
    with writer:
        for topic, messages in topics.items():
            link = writer.add_connection(topic, messages[0].__msgtype__, typestore=store)
            for k, message in enumerate(messages, COUNT - len(messages)):
                writer.write(link, EPOCH + k * STEP, serialise(message, message.__msgtype__))


def write_ros2(path, store, storage, topics):
    writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
    write(writer, store, store.serialize_cdr, topics)
    return path


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_a_controllers_state_is_read_by_the_bags_definition(tmp_path, storage):
    store = store_of(Stores.LATEST)
    bag = write_ros2(tmp_path / "bag", store, storage, {"/pid/state": list(states(store))})
    assert_whole(Experiment.load(bag, "dof_states[0]/output", "dof_states[0]/feedback"))


@pytest.mark.parametrize("says_so", [True, False])
def test_humbles_bags_are_read_by_its_definitions_and_name_what_they_lack(tmp_path, says_so):
    store = store_of(Stores.ROS2_HUMBLE)
    ranges = [
        store.types["sensor_msgs/msg/Range"](header(store, k), 0, 0, 0, 9, k % 7)
        for k in range(COUNT)
    ]
    commands = [store.types["std_msgs/msg/Float64"](u) for u in U]
    topics = {"/sonar": ranges, "/duty": commands, "/pid": list(states(store))}
    bag = write_ros2(tmp_path / "bag", store, "SQLITE3", topics)
    database = sqlite3.connect(bag / "bag.db3", isolation_level=None)
    release = "UPDATE schema SET ros_distro = 'humble'" if says_so else "DROP TABLE schema"
    database.executescript(f"DROP TABLE message_definitions; {release};")
    database.close()
    np.testing.assert_array_equal(
        Experiment.load(bag, "duty/data", "sonar/range").y, np.arange(COUNT) % 7
    )
    with pytest.raises(RecordError, match="MultiDOFStateStamped, 121 messages, with no definition"):
        Experiment.load(bag, "duty/data", "dof_states[0]/feedback")


def test_a_ros1_bag_gives_joint_states_and_its_own_types(tmp_path):
    store, path, none = store_of(Stores.ROS1_NOETIC), tmp_path / "run.bag", np.zeros(0)
    joints = [
        store.types["sensor_msgs/msg/JointState"](
            header(store, k), ["wheel"], none, Y[k : k + 1], none
        )
        for k in range(COUNT)
    ]
    writer = rosbag1.Writer(path)
    writer.set_compression(writer.CompressionFormat.BZ2)
    write(
        writer, store, store.serialize_ros1, {"/joint_states": joints, "/pid": list(states(store))}
    )
    assert_whole(Experiment.load(path, "dof_states[0]/output", "wheel/velocity"))
    path.write_bytes(path.read_bytes()[:-300])
    with pytest.raises(RecordError, match="rosbag reindex"):
        Experiment.load(path, "dof_states[0]/output", "wheel/velocity")


def test_only_names_of_a_definition_reach_the_librarys_compiler():
    definitions = Definitions()
    definitions.texts = {
        "a/msg/B": ("ros2msg", "string C=it's\nfloat64 x"),
        "a/msg/B-1": ("ros2msg", "int8 x"),
    }
    assert definitions.decoders("a/msg/B")[0].fielddefs["a/msg/B"][0] == []
    assert definitions.decoders("a/msg/B-1") == []
