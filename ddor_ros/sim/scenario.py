"""Which nodes a parameter file starts, and with what. The launch files and `ddor run` share it."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ddor_ros.control.supervision.sample_clock import FEWEST_SAMPLES
from ddor_ros.errors import ParameterError
from ddor_ros.files import PathLike, check_unused
from ddor_ros.parameters.declaration import build, parameters_of
from ddor_ros.parameters.factories import (
    command_interface,
    load_designs,
    make_experiment,
    make_supervisor,
)
from ddor_ros.parameters.robot import OPTIONAL, Excitation, Start, WatchdogOptions, Wiring
from ddor_ros.parameters.roles import ROLES
from ddor_ros.parameters.simulation import LaunchOptions
from ddor_ros.sim.exosystem import Exosystem, has_reference
from ddor_ros.sim.rig import Rig, is_simulated
from ddor_ros.sim.scenario_file import ScenarioFile, find_scenario, full_name
from ddor_ros.sim.self_design import specification_of
from ddor_ros.topics import resolved

KINDS = ("sim", "experiment", "robot")
SIM_NAMESPACE = "/ddor_sim"
_NAME = re.compile(r"[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)

#: The parameters of each node in one namespace, by the node's name.
Team = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Scenario:
    """A checked parameter file.

    Attributes:
        kind: sim, experiment or robot.
        teams: The nodes of each namespace.
        isolated: Whether they are kept to this machine.
        shared_memory: Whether their middleware is left to use that.
    """

    kind: str
    teams: dict[str, Team]
    isolated: bool
    shared_memory: bool = False

    @classmethod
    def load(cls, kind: str, file: PathLike | None, **overrides: Any) -> "Scenario":
        """Read a file, or a shipped scenario by its name. Raise DdorError if it is bad."""
        if not file and kind != "sim":
            raise ParameterError(f"{kind} needs a parameter file; docs/robot.md shows one.")
        source = ScenarioFile(find_scenario(file or "paper"), overrides)
        options, spaces, simulated = _places(source)
        if kind == "sim" and not simulated:
            raise ParameterError(f"{source.path} describes no plant. Set the plant.* parameters.")
        if options.followers and kind != "sim":
            raise ParameterError("followers applies only to sim.")
        teams = {space: _team(kind, source, space, simulated) for space in spaces}
        source.check_all_used(spaces)
        confined = simulated and not options.namespace
        for space, team in teams.items():
            for role in team:
                node = full_name(space, role)
                aliases = [node, *[node.removeprefix(SIM_NAMESPACE)] * confined]
                source.check_ros_agrees(node, _names_of(role), aliases)
            _check(team, confined)
        _chain(teams)
        return cls(kind, teams, simulated and options.localhost_only, options.shared_memory)


def merged_values(file: PathLike) -> dict[str, Any]:
    """Return what a file gives the experiment, the identifier and the regulator, all in one."""
    source = ScenarioFile(find_scenario(file), {})
    space = _places(source)[1][0]
    roles = "experiment", "identifier", "regulator"
    return {k: v for role in roles for k, v in source.values(full_name(space, role)).items()}


def _places(source: ScenarioFile) -> tuple[LaunchOptions, list[str], bool]:
    """Return the options, each team's namespace, and whether the plant is simulated."""
    options = build(LaunchOptions, source.values("/launch"))
    named = options.namespace
    if not (named or options.followers):
        named = source.namespace.removeprefix(SIM_NAMESPACE)
    _check_ros_names(named, *options.followers)
    root = "/" + named.strip("/")
    spaces = [full_name(root, name) for name in options.followers] or [root]
    hidden = [(SIM_NAMESPACE + space).rstrip("/") for space in spaces]
    tried = spaces[:1] + hidden[:1] * (not options.namespace)
    simulated = any(is_simulated(source.values(full_name(space, "plant"))) for space in tried)
    # A file that was dumped from a simulation is not meant for a robot either.
    if not options.namespace and (simulated or source.namespace.startswith(SIM_NAMESPACE)):
        spaces = hidden
    return options, spaces, simulated


def _names_of(role: str) -> list[str]:
    return [*(item.name for item in parameters_of(ROLES[role])), "use_sim_time"]


