"""How soon the safe command arrives, with the default timeouts."""

import signal
import tempfile
import time
from contextlib import closing
from pathlib import Path

from benchmarks.markdown import at_most
from benchmarks.processes import nodes_of
from benchmarks.ros.robot import Robot

_SAFE, _TRIES = 0.25, 5
_EVENTS = ("`kill -9` on the regulator", "Ctrl-C", "the measurements stop")


def _delay(event: str, folder: Path) -> float:
    with closing(Robot(0.01)) as robot, robot.regulated(folder, safe_command=[_SAFE]) as run:
        regulator = nodes_of(run)["regulator"]
        robot.run(0.5)
        start = time.perf_counter()
        if list(robot.answers[-1][1]) == [_SAFE]:
            raise RuntimeError(f"The regulator fell back too early: {robot.status}")
        if event == _EVENTS[0]:
            regulator.kill()
        elif event == _EVENTS[1]:
            run.send_signal(signal.SIGINT)
        robot.run(2, measuring=event != _EVENTS[2])
        others = [k for k, (_, values) in enumerate(robot.answers) if list(values) != [_SAFE]]
        for_good = robot.answers[others[-1] + 1 :]
        return for_good[0][0] - start if for_good else float("inf")


def table() -> str:
    """Give the slowest of five tries."""
    with tempfile.TemporaryDirectory() as folder:
        worst = [max(_delay(event, Path(folder)) for _ in range(_TRIES)) for event in _EVENTS]
    found = zip(_EVENTS, worst, strict=True)
    return "".join(f"- {event}: {at_most(delay, 0.2, '.3f')} s\n" for event, delay in found)
