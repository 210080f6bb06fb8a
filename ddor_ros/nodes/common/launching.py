"""The launch description that the three launch files share."""

import atexit
import shutil
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from ddor_ros.nodes.common.processes import NodeProcess, environment, prepare
from ddor_ros.sim.scenario import Scenario


def describe(kind: str) -> Any:
    """Return the launch description of sim, experiment or robot."""
    params = DeclareLaunchArgument(
        "params",
        default_value="paper" if kind == "sim" else None,
        description="A parameter file, or the name of a shipped scenario.",
    )
    bag = DeclareLaunchArgument("bag", default_value="", description="A bag to record the run in.")
    return LaunchDescription([params, bag, OpaqueFunction(function=partial(_nodes, kind))])


def _nodes(kind: str, context: Any) -> list[Any]:
    given = context.launch_configurations
    overrides = {"bag": given["bag"]} if given["bag"] else {}
    scenario = Scenario.load(kind, given["params"], **overrides)
    folder = tempfile.mkdtemp(prefix="ddor_")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return [
        Node(
            package="ddor_ros",
            executable=process.executable,
            # None lets a launch file that includes this one push its own namespace.
            namespace=None if process.namespace == "/" else process.namespace,
            parameters=[str(process.parameters)],
            additional_env=environment(scenario),
            output="screen",
            on_exit=partial(_on_exit, process),
        )
        for process in prepare(scenario, Path(folder))
    ]


def _on_exit(process: NodeProcess, event: Any, context: Any) -> list[Any]:
    if process.ends_run(event.returncode) and not context.is_shutdown:
        return [Shutdown(reason=f"the {process.role} has ended")]
    return []
