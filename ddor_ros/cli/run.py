"""ddor run: starts a scenario's nodes, a process each, where `ros2 launch` is missing."""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

from ddor_ros.errors import RunError
from ddor_ros.nodes.common.conventions import ABANDONED, FAULTED, SIGNALS
from ddor_ros.nodes.common.processes import NodeProcess, environment, prepare
from ddor_ros.sim.scenario import Scenario

INTERRUPTED = 130
#: The seconds in which a node must stop. The longest orderly wait, the plant's last flush, is 5 s.
_GRACE = 15.0


def execute(options: argparse.Namespace) -> int:
    """Run until the scenario ends or Ctrl-C."""
    overrides = {"bag": options.bag} if options.bag else {}
    status = run(Scenario.load(options.kind, options.params, **overrides))
    return 0 if status == INTERRUPTED else status


def command_line(process: NodeProcess) -> list[str]:
    """Return the arguments that start one node."""
    ros = [
        "--ros-args",
        "-r",
        f"__ns:={process.namespace}",
        "--params-file",
        str(process.parameters),
    ]
    return [sys.executable, "-m", "ddor_ros.nodes", process.role, *ros]


def require_ros() -> None:
    """Raise RunError if rclpy is missing."""
    if find_spec("rclpy") is None:
        raise RunError(
            "ROS 2 was not found. Source your ROS installation, or install this package with its "
            'ros extra: pip install ".[ros]". `ddor simulate` needs no ROS.'
        )


def run(scenario: Scenario, wait: Callable[[float], None] = time.sleep) -> int:
    """Start the nodes, pass the time with `wait`, stop them all, and return an exit status."""
    require_ros()
    variables = {**os.environ, **environment(scenario)}
    interrupted: list[int] = []
    handlers = [signal.signal(n, lambda number, _: interrupted.append(number)) for n in SIGNALS]
    children: dict[NodeProcess, subprocess.Popen[bytes]] = {}
    status: int | None = None
    with tempfile.TemporaryDirectory(prefix="ddor_") as folder:
        try:
            for process in prepare(scenario, Path(folder)):
                # Outside our process group, a node gets Ctrl-C once, and from us. It stays in our
                # session, since Linux weighs the nodes' priorities only within one.
                children[process] = subprocess.Popen(
                    command_line(process),
                    env=variables,
                    stdin=subprocess.DEVNULL,
                    preexec_fn=os.setpgrp,
                )
            while status is None:
                wait(0.01)
                status = INTERRUPTED if interrupted else _reap(children)
        finally:
            failed = _stop(children, has_robot_left=status == 0)
            for number, handler in zip(SIGNALS, handlers, strict=True):
                signal.signal(number, handler)
    return 1 if failed and status in (0, INTERRUPTED) else status


def _reap(children: dict[NodeProcess, "subprocess.Popen[bytes]"]) -> int | None:
    """Forget the nodes that have exited. Return a status if that ends the run."""
    for process, child in list(children.items()):
        status = child.poll()
        if status is None:
            continue
        del children[process]
        if process.ends_run(status):
            if status:
                _tell(process, f"{_ending(status)}. That ends the run.")
            return status if status >= 0 else 1
        if status:
            _tell(process, f"{_ending(status)}.{' The other nodes go on.' if children else ''}")
    return None if children else 0


def _stop(children: dict[NodeProcess, "subprocess.Popen[bytes]"], has_robot_left: bool) -> bool:
    """Stop the nodes, name each that has failed, and say whether any has.

    It is no failure to miss the measurements of a simulated plant that has run to its end.
    """
    for child in children.values():
        # Unlike SIGINT, this ends an interpreter that is still starting without a traceback.
        child.terminate()
    deadline, failures = time.monotonic() + _GRACE, {}
    for process, child in children.items():
        try:
            status = child.wait(max(deadline - time.monotonic(), 0.1))
        except subprocess.TimeoutExpired:
            child.kill()
            child.wait()
            failures[process] = f"was killed, since it had not stopped {_GRACE:g} s after SIGTERM."
        else:
            if status == FAULTED or (status == ABANDONED and not has_robot_left):
                failures[process] = "has ended with a fault."
            elif status not in (0, -signal.SIGTERM, ABANDONED):
                failures[process] = f"{_ending(status)} as the run was stopping."
    # Printing fails on a terminal that has been closed, so it comes after the last node is gone.
    for process, failure in failures.items():
        _tell(process, failure)
    return bool(failures)


def _ending(status: int) -> str:
    if status >= 0:
        return f"ended with status {status}"
    names = {item.value: item.name for item in signal.Signals}
    return f"died of {names.get(-status, f'signal {-status}')}"


def _tell(process: NodeProcess, news: str) -> None:
    place = "" if process.namespace == "/" else f" in {process.namespace}"
    print(f"ddor: the {process.role}{place} {news}", file=sys.stderr, flush=True)
