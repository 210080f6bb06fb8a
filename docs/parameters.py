"""Writes parameters.md from the declarations. Run it with `make docs`."""

import json
from pathlib import Path

from ddor_ros.files import write_atomically
from ddor_ros.parameters.declaration import Parameter, parameters_of
from ddor_ros.parameters.roles import GROUPS, ROLES

PAGE = Path(__file__).with_suffix(".md")
_INTRODUCTION = """# Parameters

<!-- Written by `make docs` from the declarations in the source. -->

A parameter file is an ordinary ROS one. Put a value under `/**` for all nodes, or under a node's
name for that node alone. Nested keys stand for dotted names: `hold: {kp: [5]}` sets `hold.kp`.

- An unknown name is an error that suggests the right one. `50` is accepted for `50.0`, and `[]`
  for an empty list.
- A list for each joint takes one value for every joint, or a single value for all.
- A relative path starts from the working folder. A file that exists only beside the parameter file
  is found there.
- `set_point` and `limits.*` can be set on the running regulator, and the watchdog follows. A limit
  cannot go beyond the design's. All others are read once, at the start.
- What `ros2 param dump` writes is a valid file.
- A file is refused if a node started by hand would read it otherwise. ROS goes by the order of the
  sections and by full names, so put `/**` first, and name a node as `/**/watchdog`.
- `sim` sets `lockstep` and `autostart` unless the file says otherwise.
"""


def _row(item: Parameter) -> str:
    kind = {bool: "bool", int: "int", float: "double", str: "string"}[item.kind]
    default = json.dumps(item.default)
    cells = f"`{item.name}`", kind + "[]" * item.is_list, f"`{default}`", item.range
    return f"| {' | '.join(cells)} | {item.description} |\n"


def page() -> str:
    """Return the text of the page."""
    parts = [_INTRODUCTION]
    for group in GROUPS:
        readers = ", ".join(role for role, groups in ROLES.items() if group in groups)
        readers = readers or "the launch files"
        parts += [
            f"\n## {group.__name__}\n\n{group.__doc__} Read by: {readers}.\n\n",
            "| name | type | default | range | meaning |\n| --- | --- | --- | --- | --- |\n",
            *map(_row, parameters_of([group])),
        ]
    return "".join(parts)


if __name__ == "__main__":
    write_atomically(PAGE, page())
