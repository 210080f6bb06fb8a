"""A scenario's parameter file: where it is, and which values each node gets from it."""

import difflib
import os
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ddor_ros.errors import ParameterError
from ddor_ros.files import PathLike
from ddor_ros.parameters.declaration import check_names, parameters_of
from ddor_ros.parameters.parameter_file import matches, matches_in_ros, read_sections
from ddor_ros.parameters.roles import PARAMETERS, ROLES


def shipped_scenarios() -> dict[str, Path]:
    """Return the scenarios in config/, from a checkout, a colcon workspace or a wheel."""
    package = Path(__file__).resolve().parents[1]
    sourced = os.environ.get("AMENT_PREFIX_PATH", "").split(":")
    prefixes = [*package.parents, *map(Path, [sys.prefix, *sourced])]
    folders = [package.parent / "config", *(Path(p, "share/ddor_ros/config") for p in prefixes)]
    for folder in folders:
        if (folder / "paper.yaml").is_file():
            return {item.stem: item for item in sorted(folder.glob("*.yaml"))}
    raise ParameterError("The shipped scenarios are missing. Install ddor_ros again.")


def find_scenario(file: PathLike) -> Path:
    """Return the file itself, or else the shipped scenario of that name."""
    path = Path(file).expanduser()
    if path.exists() and not path.is_dir():
        return path
    shipped = shipped_scenarios()
    if str(file) not in shipped:
        raise ParameterError(f"{file} does not exist. Shipped scenarios: {', '.join(shipped)}.")
    return shipped[str(file)]


def full_name(space: str, name: str) -> str:
    """Return a name within a namespace, which may be the root."""
    return f"{space.rstrip('/')}/{name}"


class ScenarioFile:
    """A file's sections with their values read, and with paths made absolute."""

    def __init__(self, path: Path, overrides: dict[str, Any]) -> None:
        self.path = path
        self._sections = []
        for pattern, values in [*read_sections(path), ("/**", overrides)]:
            last = pattern.rpartition("/")[2]
            if last in ROLES:
                own = [item.name for item in parameters_of(ROLES[last])]
                stray = [name for name in values if name in PARAMETERS and name not in own]
                if stray:
                    raise ParameterError(
                        f"The {last} has no parameter {stray[0]}. Put it under /**."
                    )
            elif "*" not in last:
                close = difflib.get_close_matches(last, ROLES, 1, 0.7)
                if close or set(values) & set(PARAMETERS) - {"joints"}:
                    raise ParameterError(
                        f"There is no node {last!r}. There are: {', '.join(close or ROLES)}."
                    )
                continue  # another package's node
            check_names(values, PARAMETERS)
            self._sections.append(
                (pattern, {name: self._read(name, values[name]) for name in values})
            )

    def _read(self, name: str, text: Any) -> Any:
        if name not in PARAMETERS:
            return PARAMETERS["lockstep"].read(text) if name == "use_sim_time" else None
        item = PARAMETERS[name]
        value = item.read(text)
        if not item.is_path or not value:
            return value
        return tuple(map(self._locate, value)) if item.is_list else self._locate(value)

    def _locate(self, text: str) -> str:
        """Resolve a path from the working folder, or a file that exists only beside this one."""
        path = Path(text).expanduser()
        beside = self.path.parent / path
        return str((beside if beside.is_file() and not path.exists() else path).absolute())

    def values(self, node: str) -> dict[str, Any]:
        """Return the values for a node's full name. Narrower patterns win, then later ones."""
        merged: dict[str, Any] = {}
        overrides = self._sections[-1]
        by_width = sorted(self._sections[:-1], key=lambda item: len(re.findall(r"/[^*]", item[0])))
        for pattern, values in [*by_width, overrides]:
            if matches(pattern, node):
                merged.update(values)
        return merged

    @property
    def namespace(self) -> str:
        """The one namespace that all sections for a node give in full, as a dump does, or ""."""
        spaces = {
            space
            for space, _, last in (pattern.rpartition("/") for pattern, _ in self._sections)
            if last in ROLES
        }
        return spaces.pop() if len(spaces) == 1 and "*" not in min(spaces) else ""

    def check_ros_agrees(self, node: str, names: list[str], aliases: Iterable[str]) -> None:
        """Refuse a file that would give a node other values if it were started by hand.

        `aliases` are the full names that it might then have.
        """
        ours, conflict = self.values(node), ""
        for alias in aliases:
            theirs: dict[str, Any] = {}
            for pattern, values in self._sections:
                theirs.update(values if matches_in_ros(pattern, alias) else {})
            differing = [name for name in names if ours.get(name) != theirs.get(name)]
            if not differing:
                return
            name = differing[0]
            conflict = f"{name} {_shown(ours.get(name))}, but ROS reads {_shown(theirs.get(name))}"
        raise ParameterError(
            f"{self.path} means to give {node} the {conflict}. ROS goes by the order of the "
            "sections and by full names: put /** first, and name a node as /**/NAME."
        )

    def check_all_used(self, spaces: list[str]) -> None:
        """Refuse a section for a namespace in which nothing runs."""
        nodes = [full_name(space, role) for space in spaces for role in ROLES]
        for pattern, _ in self._sections:
            if not any(matches(pattern, node) for node in nodes):
                raise ParameterError(
                    f"The section {pattern} matches no node in {', '.join(spaces)}."
                )


def _shown(value: Any) -> str:
    return "none" if value is None else str(list(value) if isinstance(value, tuple) else value)
