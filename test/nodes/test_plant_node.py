"""The simulated plant in real time, on a computer that does not keep up."""

import time

import numpy as np
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from ddor_ros.nodes.common.messages import command_message, stamp_of

COMMAND = Float64MultiArray(data=[1.0])


def moving(bench, **values):
    """Start a plant, and command it until it moves."""
    plant = {"dt": 0.005, "numerator": [2], "denominator": [1, 1]}
    process, heard = bench.start("plant", plant=plant, **values), []
    sender = bench.node.create_publisher(Float64MultiArray, "commands", 10)
    bench.node.create_subscription(JointState, "joint_states", heard.append, 100)

    def moves():
        sender.publish(COMMAND)
        bench.spin(0.02)
        return heard and heard[-1].position[0] > 0

    bench.wait(moves)
    return process, sender, heard


def test_a_plant_that_falls_behind_says_so(bench):
    process, _, _ = moving(bench)
    with bench.stalling(process.popen.pid):
        time.sleep(0.5)
    bench.wait(lambda: "The computer is too busy" in process.output)
    assert "patience" not in process.output


def test_only_the_answer_to_the_last_measurement_ends_the_wait_for_it(bench):
    _, sender, heard = moving(bench, patience=10)
    bench.spin(0.3)
    count, stamp = len(heard), stamp_of(heard[-1])
    for _ in range(8):
        sender.publish(command_message([1.0], "late", False, stamp_of(heard[-2])))
        bench.spin(0.02)
    assert len(heard) == count
    sender.publish(command_message([1.0], "prompt", False, stamp))
    bench.wait(lambda: len(heard) > count)
    assert stamp_of(heard[-1]) - stamp == 5_000_000


def test_a_stall_before_the_first_command_leaves_no_gap(bench):
    plant = {"dt": 0.02, "numerator": [2], "denominator": [1, 1]}
    process, heard = bench.start("plant", plant=plant), []
    bench.node.create_subscription(JointState, "joint_states", heard.append, 100)
    bench.wait(lambda: heard)
    with bench.stalling(process.popen.pid):
        time.sleep(0.07)
    count = len(heard)
    bench.wait(lambda: len(heard) > count + 10)
    # The gap that a busy computer may add is a longer one.
    assert not {*np.diff([*map(stamp_of, heard)]) // 20_000_000} & {2, 3, 4, 5}
