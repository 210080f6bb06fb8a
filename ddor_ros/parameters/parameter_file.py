"""ROS parameter files, read more forgivingly than ROS does and written as it wants them."""

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from ddor_ros.errors import ParameterError
from ddor_ros.files import read_text

_LARGEST = 2**22
_KEY = "ros__parameters"


class _TextLoader(yaml.BaseLoader):
    """Leaves every value as text, for the parameter's own type to read, and refuses repeats."""

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        keys = [key.value for key, _ in node.value]
        for key, _ in node.value:
            if keys.count(key.value) > 1:
                raise yaml.MarkedYAMLError(
                    None, None, f"{key.value} is given twice", key.start_mark
                )
        return super().construct_mapping(node, deep)

    def construct_scalar(self, node: Any) -> Any:
        # `ros2 param dump` writes this for a parameter that has no value.
        return None if node.value == "null" and not node.style else super().construct_scalar(node)


def read_sections(path: Path) -> list[tuple[str, dict[str, Any]]]:
    """Return each node pattern in the file with its parameters, under their dotted names."""
    text = read_text(path, _LARGEST, ParameterError)
    try:
        sections = list(_sections(yaml.load(text, _TextLoader), "", path))
    except (yaml.YAMLError, RecursionError) as error:
        raise ParameterError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None
    if not sections:
        raise ParameterError(f"{path} has no '{_KEY}' under a node's name or under '/**'.")
    return sections


def matches(pattern: str, node: str) -> bool:
    """Say whether a section applies to a node. Leading namespaces may be left out."""
    return matches_in_ros(f"/**/{pattern}", node)


def matches_in_ros(pattern: str, node: str) -> bool:
    """Say whether rclpy gives a section to a node: only its full name counts."""
    pieces = {"**": "(?:/[^/]+)*", "*": "/[^/]+"}
    parts = [pieces.get(part, "/" + re.escape(part)) for part in pattern.split("/") if part]
    return bool(re.fullmatch("".join(parts), node))


def as_ros_file(values: Mapping[str, Any]) -> str:
    """Return a parameter file with these values, less empty lists, which ROS cannot type."""
    lines = [
        f"    {name}: {json.dumps(value, ensure_ascii=False)}"
        for name, value in {"lockstep": False, **values}.items()
        if value != ()
    ]
    return "\n".join(["/**:", f"  {_KEY}:", *lines, ""])


def _sections(tree: Any, pattern: str, path: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    for key, value in tree.items() if isinstance(tree, dict) else ():
        if key == _KEY and pattern and (isinstance(value, dict) or not value):
            yield pattern, dict(_flat(value or {}, ""))
        elif isinstance(value, dict) and key and "parameters" not in key:
            yield from _sections(value, f"{pattern}/{key.strip('/')}", path)
        else:
            raise ParameterError(
                f"{path}: {key!r} is out of place. Parameters go under '{_KEY}', with two "
                "underscores, and that under a node's name or '/**'."
            )


def _flat(tree: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        elif value is not None:
            yield f"{prefix}{key}", value
