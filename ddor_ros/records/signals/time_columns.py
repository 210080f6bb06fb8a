"""Which signal is the time, and in what unit."""

import re
from collections.abc import Sequence

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.errors import RecordError
from ddor_ros.records.signals.series import split_unit

_WORDS = (
    r"time|times|time ?stamp|stamp|elapsed|elapsed ?time|date ?time|zeit|temps|tiempo|tempo|tijd"
    r"|tout|x value|x-axis"
)
#: These name a time only where nothing else does: T is also a temperature or a torque.
_WEAK_WORDS = "t|date|now|t (?:now|abs|rel|sim|real|wall|log|ros|cur|current|elapsed|stamp|host)"
UNITS = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1.0),
    **dict.fromkeys(["ms", "msec", "millis", "millisecond", "milliseconds"], 1e-3),
    **dict.fromkeys(["us", "μs", "usec", "micros", "microsecond", "microseconds"], 1e-6),
    **dict.fromkeys(["ns", "nsec", "nanos", "nanosecond", "nanoseconds"], 1e-9),
    **dict.fromkeys(["min", "minutes"], 60.0),
}
_UNIT = "|".join(UNITS)
_NAME = re.compile(rf"(?:{_WORDS})(?:[ /]*(?:in )?({_UNIT}))?|(?:{_WEAK_WORDS}) +({_UNIT})")
#: Such as sim_time or time_stamp_raw. Others of that form, such as cycle_time, do not keep rising.
_COMPOUND = re.compile(
    rf"(?:.+[ /.])?(?:time|timestamp|stamp|uptime|clock|elapsed|simtime)(?: .+?)??(?: ({_UNIT}))?"
)
#: The clarity of a name that can mean nothing but the time.
PLAIN = 4
_DAY = 86400.0


def find_time(names: Sequence[str], taken: Sequence[int]) -> int | None:
    """Return the signal that is most clearly named like a time, other than those taken."""
    ranked = [(clarity_of(index, name), -index) for index, name in enumerate(names)]
    best = max((pair for pair in ranked if -pair[1] not in taken), default=(0, 0))
    return -best[1] if best[0] else None


def in_seconds(
    name: str, values: Array, dt: float | None, notes: list[str], from_start: bool = True
) -> Array:
    """Convert a time column by the unit in its name, by dt, or by its size as a date."""
    known = values[:200_000][np.isfinite(values[:200_000])]
    if len(known) < 2:
        raise RecordError(f"The time {name!r} has fewer than two values.")
    step = float(np.median(np.diff(known)))
    scale = UNITS.get(_unit(name)) or _guess_unit(name, float(known[0]), step, dt, notes)
    seconds = values - known[0] * from_start
    seconds *= scale
    return np.asarray(seconds)


def _guess_unit(name: str, first: float, step: float, dt: float | None, notes: list[str]) -> float:
    """Return the seconds in one unit of a time whose name does not say."""
    if dt:
        fitting = (s for s in (1.0, 1e-3, 1e-6, 1e-9, _DAY) if abs(step * s / dt - 1) < 0.2)
        scale = next(fitting, dt if step == 1 else None)
        if scale:
            return scale
        if step >= 1:
            notes.append(f"The time {name!r} advances by {step:g}, which is taken as {dt:g} s.")
            return dt / step
    elif not _unit(name):
        if 3e4 < first < 7e4 and (step < 5e-6 or _base(name).startswith("date")):
            return _DAY  # a spreadsheet's date
        for scale in (1.0, 1e-3, 1e-6, 1e-9):
            if 9e8 < first * scale < 4e9 and step * scale < 100:
                if step * scale >= 0.5:
                    notes.append(
                        f"The time {name!r} is taken to count from 1970, which gives a sample time "
                        f"of {step * scale:g} s. If it is an uptime, give dt (--dt)."
                    )
                return scale
    if _unit(name) or step >= 1:
        raise RecordError(
            f"The time {name!r} advances by {step:g} per row, in a unit that is not clear. Put s, "
            "ms, us or ns in its name, as in 'time [ms]', or give the sample time with dt (--dt)."
        )
    if step >= 0.2 and not dt:
        notes.append(
            f"The time {name!r} has no unit, and its steps of {step:g} are taken as seconds."
        )
    return 1.0


def clarity_of(index: int, name: str) -> float:
    """Return how clearly a column is named like the time, from 0 to `PLAIN`."""
    base = _base(name)
    if _NAME.fullmatch(base):
        return PLAIN
    if _unit(name) in UNITS and (not index or len(base) > 3 and base in UNITS):
        return 3
    if re.fullmatch(_WEAK_WORDS, base) and _unit(name) in ("", *UNITS):
        return 1 if name.startswith("T") else 2
    return 1.5 * bool(_COMPOUND.fullmatch(base) and _unit(name) in ("", *UNITS))


def _unit(name: str) -> str:
    base = _base(name)
    match = _NAME.fullmatch(base)
    in_name = (match[1] or match[2]) if match else base if base in UNITS and base != "min" else ""
    compound = None if match else _COMPOUND.fullmatch(base)
    return split_unit(name)[1].strip("-") or in_name or (compound and compound[1]) or ""


def _base(name: str) -> str:
    words = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name)
    return split_unit(words)[0].removesuffix("()").strip("_%# ").replace("_", " ")
