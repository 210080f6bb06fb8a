"""A million lockstep steps over ROS 2, watching the error and each node's memory."""

import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from sensor_msgs.msg import JointState

from benchmarks.markdown import at_most
from benchmarks.processes import nodes_of, parameter_file, shipped, started
from ddor_ros.nodes.common import messages
from ddor_ros.report.summary import rms

_STEPS, _PARTS = 1_000_000, 10


def table() -> str:
    """Compare the second tenth of the run with the last, on the two-mass plant."""
    values = shipped("two_mass")
    values["plant"]["noise"], seconds = 1e-4, _STEPS * values["plant"]["dt"]
    namespace = f"/ddor_soak_{os.getpid()}"
    errors: list[list[float]] = [[] for _ in range(_PARTS)]
    memory: dict[int, dict[str, float]] = {}
    rclpy.init(args=[])
    node = rclpy.create_node("soak", namespace=namespace)
    with tempfile.TemporaryDirectory() as folder:
        extra = {"duration": seconds, "namespace": namespace, "state_rate": 9.0}
        file = parameter_file(Path(folder), values | extra)
        with started("ddor_ros.cli", "run", "sim", "--params", file) as run:

            def on_state(message: Any) -> None:
                part, within = divmod(messages.stamp_of(message) / 1e9 / seconds * _PARTS, 1)
                errors[int(part)].append(message.position[0])
                if within > 0.9 and int(part) not in memory:
                    nodes = nodes_of(run).items()
                    memory[int(part)] = {role: it.memory_info().rss / 1e6 for role, it in nodes}

            node.create_subscription(
                JointState, "regulator/state", on_state, messages.sending(True)
            )
            while run.poll() is None:
                rclpy.spin_once(node, timeout_sec=1.0)
    rclpy.shutdown()
    early, late = (rms(np.array(errors[part])) for part in (1, -1))
    grown = max(memory[_PARTS - 1][role] / first for role, first in memory[1].items())
    return (
        f"From the second tenth to the last, the error changes {at_most(late / early, 1.1)} times, "
        f"and a node's memory at most {at_most(grown, 1.02)} times.\n"
    )
