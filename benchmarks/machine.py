"""What the figures were measured on."""

import os
import platform
import re
from importlib.metadata import version
from pathlib import Path


def table() -> str:
    """Name the processor and the libraries."""
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    names = ("numpy", "scipy", "cvxpy", "mujoco", "pyadrc", "nfoursid")
    return (
        f"{os.cpu_count()} cores of {model[1] if model else platform.machine()}, Python "
        f"{platform.python_version()}, {', '.join(f'{name} {version(name)}' for name in names)}.\n"
    )
