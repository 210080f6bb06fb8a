"""A simulated plant, its reference, the regulator and the identifier."""

from launch import LaunchDescription

from ddor_ros.nodes.common.launching import describe


def generate_launch_description() -> LaunchDescription:
    """Take params:=FILE, and bag:=DIR to record the run."""
    return describe("sim")
