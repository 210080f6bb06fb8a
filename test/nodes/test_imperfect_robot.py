"""Gaps, missing stamps, other clocks and dumped parameters, on real rclpy."""

import time

import numpy as np
import pytest
import yaml
from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.parameter import parameter_value_to_python
from rosbags.interfaces import QosDurability
from rosbags.rosbag2 import Reader
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from ddor_ros.errors import ParameterError
from ddor_ros.nodes.common.messages import LATCHED
from ddor_ros.sim.scenario import Scenario
from ddor_ros.topics import MARKER_TOPIC
from support.bench import DT, LIMIT

pytestmark = pytest.mark.long


def test_a_standing_wheel_is_brought_up_to_speed_gently(bench):
    bench.reference, bench.field = None, "velocity"
    bench.start("regulator", interface="velocity", set_point=[6.0])
    bench.run_until(lambda: bench.output[0] > 5.95)
    assert (
        np.max(bench.commands) < LIMIT / 2 and np.abs(np.diff(bench.commands, axis=0)).max() < 0.1
    )


def test_a_stalled_regulator_goes_on_with_what_it_has_learned(bench):
    bench.ripple(2.3)
    regulator = bench.start("regulator", measurement_timeout=1.0, ride_through=20)
    identifier = bench.start("identifier")
    bench.lock()
    bench.run_until(lambda: bench.recent_error(300) < 0.005)
    identifier.kill()
    with bench.stalling(regulator.popen.pid):
        bench.run(33, patience=4 * DT)
    bench.spin(0.1)
    bench.run(300)
    assert bench.recent_error() < 0.01
    bench.run_until(lambda: int(bench.details["gaps"]) >= 1)


def test_missed_cycles_and_late_commands_are_called_by_their_names(bench):
    bench.reference = None
    regulator = bench.start("regulator", set_point=[1.0])
    bench.run_until(lambda: bench.status.startswith("locked"))
    for count in range(100):
        bench.step(lost=not count % 4)
    bench.wait(
        lambda: "cycles are missed" in bench.status and int(bench.details["lost_samples"]) >= 25
    )
    assert "late" not in bench.status
    with bench.stalling(regulator.popen.pid):
        bench.run(20, patience=DT)
    bench.wait(lambda: "of the commands come late" in bench.status)
    assert not bench.status.startswith("faulted") and int(bench.details["late_commands"]) > 0
    bench.run_until(lambda: bench.step(lost=True) or bench.status.startswith("faulted"))
    assert "missing cycles" in bench.status and "design again" not in regulator.output


def test_measurements_without_stamps_are_timed_by_their_sending(bench):
    regulator = bench.start("regulator", set_point=[1.0])
    message = JointState(name=["elbow"], position=[0.0])
    bench.wait(lambda: bench.states.get_subscription_count() and bench.status)

    def send(counts):
        for count in counts:
            time.sleep(max(began + count * DT - time.monotonic(), 0))
            bench.states.publish(message)
        return count

    # A backlog, as at the start, would all get one time if it were stamped on being read.
    with bench.stalling(regulator.popen.pid):
        began = time.monotonic()
        send(range(60))
    count = send(range(60, 150))
    assert "rate of" not in regulator.output
    while not bench.commands or not bench.commands[-1][0]:
        count += 1
        bench.spin(max(began + count * DT - time.monotonic(), 1e-3))
        bench.states.publish(message)
        assert count < 3000 and "faulted" not in bench.status, bench.describe()


