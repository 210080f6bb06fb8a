"""National Instruments' TDMS files."""

from pathlib import Path
from typing import Any

import numpy as np

from ddor_ros.errors import RecordError, missing_extra
from ddor_ros.records.signals.series import Series
from ddor_ros.records.signals.time_columns import UNITS

#: The bytes of a segment's lead-in, which gives the segment's size.
_LEAD_IN = 28
#: LabVIEW's time zero, which a waveform without a start has.
_NO_START = np.datetime64("1904-01-02")


def read_tdms(path: Path) -> dict[str, Any]:
    """Return each group's channels, scaled. A waveform has its own time."""
    try:
        from nptdms import TdmsFile
    except ImportError:
        raise missing_extra(path, "npTDMS", "logs") from None
    if not _ends_with_a_whole_segment(path):
        raise RecordError(
            f"{path} is cut short, damaged or no TDMS file: it does not end with a whole segment."
        )
    try:
        return {
            group.name: {channel.name: _signal(channel) for channel in group.channels()}
            for group in TdmsFile.read(path).groups()
        }
    except MemoryError:
        raise
    except Exception as error:  # the library has no one class for a bad file
        raise RecordError(f"{path} is damaged or no TDMS file: {error}") from None


def _signal(channel: Any) -> Any:
    values, about = channel[:], channel.properties
    step = about.get("wf_increment")
    # LabVIEW gives a plain array the increment 1, and no start.
    start = about.get("wf_start_time", _NO_START)
    start = start if isinstance(start, np.datetime64) and start > _NO_START else None
    is_waveform = isinstance(step, float) and step > 0 and (step != 1 or start is not None)
    if not is_waveform or values.dtype.kind not in "biuf":
        return values
    unit = str(about.get("wf_xunit_string") or "s").casefold()
    if unit not in UNITS:
        return RecordError(f"The waveform {channel.name!r} is over {unit!r}, which is no time.")
    times = UNITS[unit] * (about.get("wf_start_offset", 0.0) + step * np.arange(len(values)))
    origin = (
        0.0 if start is None else float((start - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
    )
    return Series(channel.name, values.astype(float), times, None, "wf_increment", origin)


def _ends_with_a_whole_segment(path: Path) -> bool:
    """Walk the segments' sizes. The library would pass over a cut with a line in its log."""
    at, size = 0, path.stat().st_size
    with path.open("rb") as file:
        while at < size:
            file.seek(at)
            head = file.read(_LEAD_IN)
            if len(head) < _LEAD_IN or not head.startswith(b"TDSm"):
                return False
            at += _LEAD_IN + int.from_bytes(head[12:20], "big" if head[4] & 64 else "little")
    return at == size > 0
