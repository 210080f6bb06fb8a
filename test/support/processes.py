"""Runs the package's commands and nodes as processes."""

import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import yaml

ROOT = Path(__file__).resolve().parents[2]
#: With these, a simulation in real time may stall for seconds, and fall half a minute behind.
PATIENT = {"patience": 3, "measurement_timeout": 5, "command_timeout": 5, "reference_timeout": 5}


def environment():
    inherited = filter(None, os.environ.get("PYTHONPATH", "").split(":"))
    paths = [str(ROOT), str(ROOT / "test"), *inherited]
    return {**os.environ, "PYTHONPATH": ":".join(paths)}


def ddor(*arguments, cwd=None):
    """Run the ddor command to its end."""
    command = [sys.executable, "-m", "ddor_ros.cli", *map(str, arguments)]
    return subprocess.run(
        command, env=environment(), cwd=cwd, capture_output=True, text=True, timeout=240
    )


def parameter_file(path, base=None, **values):
    """Write a parameter file: a shipped scenario if one is named, with these values on top."""
    content = yaml.safe_load((ROOT / "config" / f"{base}.yaml").read_text()) if base else {}
    content.setdefault("/**", {"ros__parameters": {}})["ros__parameters"].update(values)
    path.write_text(yaml.safe_dump(content))
    return path


class Process:
    """A process in a group of its own, as a terminal would start it, with its output in a file."""

    def __init__(self, log, *arguments, prefix=(), variables=None):
        self._log = log
        with log.open("w") as file:
            self.popen = subprocess.Popen(
                [*prefix, sys.executable, "-m", *map(str, arguments)],
                env={**environment(), **(variables or {})},
                cwd=log.parent,
                stdout=file,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )

    @property
    def output(self):
        return self._log.read_text()

    def child_ids(self):
        return [child.pid for child in psutil.Process(self.popen.pid).children()]

    def children(self):
        """Return the ids of the node processes that this one started, by role."""
        return {psutil.Process(pid).cmdline()[3]: pid for pid in self.child_ids()}

    def interrupt(self):
        """Press Ctrl-C."""
        os.killpg(self.popen.pid, signal.SIGINT)

    def wait(self):
        return self.popen.wait(60)

    def kill(self):
        if self.popen.poll() is None:
            with contextlib.suppress(OSError, psutil.Error):
                for child in self.child_ids():
                    os.kill(child, signal.SIGKILL)
            self.popen.kill()
            self.popen.wait()
