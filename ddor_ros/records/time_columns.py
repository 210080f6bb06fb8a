"""Which signal is the time, and in what unit."""

import re
from collections.abc import Sequence

import numpy as np

from ddor_ros.control.arrays import Array
from ddor_ros.errors import RecordError
from ddor_ros.records.series import split_unit

_WORDS = (
    r"t|time|times|timestamp|time ?stamp|stamp|elapsed|elapsed ?time|date ?time|date|zeit|temps"
)
_UNITS = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1.0),
    **dict.fromkeys(["ms", "msec", "millis", "millisecond", "milliseconds"], 1e-3),
    **dict.fromkeys(["us", "μs", "usec", "micros", "microsecond", "microseconds"], 1e-6),
    **dict.fromkeys(["ns", "nsec", "nanos", "nanosecond", "nanoseconds"], 1e-9),
    **dict.fromkeys(["min", "minutes"], 60.0),
}
_NAME = re.compile(rf"(?:{_WORDS})(?:[ /]+(?:in )?({'|'.join(_UNITS)}))?|({'|'.join(_UNITS)})")


def find_time(names: Sequence[str], taken: Sequence[int]) -> int | None:
    """Return the first signal that is named like a time, other than those taken."""
    for index, name in enumerate(names):
        base = _base(name)
        if index not in taken and _NAME.fullmatch(base) and (base not in _UNITS or len(base) > 3):
            return index
    return None


def in_seconds(name: str, values: Array, dt: float | None) -> Array:
    """Convert a time column by the unit in its name, its size as an epoch time, or dt."""
    match = _NAME.fullmatch(_base(name))
    unit = split_unit(name)[1].strip("-") or (match and (match[1] or match[2])) or ""
    known = values[np.isfinite(values)]
    if len(known) < 2:
        raise RecordError(f"The time {name!r} has fewer than two values.")
    since_start = values - known[0]
    if unit in _UNITS:
        return np.asarray(since_start * _UNITS[unit])
    step = float(np.median(np.diff(known)))
    for scale in (1.0, 1e-3, 1e-6, 1e-9):
        is_epoch = 9e8 < known[0] * scale < 4e9 and step * scale < 100
        if abs(step * scale / dt - 1) < 0.2 if dt else is_epoch and not unit:
            return np.asarray(since_start * scale)
    if dt and step == 1:
        return np.asarray(since_start * dt)
    if unit or step >= 1:
        raise RecordError(
            f"The time {name!r} advances by {step:g} per row, in a unit that is not clear. Put s, "
            "ms, us or ns in its name, as in 'time [ms]', or give the sample time with dt (--dt)."
        )
    return np.asarray(since_start)


def _base(name: str) -> str:
    return split_unit(name)[0].strip("_%# ").replace("_", " ")
