"""A measured cogging map and a gearbox, beside a PI that is told the true table."""

import numpy as np

from benchmarks.markdown import markdown, verdict
from benchmarks.ripple.shafts import DT, TURN, Motor, gearbox, measured_cogging
from benchmarks.scoring import design, on_both_cores
from ddor_ros import Regulator
from ddor_ros.control.arrays import Array
from ddor_ros.control.models.design import Design
from ddor_ros.report.summary import rms

NEEDS_DATA = True
_TIME = np.arange(20_000) * DT
_STEADY = TURN + 0 * _TIME
#: The speed, and the size of the ripple. That changes after eight turns.
_RUNS = {
    "steady": (_STEADY, 1.0),
    "varying by half": (TURN * (1 + 0.5 * np.sin(TURN * _TIME / 5)), 1.0),
    "backwards": (-_STEADY, 1.0),
    "30% more": (_STEADY, np.where(_TIME < 8, 1.0, 1.3)),
    "30% less": (_STEADY, np.where(_TIME < 8, 1.0, 0.7)),
}
#: Forwards, straight into reverse, to a standstill of three seconds, and forwards again.
REVERSAL = TURN * np.interp(_TIME, [4, 6, 9, 10, 13, 14], [1, -1, -1, 0, 0, 1])


def designed(motor: Motor, seconds: float = 20.0) -> Design:
    """Design from a record at one turn a second, with 400 orders allowed."""
    limits = -motor.limit, motor.limit
    options = {"per_turn": (1, 400), "constant": True, "u_limits": limits}
    return design(motor.record(seconds), None, **options).design


def errors(motor: Motor, made: Design, speeds: Array, sizes: Array | float = 1.0) -> Array:
    """Return the true errors of the regulator, the PI with the table, and the plain PI."""
    regulator = Regulator(made)
    controls = (
        lambda k, y, angle: regulator.follow(y, speeds[k], angle=angle % TURN),
        motor.pi(speeds, sizes),
        motor.pi(speeds),
    )
    runs = [motor.run(control, len(speeds), speeds[0], sizes, seed=1) for control in controls]
    return np.array([run[0] - speeds for run in runs])


def _rows(name: str) -> tuple[list[list[str]], list[str]]:
    motor = Motor(measured_cogging() if name == "measured cogging" else gearbox())
    made, rows = designed(motor), []
    for run, (speeds, sizes) in _RUNS.items():
        found = errors(motor, made, speeds, sizes)
        # After a change, the tenth turn is scored.
        scored = slice(17_000, 18_000) if np.ndim(sizes) else slice(10_000, None)
        ours, told, plain = map(rms, found[:, scored])
        cells = f"{ours:.3f}", f"{told:.3f}", f"{plain:.2f}", f"**{ours / told:.2f}**"
        rows.append([name * (not rows), run, *cells, verdict(ours <= 1.3 * told)])
    both = errors(motor, made, REVERSAL)[::2]
    peaks, resting = np.abs(both[:, 3000:]).max(axis=1), map(rms, both[:, 10_000:13_000])
    cells = "{:.2f}, {:.2f}".format(*peaks), "{:.4f}, {:.4f}".format(*resting)
    return rows, [name, cells[0], verdict(peaks[0] <= peaks[1]), cells[1]]


def table() -> str:
    """Return the runs at speed, and the run through a reversal and a standstill."""
    results = on_both_cores(_rows, ["measured cogging", "gearbox"])
    head = ["ripple", "run", "error", "told PI's", "plain PI's", "over the told PI's", "≤ 1.3"]
    turning = ["reversal and standstill", "largest error: ours, plain PI's", "no larger"]
    return "\n".join(
        [
            markdown(head, [row for rows, _ in results for row in rows]),
            markdown([*turning, "RMS while standing"], [row for _, row in results]),
        ]
    )
