"""Runs the ddor command for a benchmark."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import psutil
import yaml

ROOT = Path(__file__).resolve().parents[1]


def parameter_file(folder: Path, values: dict[str, Any]) -> Path:
    """Write these values for all nodes."""
    path = folder / "parameters.yaml"
    path.write_text(yaml.safe_dump({"/**": {"ros__parameters": values}}))
    return path


def shipped(name: str) -> dict[str, Any]:
    """Return the values of a shipped scenario."""
    return yaml.safe_load((ROOT / "config" / f"{name}.yaml").read_text())["/**"]["ros__parameters"]


@contextmanager
def started(module: str, *arguments: Any, cwd: Path = ROOT) -> Iterator[psutil.Popen]:
    """Run a Python module, and end it with Ctrl-C if it has not ended by itself."""
    paths = ":".join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    process = psutil.Popen(
        [sys.executable, "-m", module, *map(str, arguments)],
        env={**os.environ, "PYTHONPATH": paths},
        cwd=cwd,
        stdout=subprocess.DEVNULL,
    )
    try:
        yield process
    finally:
        if process.poll() is None:
            process.send_signal(signal.SIGINT)
            try:
                process.wait(30)
            except psutil.TimeoutExpired:
                process.kill()


def ddor(*arguments: Any, cwd: Path = ROOT) -> None:
    """Run the ddor command to its end."""
    with started("ddor_ros.cli", *arguments, cwd=cwd) as process:
        if process.wait():
            raise RuntimeError(f"ddor {arguments[0]} has failed.")


def nodes_of(run: psutil.Popen) -> dict[str, psutil.Process]:
    """Return the processes of `ddor run` by role."""
    return {child.cmdline()[3]: child for child in run.children()}


def cost_of(module: str, *arguments: Any) -> tuple[float, float]:
    """Run a Python module. Return its seconds of processor time and its peak memory in MB."""
    with started(module, *arguments) as process:
        peak = 0
        # The kernel's own peak would start from that of this process.
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            status = Path(f"/proc/{process.pid}/status").read_text().partition("VmHWM:")[2]
            peak = int(status.split()[0]) if status else peak
            time.sleep(0.02)
    if ended[1]:
        raise RuntimeError(f"{module} has failed.")
    return ended[2].ru_utime + ended[2].ru_stime, peak * 1024 / 1e6
