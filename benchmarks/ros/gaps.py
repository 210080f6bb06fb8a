"""Gaps in the commands while other ROS programs come and go, with and without shared memory."""

import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np

from benchmarks.markdown import markdown
from benchmarks.processes import started
from benchmarks.ros.robot import Robot

_VISITS, _GAP = 60, 0.25
_PATIENT = {"measurement_timeout": 5.0, "command_timeout": 5.0, "reference_timeout": 5.0}


def _row(folder: Path, shared_memory: bool) -> list[str]:
    with (
        closing(Robot(0.01, is_swept=False)) as robot,
        robot.regulated(folder, shared_memory=shared_memory, **_PATIENT),
    ):
        robot.answers = robot.answers[-1:]
        for _ in range(_VISITS):
            with started("benchmarks.ros.visitor", robot.namespace) as visitor:
                robot.run(20, lambda visitor=visitor: visitor.poll() is not None)
        waits = np.diff([when for when, _ in robot.answers])
    name = "shared memory" if shared_memory else "UDP alone"
    return [name, str((waits > _GAP).sum()), f"{waits.max():.2f}"]


def table() -> str:
    """The robot and the visitors have the middleware's defaults in both runs."""
    with tempfile.TemporaryDirectory() as folder:
        rows = [_row(Path(folder), shared_memory) for shared_memory in (True, False)]
    return markdown(["the nodes use", f"gaps over {_GAP:g} s", "longest, s"], rows)
