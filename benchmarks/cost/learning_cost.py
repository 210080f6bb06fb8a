"""What learning costs at 500 Hz, and how long a step can take with the identifier beside it."""

import math
import time

import numpy as np
import pyadrc

from benchmarks.markdown import at_most
from benchmarks.rival import Task
from benchmarks.tasks import DT, JOINTS, LOADS, late_error, load_of
from ddor_ros import BackgroundRegulator, Regulator

_PACED_SAMPLES = 10_000


def _timed(
    task: Task, regulator: Regulator, pace: float = 0.0, loss: float = 0.0
) -> tuple[np.ndarray, float]:
    """Return the seconds of each step beside those of pyadrc's, and the error."""
    adrc, clock, times = pyadrc.StateSpace(2, DT, 100.0, 30.0, 5.0), time.perf_counter, []
    began, is_lost = clock(), np.random.default_rng(0).random(len(task.load)) < loss

    def control(k: int, y: float) -> float:
        if pace:
            time.sleep(max(began + k * pace - clock(), 0))
        seen, start = math.nan if is_lost[k] else y, clock()
        command = regulator.step(seen)
        middle = clock()
        adrc(y, 0.0, 0.0)
        times.append((middle - start, clock() - middle))
        return command

    error = late_error(task.run(control)[0])
    return np.array(times).T, error


def table() -> str:
    """Give the worst of the twelve runs. Then run the rough load in real time, both ways."""
    runs = [
        _timed(joint.task(load_of(load)), joint.regulator())[0]
        for joint in JOINTS.values()
        for load in LOADS
    ]
    share = max(ours.mean() for ours, _ in runs) / DT
    ratio = max(np.median(ours) / np.median(theirs) for ours, theirs in runs)
    joint = JOINTS["position loop"]
    task, regulator = joint.task(load_of("rough", count=_PACED_SAMPLES)), joint.regulator()
    (inline, _), error = _timed(task, regulator)
    regulator.frozen = True
    whole, lossy = (_timed(task, regulator, loss=loss)[0][0] for loss in (0, 0.01))
    losing = np.median(lossy) / np.median(whole), lossy.mean() / whole.mean()
    with BackgroundRegulator(regulator.design) as beside:
        (paced, _), paced_error = _timed(task, beside, DT)
    return (
        f"Learning takes {at_most(100 * share, 20, '.1f')} percent of a core, and the median "
        f"`step` {at_most(ratio, 1)} of pyadrc's. With 1% of the samples lost, the median grows "
        f"{at_most(losing[0], 2)} times and the mean {at_most(losing[1], 2)}. The longest `step` "
        f"takes {1e3 * inline.max():.0f} ms. `BackgroundRegulator`'s takes "
        f"{at_most(1e3 * paced.max(), 1e3 * DT)} ms, at {paced_error / error:.2f} of the error.\n"
    )