def test_the_recorder_logs_by_its_own_clock_and_keeps_the_quality_of_service(bench):
    # On one computer, only a message that waits to be received shows which clock was used.
    early = bench.node.create_publisher(String, MARKER_TOPIC, LATCHED)
    early.publish(String(data="early"))
    started = time.time_ns()
    run = bench.launch("robot", bag="bag")
    file = bench.folder / "bag" / "bag_0.mcap"
    names = [f"{bench.namespace}/{topic}".encode() for topic in (MARKER_TOPIC, "joint_states")]
    bench.run_until(lambda: len(bench.commands) > 50)
    bench.run_until(lambda: all(name in file.read_bytes() for name in names))
    run.interrupt()
    assert run.wait() == 0
    with Reader(bench.folder / "bag") as bag:
        topics = {item.topic.removeprefix(f"{bench.namespace}/"): item for item in bag.connections}
        ((_, logged, _),) = bag.messages([topics[MARKER_TOPIC]])
    assert started < logged < time.time_ns()
    kinds = {
        name: {q.durability for q in item.ext.offered_qos_profiles} for name, item in topics.items()
    }
    assert kinds["regulator/designs"] == kinds["parameters"] == {QosDurability.TRANSIENT_LOCAL}
    assert kinds["joint_states"] == {QosDurability.VOLATILE}


def dump(bench, node):
    """Return a node's parameters in the form that `ros2 param dump` gives them."""
    names = bench.call(ListParameters, f"{node}/list_parameters").result.names
    values, tree = bench.call(GetParameters, f"{node}/get_parameters", names=names).values, {}
    for name, value in zip(names, values, strict=True):
        *groups, last = name.split(".")
        branch = tree
        for group in groups:
            branch = branch.setdefault(group, {})
        branch[last] = parameter_value_to_python(value)
    return {f"{bench.namespace}/{node}": {"ros__parameters": tree}}


def test_a_dump_of_the_running_regulator_starts_it_again(bench):
    bench.ripple(2.3)
    regulator = bench.start("regulator", safe_command=[0.3])
    identifier = bench.start("identifier")
    bench.lock()
    file = bench.folder / "dump.yaml"
    file.write_text(yaml.dump(dump(bench, "regulator")))
    team = Scenario.load("robot", file).teams[bench.namespace]
    assert team["watchdog"]["safe_command"] == (0.3,) and "null" in file.read_text()
    for process in (regulator, identifier):
        process.interrupt()
        process.wait()
    bench.spin(0.2)
    bench.status = ""
    ros = "--ros-args", "-r", f"__ns:={bench.namespace}", "--params-file", file
    bench.spawn("ddor_ros.nodes", "regulator", *ros)
    bench.run_until(lambda: bench.status.startswith(("adapting", "locked")), patience=DT)


@pytest.mark.parametrize("is_agreed", [True, False])
@pytest.mark.parametrize("fault", ["order", "name"])
def test_a_file_is_refused_if_rclpy_reads_it_otherwise(bench, fault, is_agreed):
    common = {"joints": ["elbow"], "designs": [str(bench.design)], "namespace": bench.namespace}
    sections = [
        ("/**", common | {"safe_command": [-1.2]}),
        ("/**/watchdog", {"measurement_timeout": 2.0}),
    ]
    sections[0][1]["measurement_timeout"] = 1.0
    if not is_agreed:
        sections = (
            sections[::-1] if fault == "order" else [sections[0], ("watchdog", sections[1][1])]
        )
    file = bench.folder / "both.yaml"
    content = {name: {"ros__parameters": values} for name, values in sections}
    file.write_text(yaml.dump(content, sort_keys=False))
    ros = "--ros-args", "-r", f"__ns:={bench.namespace}", "--params-file", file
    bench.spawn("ddor_ros.nodes", "watchdog", *ros)
    request = {"names": ["measurement_timeout"]}
    (read,) = bench.call(GetParameters, "watchdog/get_parameters", **request).values
    assert read.double_value == (2.0 if is_agreed else 1.0)
    if is_agreed:
        team = Scenario.load("robot", file).teams[bench.namespace]
        assert team["watchdog"]["measurement_timeout"] == 2.0
    else:
        with pytest.raises(ParameterError, match="measurement_timeout 2.0, but ROS reads 1.0"):
            Scenario.load("robot", file)


def test_a_watchdog_started_by_hand_takes_the_regulators_safe_command(bench):
    regulator = bench.start("regulator", safe_command=[-1.2], wait_for=["watchdog"])
    bench.start("watchdog", command_timeout=1.0)
    bench.run_until(lambda: len(bench.commands) > 200)
    regulator.kill()
    bench.wait(lambda: bench.commands[-3:] == [[-1.2]] * 3)
