"""The identifier node on real rclpy."""

from std_msgs.msg import String

from ddor_ros.nodes.common.messages import LATCHED
from ddor_ros.topics import DESIGN_TOPIC
from support.interrupts import PRESSED


def test_ctrl_c_in_scs_breaks_off_the_design_and_ends_the_node_quietly(bench):
    values = {
        "lockstep": True,
        "designs": [],
        "plant": {"dt": 0.01, "numerator": [20.0], "denominator": [1.0, 10.0]},
        "design": {"band_hz": [1.0, 6.0], "solver": "scs"},
    }
    designs = []
    bench.node.create_subscription(String, DESIGN_TOPIC, designs.append, LATCHED)
    bench.start("plant", **values)
    ros = ["--ros-args", "-r", f"__ns:={bench.namespace}", "--params-file"]
    node = ["ddor_ros.nodes", "identifier", *ros, bench.parameters(**values)]
    identifier = bench.spawn("support.interrupts", "solve", *node)
    assert bench.spin(120, lambda: identifier.popen.poll() is not None), bench.describe()
    assert (identifier.wait(), identifier.output.strip(), designs) == (0, PRESSED, [])
