"""ROS parameter files, read more forgivingly than ROS does and written as it wants them."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from ddor_ros.errors import ParameterError
from ddor_ros.files import read_text

_LARGEST = 2**22
_KEY = "ros__parameters"


class _Pairs(list[tuple[Any, Any]]):
    """A mapping's entries in their order. ROS lets a node or a group of parameters come twice."""


class _TextLoader(yaml.BaseLoader):
    """Leaves every value as text, for the parameter's own type to read."""

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        return _Pairs(self.construct_pairs(node, deep=True))

    def construct_scalar(self, node: Any) -> Any:
        # `ros2 param dump` writes this for a parameter that has no value.
        return None if node.value == "null" and not node.style else super().construct_scalar(node)


def read_sections(path: Path) -> list[tuple[str, dict[str, Any]]]:
    """Return each node pattern in the file with its parameters, under their dotted names."""
    text = read_text(path, _LARGEST, ParameterError)
    sections: dict[str, dict[str, Any]] = {}
    try:
        for pattern, values in _sections(yaml.load(text, _TextLoader), "", path):
            sections.setdefault(pattern, {}).update(values)
    except (yaml.YAMLError, RecursionError) as error:
        raise ParameterError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None
    if not sections:
        raise ParameterError(f"{path} has no '{_KEY}' under a node's name or under '/**'.")
    return list(sections.items())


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
    for key, value in tree if isinstance(tree, _Pairs) else ():
        if key == _KEY and pattern and (isinstance(value, _Pairs) or not value):
            entries = list(_flat(value or _Pairs(), ""))
            for name, count in Counter(name for name, _ in entries).items():
                if count > 1:
                    raise ParameterError(f"{path}: {name} is given twice for {pattern}.")
            yield pattern, {name: value for name, value in entries if value is not None}
        elif _is_name(key, value):
            yield from _sections(value, f"{pattern}/{key.strip('/')}", path)
        else:
            raise ParameterError(
                f"{path}: {key!r} is out of place. Parameters go under '{_KEY}', with two "
                "underscores, and that under a node's name or '/**'."
            )


def _is_name(key: Any, value: Any) -> bool:
    """Tell a node's name or a namespace from a misspelt ros__parameters."""
    is_group = isinstance(key, str) and key not in ("", _KEY) and isinstance(value, _Pairs)
    return is_group and ("parameters" not in key or _has_section(value))


def _has_section(tree: Any) -> bool:
    return isinstance(tree, _Pairs) and any(key == _KEY or _has_section(own) for key, own in tree)


def _flat(tree: _Pairs, prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in tree:
        if isinstance(value, _Pairs):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