def _team(kind: str, source: ScenarioFile, space: str, simulated: bool) -> Team:
    team: Team = {}
    for role in ROLES:
        values = source.values(full_name(space, role))
        if kind == "sim":
            values = {"lockstep": True, "autostart": True, **values}
        elif values.get("lockstep"):
            raise ParameterError(f"lockstep applies only to sim: {kind} runs in real time.")
        team[role] = {name: values[name] for name in _names_of(role) if name in values}
    # A choice made for the node in command also holds for the watchdog that stands behind it.
    leader = team["experiment" if kind == "experiment" else "regulator"]
    for role, groups in ROLES.items():
        shared = {item.name for item in parameters_of(groups)} & set(leader)
        for name in shared:
            if (
                team[role].setdefault(name, leader[name]) != leader[name]
                and name != "measurement_timeout"
            ):
                raise ParameterError(f"The {role} has another {name} than the other nodes.")
    wanted = {
        "plant": simulated,
        "exosystem": kind != "experiment" and has_reference(team["exosystem"]),
        "regulator": kind != "experiment",
        "identifier": kind != "experiment",
        "experiment": kind == "experiment",
        "watchdog": kind != "sim",
        "recorder": bool(team["recorder"].get("bag")),
    }
    # In lockstep the plant waits instead.
    if not leader.get("lockstep"):
        leader.setdefault("wait_for", tuple(filter(wanted.get, ("watchdog", *OPTIONAL))))
    if "wait_for" in leader:  # the dump of another run may name more
        unused = {role for role in OPTIONAL if not wanted[role]}
        leader["wait_for"] = tuple(role for role in leader["wait_for"] if role not in unused)
    for role in build(Start, leader).wait_for:
        if not wanted[role]:
            raise ParameterError(f"wait_for names the {role}, which this run does not start.")
    return {role: values for role, values in team.items() if wanted[role]}


def _check_ros_names(*names: str) -> None:
    for name in names:
        if name.strip("/") and not _NAME.fullmatch(name.removeprefix("/")):
            raise ParameterError(f"{name!r} is not a ROS name: use letters, digits, _ and /.")


def _check(team: Team, confined: bool) -> None:
    """Build what the nodes will build, so that a mistake stops the run before anything starts."""
    wiring = build(Wiring, next(iter(team.values())))
    scaling = team.get("regulator", {}).get("speed_scaling_topic", "")
    _check_ros_names(
        wiring.commands_topic or "?",
        wiring.joint_states_topic or "?",
        wiring.reference_topic,
        scaling,
    )
    if confined and wiring.joint_states_topic.startswith("/"):
        raise ParameterError(
            f"A simulation must not publish {wiring.joint_states_topic}, outside its namespace. "
            "Use a relative joint_states_topic, or set namespace to say that this is meant."
        )
    if confined and wiring.commands_topic.startswith("/"):
        raise ParameterError(
            f"A simulation must not command {wiring.commands_topic}, outside its namespace. "
            "Use a relative commands_topic, or set namespace to say that this is meant."
        )
    if "plant" in team:
        Rig(team["plant"])
    if "exosystem" in team:
        Exosystem(team["exosystem"])
    if "experiment" in team:
        make_experiment(team["experiment"])
        check_unused(Path(build(Excitation, team["experiment"]).bag))
        team.get("plant", {}).pop("duration", None)
    elif (
        team["regulator"].get("designs")
        or "watchdog" in team
        or team["plant"].get("plant.mujoco")
        or len(wiring.joints) > 1
    ):
        _fit_watchdog_to(team)
    elif specification_of(team["identifier"]).per_turn:
        raise ParameterError(
            "design.per_turn needs designs, which an experiment and `ddor design` make."
        )


def _fit_watchdog_to(team: Team) -> None:
    """Check the designs, and give the watchdog their command limits and their pace."""
    designs = load_designs(team["regulator"])
    supervisor = make_supervisor(team["regulator"], designs)
    if interface := command_interface(team["regulator"], designs):
        for role in {"plant", "watchdog"} & set(team):
            team[role]["command_interface"] = interface
    if "watchdog" in team:
        values = team["watchdog"]
        for index, name in enumerate(("limits.command_min", "limits.command_max")):
            ends = [channel.rules.command[index] for channel in supervisor.channels]
            values[name] = tuple(
                end if math.isfinite(end) else math.copysign(1e300, end) for end in ends
            )
        least = FEWEST_SAMPLES * supervisor.dt
        values["command_timeout"] = max(build(WatchdogOptions, values).command_timeout, least)


def _chain(teams: dict[str, Team]) -> None:
    """Make each team follow the one before, and have the plants wait for their slower nodes."""
    spaces = list(teams)
    for index, (space, team) in enumerate(teams.items()):
        if index:
            team.pop("exosystem", None)
            team["plant"]["publish_clock"] = False
            team["regulator"]["preview"] = 0.0  # how far a leader runs ahead is chance
            leader = build(Wiring, teams[spaces[index - 1]]["plant"]).joint_states_topic
            for values in team.values():
                values["reference_topic"] = resolved(spaces[index - 1], leader)
        elif "exosystem" not in team and team.get("regulator", {}).get("lockstep"):
            team["regulator"]["reference_topic"] = ""
        if "recorder" in team:
            bag = Path(team["recorder"]["bag"], *space.split("/")[-1:] * (len(teams) > 1))
            team["recorder"]["bag"] = str(bag)
            team["recorder"]["recorded_nodes"] = tuple(team)
            check_unused(bag)
        if "plant" in team and team["plant"].get("lockstep"):
            team["plant"]["paced_by"] = tuple(
                full_name(later, f"{role}/horizon")
                for later in spaces[index:]
                for role in ("identifier", "recorder")
                if role in teams[later]
            )
