"""The JSON of WPILib's SysId: two ramps and two steps of the voltage."""

from pathlib import Path
from typing import Any

import numpy as np

from ddor_ros.errors import RecordError
from ddor_ros.records.signals.series import Series
from ddor_ros.records.signals.stretches import in_runs

_TESTS = "slow-forward", "slow-backward", "fast-forward", "fast-backward"
_SIDES = [
    f"{side} {name}" for name in ("voltage", "position", "velocity") for side in ("left", "right")
]
#: What follows the time in a row: of one mechanism, and of a drivetrain.
_COLUMNS = ["voltage", "position", "velocity"], [*_SIDES, "angle", "angular rate"]


def sysid_signals(content: Any, path: Path) -> dict[str, Series]:
    """Return the tests as the runs of one record, in the file's units. Other JSON gives none."""
    if not (isinstance(content, dict) and "sysid" in content and set(_TESTS) & set(content)):
        return {}
    try:
        tests = [np.array(content[name], dtype=float) for name in _TESTS if content.get(name)]
        tests.sort(key=lambda rows: float(rows[0, 0]))
        rows = np.vstack(tests)
        (names,) = (own for own in _COLUMNS if len(own) + 1 == rows.shape[1])
    except (ValueError, TypeError, IndexError):
        raise RecordError(
            f"{path} is SysId's, but its tests are not rows of 4 numbers, or of 9 for a drivetrain."
        ) from None
    labels = np.repeat(np.arange(len(tests)), list(map(len, tests)))
    return {
        name: in_runs(Series(name, values, rows[:, 0], time_name="timestamp"), labels)
        for name, values in zip(names, rows.T[1:], strict=True)
    }
