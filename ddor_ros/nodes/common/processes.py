"""The processes of a scenario, for the launch files and `ddor run` alike."""

import os
from dataclasses import dataclass
from pathlib import Path

from ddor_ros.nodes.common.conventions import PARENT_VARIABLE, PROFILES_VARIABLE, REFUSED
from ddor_ros.parameters.parameter_file import as_ros_file
from ddor_ros.sim.scenario import Scenario
from ddor_ros.sim.scenario_file import shipped_scenarios


@dataclass(frozen=True)
class NodeProcess:
    """One node to start.

    Attributes:
        role: The node's name.
        namespace: Its namespace.
        parameters: The file that holds its parameters, and no other node's.
        is_vital: Whether the run ends when it dies. On a robot, the watchdog must outlive it.
        is_last: Whether the run ends when it has finished its work.
    """

    role: str
    namespace: str
    parameters: Path
    is_vital: bool
    is_last: bool

    @property
    def executable(self) -> str:
        """The name of its installed executable."""
        return f"ddor_{self.role}"

    def ends_run(self, status: int) -> bool:
        """Say whether all nodes are to stop now that this one has exited."""
        if status == 0:
            return self.is_last
        return self.is_vital or (status == REFUSED and self.role in ("regulator", "experiment"))


def prepare(scenario: Scenario, folder: Path) -> list[NodeProcess]:
    """Write each node's parameter file into `folder`, and return what to start."""
    processes: list[NodeProcess] = []
    last_space = list(scenario.teams)[-1]
    for space, team in scenario.teams.items():
        for role, values in team.items():
            path = folder / f"{len(processes)}_{role}.yaml"
            path.write_text(as_ros_file(values), encoding="utf-8")
            in_sim = scenario.kind == "sim" and (values.get("lockstep") or role != "identifier")
            is_vital = bool(in_sim) or role in ("plant", "watchdog")
            is_last = role == "experiment" or (role == "plant" and space == last_space)
            processes.append(NodeProcess(role, space, path, is_vital, is_last))
    return processes


def environment(scenario: Scenario) -> dict[str, str]:
    """Return the variables to set for every node that this process starts."""
    parent = {PARENT_VARIABLE: str(os.getpid())}
    if not scenario.shared_memory:
        parent[PROFILES_VARIABLE] = str(shipped_scenarios()["paper"].parent)
    if not scenario.isolated:
        return parent
    # Humble knows only the older variable, and later releases warn about it.
    older = {"ROS_LOCALHOST_ONLY": "1"} if os.environ.get("ROS_DISTRO") == "humble" else {}
    return {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": "", **older, **parent}
