"""The regulator's latency over ROS 2 beside a bare node's, and seven joints at 500 Hz."""

import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil

from benchmarks.markdown import at_most, marked
from benchmarks.processes import started
from benchmarks.ros.robot import Robot

_TURNS, _SECONDS = 4, 5.0
#: A stall of a shared machine is to show as latency, and not end the run with a fault.
_PATIENT = {"measurement_timeout": 2.0, "command_timeout": 2.0}


def _measure(robot: Robot, seconds: float) -> tuple[int, list[float]]:
    """Return the number of measurements, and the milliseconds to each answer."""
    robot.run(0.3, measuring=False)
    robot.sent, before = [], len(robot.answers)
    robot.run(seconds)
    robot.run(0.3, measuring=False)
    pairs = zip(robot.sent, robot.answers[before:], strict=False)
    return len(robot.sent), [1e3 * (arrived - sent) for sent, (arrived, _) in pairs]


def _latencies(folder: Path) -> tuple[list[float], list[float]]:
    ours, bare = [], []
    for _ in range(_TURNS):
        with closing(Robot(0.001)) as robot, robot.regulated(folder, **_PATIENT):
            robot.frequencies.clear()
            ours += _measure(robot, _SECONDS)[1]
            if len(robot.frequencies) < _SECONDS:
                raise RuntimeError(f"The identifier was not retuning: {robot.frequencies}.")
        with closing(Robot(0.001)) as robot:
            ros = "--ros-args", "-r", f"__ns:={robot.namespace}"
            with started("benchmarks.ros.bare_node", *ros):
                robot.run(30, lambda robot=robot: len(robot.answers) > 1000)
                bare += _measure(robot, _SECONDS)[1]
    return ours, bare


def table() -> str:
    """Take turns between the two nodes, so that both meet the same machine."""
    psutil.cpu_times_percent()
    with tempfile.TemporaryDirectory() as folder:
        ours, bare = (np.percentile(times, [50, 99]) for times in _latencies(Path(folder)))
    stolen = psutil.cpu_times_percent().steal
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Robot(0.002, 7)) as robot,
        robot.regulated(Path(folder), **_PATIENT),
    ):
        sent, times = _measure(robot, 30)
        share, soon = len(times) / sent, np.mean(np.array(times) < 2)
        met = share >= 0.999 and not robot.status.startswith("faulted")
    return (
        f"At 1 kHz the median is {ours[0]:.2f} ms, {at_most(ours[0] / bare[0], 1.25)} times the "
        f"bare node's. The 99th percentile is {ours[1]:.2f} ms, {at_most(ours[1] / bare[1], 2)} "
        f"times. The host took {stolen:.1f}% of the time. Seven joints at 500 Hz get "
        f"{marked(f'{share:.2%}', met)} answered, {soon:.1%} within a period.\n"
    )
