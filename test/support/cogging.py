"""A motor with a few orders of ripple, one of which is not whole."""

import numpy as np

from benchmarks.ripple.cogging import designed
from benchmarks.ripple.shafts import TURN, Motor, Table

__all__ = ["MOTOR", "RIPPLE", "designed", "run"]

RIPPLE = Table([12, 36, 72, 20.7], [0.04j, 0.15, -0.03, 0.05 + 0.02j])
MOTOR = Motor(RIPPLE)


def run(regulator, speeds, sizes=1.0, lost=(), motor=MOTOR):
    """Return the true error and the command. The angle wraps."""
    lost = set(lost)

    def control(k, y, angle):
        y, angle = (np.nan, np.nan) if k in lost else (y, angle % TURN)
        return regulator.follow(y, speeds[k], angle=angle)

    true, _, _, command = motor.run(control, len(speeds), speeds[0], sizes, seed=1)
    return true - speeds, command
