"""What learning costs at 500 Hz, and how long a step can take with the identifier beside it."""

import math
import time

import numpy as np
import pyadrc

from benchmarks.markdown import markdown, verdict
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
    longest = f"{1e3 * paced.max():.2f} ms, where `Regulator` takes {1e3 * inline.max():.0f} ms"
    rows = [
        ["share of a core, with the identifier", f"{share:.1%}", "≤ 20%", verdict(share <= 0.2)],
        ["median `step` over pyadrc's", f"{ratio:.2f}", "≤ 1", verdict(ratio <= 1)],
        [
            "with 1% lost, over none: median, mean",
            "{:.2f}, {:.2f}".format(*losing),
            "≤ 2",
            verdict(max(losing) <= 2),
        ],
        ["`BackgroundRegulator`: longest `step`", longest, "< a period", verdict(paced.max() < DT)],
        ["its error over `Regulator`'s", f"{paced_error / error:.2f}", "", ""],
    ]
    return markdown(["work", "result", "target", ""], rows)
