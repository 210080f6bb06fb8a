"""An exported design, compiled and run in a process of its own."""

import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.export.c_files import write_c

STRICT = "-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic"
SANITIZED = "-O0", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"


def built(design: Any, folder: Path, main: str, flags: Sequence[str], compiler: str = "cc") -> Path:
    """Export a design as `joint`, and link it with a program of this folder."""
    write_c(getattr(design, "joints", [design]), "joint", folder)
    sources = folder / "joint.c", Path(__file__).with_name(main)
    program = folder / f"program_{len(list(folder.glob('program_*')))}"
    subprocess.run(
        [compiler, *STRICT, *flags, "-I", folder, *sources, "-lm", "-o", program], check=True
    )
    return program


class Compiled:
    """Has the `step` and `follow` of a Regulator.

    Attributes:
        modes: Each joint's after the last sample.
    """

    def __init__(self, program: Path, joints: int = 1, command: Any = 0.0) -> None:
        self._process = subprocess.Popen([program], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._joints, self.modes = joints, np.zeros(joints)
        self._send(np.zeros(joints) + command)

    def _send(self, values: Array) -> None:
        self._process.stdin.write(values.tobytes())
        self._process.stdin.flush()

    def step(self, error: Any, *, angle: Any = None) -> Any:
        """Return the command for an error."""
        return self.follow(error, [], angle=angle)

    def follow(self, y: Any, reference: Any, *, angle: Any = None) -> Any:
        """Return the command for a measurement. With no rows of references it is an error."""
        rows, angles = np.ravel(reference), np.zeros(self._joints) + (angle or 0.0)
        self._send(np.concatenate([[len(rows) // self._joints], np.ravel(y), angles, rows]))
        command, self.modes = np.frombuffer(self._process.stdout.read(16 * self._joints)).reshape(
            2, -1
        )
        return command if self._joints > 1 else float(command[0])

    def __enter__(self) -> "Compiled":
        return self

    def __exit__(self, *_: object) -> None:
        self._process.communicate()
        if self._process.returncode:
            raise RuntimeError(f"The C program has ended with {self._process.returncode}.")
