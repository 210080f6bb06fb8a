"""The simulated plant in real time, on a computer that does not keep up."""

import time

from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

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


def test_a_backlog_of_commands_dies_out_while_the_plant_is_behind(bench):
    _, sender, heard = moving(bench, patience=10)
    bench.spin(0.5)
    bursts = [8]
    while bursts[-3:] != [1, 1, 1]:
        assert len(bursts) < 100, bursts
        heard.clear()
        for _ in range(bursts[-1]):
            sender.publish(COMMAND)
        bench.wait(lambda: heard)
        bench.spin(0.1)
        bursts.append(len(heard))
