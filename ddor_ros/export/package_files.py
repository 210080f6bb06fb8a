"""An ament_cmake package with a design as a ros2_control controller."""

import hashlib
import re
from collections.abc import Mapping
from pathlib import Path
from string import Template
from typing import Any

import yaml

from ddor_ros import __version__
from ddor_ros.control.supervision.safety import warnings_about
from ddor_ros.control.supervision.sample_clock import RATE_TOLERANCE
from ddor_ros.errors import ParameterError
from ddor_ros.export.live_numbers import live_files
from ddor_ros.export.written import write_export
from ddor_ros.files import write_atomically
from ddor_ros.parameters.declaration import build
from ddor_ros.parameters.factories import command_interface, load_designs, make_supervisor
from ddor_ros.parameters.robot import Designs, GoalDefaults, Wiring

_HERE = Path(__file__).parent
#: The trajectory controller's name, and the others that the package's files give to something else.
_TRAJECTORIES = "joint_trajectory_controller"
_TAKEN = _TRAJECTORIES, "controller_manager", "ddor_ros", "identifier", "pinocchio", "rclcpp"


def package_name(name: str) -> str:
    """Return a name in lower case, with _ for spaces, dots and hyphens, or raise ParameterError."""
    word = re.sub(r"[ ._\-]+", "_", name).lower()
    if word in _TAKEN or not re.fullmatch(r"[a-z][a-z0-9_]{0,63}", word):
        raise ParameterError(
            f"{name!r} cannot name a ROS package and its controller. Give --name up to 64 ASCII "
            f"letters, digits and _, which begin with a letter and are none of {', '.join(_TAKEN)}."
        )
    return word


def write_package(
    values: Mapping[str, Any], name: str, folder: Path
) -> tuple[list[str], list[str]]:
    """Return the files written and any warnings, or raise a DdorError before any is written.

    Args:
        values: The robot's parameters.
        name: The package's and its controller's, from `package_name`.
        folder: The package's own.
    """
    values = {**values, "lockstep": False}
    wiring, designs = build(Wiring, values), load_designs(values)
    supervisor, command = make_supervisor(values, designs), command_interface(values, designs)
    if not command:
        raise ParameterError(
            "Neither the parameters nor the designs say which command interface the record was "
            "made with. Set command_interface."
        )
    rate = round(1 / supervisor.dt)
    if abs(rate * supervisor.dt - 1) > RATE_TOLERANCE:
        raise ParameterError(
            f"The design is for {1 / supervisor.dt:.4g} Hz, and an update rate is a whole number."
        )
    copies = [_copy_of(Path(path)) for path in build(Designs, values).designs]
    has_arm = any(own.arm for own in designs)
    blanks = {
        "name": name,
        "version": __version__,
        "has_arm": "ON" if has_arm else "OFF",
        "pinocchio": "\n  <depend>pinocchio</depend>" * has_arm,
        "designs": repr([file for file, _ in copies]),
    }
    of_identifier = {"joints": list(wiring.joints), "interface": wiring.interface}
    paths = [str(folder.absolute() / "config" / file) for file, _ in copies]
    files = {
        **{
            file.name.removesuffix(".in").replace("identifier", "launch/identifier"): Template(
                file.read_text()
            ).safe_substitute(blanks)
            for file in sorted(_HERE.glob("package/*.in"))
        },
        "config/controllers.yaml": _yaml(_controllers(values, name, rate)),
        "config/identifier.yaml": _yaml({"/**": {**of_identifier, "designs": paths}}),
        **{f"src/{file.name}": file.read_text() for file in sorted(_HERE.glob("cpp/*.?pp"))},
        **{
            f"src/c/{file}": text
            for file, text in live_files(supervisor, wiring.shafts, command).items()
        },
    }
    written = write_export(files, folder)
    for file, content in dict(copies).items():
        if not (folder / "config" / file).exists():  # the identifier may have saved to it
            write_atomically(folder / "config" / file, content)
        written.append(f"config/{file}")
    return written, list(warnings_about([own.rules for own in supervisor.channels]))


def _copy_of(path: Path) -> tuple[str, bytes]:
    """The identifier needs the very design that is built in, so its content names a copy."""
    content = path.read_bytes()
    return f"design_{hashlib.sha256(content).hexdigest()[:12]}.json", content


def _controllers(values: Mapping[str, Any], name: str, rate: int) -> dict[str, Any]:
    wiring, tolerance = build(Wiring, values), build(GoalDefaults, values)
    manager = {"update_rate": rate, name: {"type": f"{name}/Controller"}}
    nodes = {"controller_manager": manager, name: {"update_rate": rate, "read_velocity": False}}
    if wiring.interface != "position":
        return nodes
    manager[_TRAJECTORIES] = {"type": f"{_TRAJECTORIES}/JointTrajectoryController"}
    paths = wiring.per_joint("tolerance.path", tolerance.path, 0.0)
    goals = wiring.per_joint("tolerance.goal", tolerance.goal, 0.0)
    bounds = zip(wiring.joints, paths, goals, strict=True)
    nodes[_TRAJECTORIES] = {
        "update_rate": rate,
        "joints": list(wiring.joints),
        "command_joints": [f"{name}/{joint}" for joint in wiring.joints],
        "command_interfaces": ["position", "velocity", "acceleration"],
        "state_interfaces": ["position"],
        "constraints": {
            "goal_time": float(tolerance.goal_time),
            **{joint: {"trajectory": path, "goal": goal} for joint, path, goal in bounds},
        },
    }
    return nodes


def _yaml(nodes: Mapping[str, Any]) -> str:
    content = {node: {"ros__parameters": own} for node, own in nodes.items()}
    return yaml.safe_dump(content, sort_keys=False, allow_unicode=True, width=10**6)
