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

from ddor_ros.errors import RunError
from ddor_ros.nodes.common.conventions import ABANDONED, FAULTED, REFUSED
from ddor_ros.nodes.common.processes import NodeProcess, environment, prepare
from ddor_ros.sim.scenario import Scenario

#: The arguments that take the place of the file's parameters, if they are given.
_OVERRIDES = {
    "bag": "A bag to record the run in.",
    "namespace": "The nodes' namespace.",
    "autostart": "Whether the regulator activates itself.",
    "use_sim_time": "Whether the nodes follow /clock.",
    "shared_memory": "Whether Fast DDS may use shared memory, and not only UDP.",
}


def describe(kind: str) -> Any:
    """Return the launch description of sim, experiment or robot."""
    params = DeclareLaunchArgument(
        "params",
        default_value="paper" if kind == "sim" else None,
        description="A parameter file, or the name of a shipped scenario.",
    )
    optional = [
        DeclareLaunchArgument(name, default_value="", description=description)
        for name, description in _OVERRIDES.items()
    ]
    return LaunchDescription([params, *optional, OpaqueFunction(function=partial(_nodes, kind))])


def _nodes(kind: str, context: Any) -> list[Any]:
    given = context.launch_configurations
    overrides = {name: given[name] for name in _OVERRIDES if given.get(name)}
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
            on_exit=partial(
                _on_exit, process, any("plant" in team for team in scenario.teams.values())
            ),
        )
        for process in prepare(scenario, Path(folder))
    ]


def _on_exit(process: NodeProcess, is_simulated: bool, event: Any, context: Any) -> list[Any]:
    status = event.returncode
    if status == FAULTED or (status == ABANDONED and not is_simulated):
        raise RunError("The regulator has ended with a fault. Its own message is above.")
    if process.ends_run(status) and (status == REFUSED or (status and not context.is_shutdown)):
        # Only an exception makes ros2 launch end with a status other than 0.
        raise RunError(f"The {process.role} has failed. Its own message is above.")
    if process.ends_run(status) and not context.is_shutdown:
        return [Shutdown(reason=f"the {process.role} has ended")]
    return []
