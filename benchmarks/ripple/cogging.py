"""A measured cogging map and a gearbox, beside a PI that is told the true table."""

import numpy as np

from benchmarks.markdown import markdown, over_seeds
from benchmarks.ripple.shafts import DT, TURN, Motor, gearbox, measured_cogging
from benchmarks.scoring import design, on_each_seed
from ddor_ros import Regulator
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.design import Design
from ddor_ros.report.summary import rms

NEEDS_DATA = True
_TABLES = {"measured cogging": measured_cogging, "gearbox": gearbox}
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


def designed(motor: Motor, seconds: float = 20.0, seed: int = 0) -> Design:
    """Design from a record at one turn a second, with 400 orders allowed."""
    limits = -motor.limit, motor.limit
    options = {"per_turn": (1, 400), "constant": True, "u_limits": limits}
    return design(motor.record(seconds, seed=seed), None, **options).design


def _errors(motor: Motor, made: Design, speeds: Array, sizes: Array | float, seed: int) -> Array:
    """Return the true errors of the regulator, and of the PI with the table."""
    regulator = Regulator(made)
    controls = (
        lambda k, y, angle: regulator.follow(y, speeds[k], angle=angle % TURN),
        motor.pi(speeds, sizes),
    )
    runs = [motor.run(control, len(speeds), speeds[0], sizes, seed + 1) for control in controls]
    return np.array([run[0] - speeds for run in runs])


def _ratios(name: str, seed: int) -> list[float]:
    motor = Motor(_TABLES[name]())
    made, ratios = designed(motor, seed=seed), []
    for speeds, sizes in _RUNS.values():
        # After a change, the tenth turn is scored.
        scored = slice(17_000, 18_000) if np.ndim(sizes) else slice(10_000, None)
        ratios.append(np.divide(*map(rms, _errors(motor, made, speeds, sizes, seed)[:, scored])))
    turning = _errors(motor, made, REVERSAL, 1.0, seed)
    peaks, resting = np.abs(turning[:, 3000:]).max(axis=1), map(rms, turning[:, 10_000:13_000])
    return [*ratios, np.divide(*peaks), np.divide(*resting)]


def table() -> str:
    """Give the error over the told PI's."""
    names = *_RUNS, "largest, in reversal", "standing"
    found = zip(names, on_each_seed(_ratios, _TABLES).transpose(2, 0, 1), strict=True)
    rows = [[name, *(over_seeds(each, 1.3) for each in both)] for name, both in found]
    return markdown(["run", *_TABLES], rows)
