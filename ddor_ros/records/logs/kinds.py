"""Which binary log a file is, by its first bytes or else by its name."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ddor_ros.errors import RecordError
from ddor_ros.records.logs.parquet import read_parquet
from ddor_ros.records.logs.tdms import read_tdms
from ddor_ros.records.logs.ulog import read_ulog

Reader = Callable[[Path], dict[str, Any]]

_READ: tuple[tuple[bytes, tuple[str, ...], Reader], ...] = (
    (b"PAR1\x15", (".parquet", ".pq"), read_parquet),
    (b"ULog\x01\x12\x35", (".ulg", ".ulog"), read_ulog),
    (b"TDSm", (".tdms",), read_tdms),
)
#: Those that are not read: what each is, and the tool that turns it into CSV.
_CONVERTED = (
    (b"H Product:Blackbox", (".bbl", ".bfl"), "Betaflight's or INAV's blackbox", "blackbox_decode"),
    (b"\xa3\x95\x80", (), "ArduPilot's DataFlash", "pymavlink's mavlogdump.py --format csv"),
    (b"", (".tlog",), "MAVLink telemetry", "pymavlink's mavlogdump.py --format csv"),
    (b"WPILOG\x00", (".wpilog",), "WPILib", "WPILib's DataLogTool or AdvantageScope"),
    (b"", (".hoot",), "CTRE's signal logger", "CTRE's owlet and then WPILib's DataLogTool"),
    (b"MDF     ", (".mf4",), "ASAM's MDF", "asammdf"),
    (b"LOGG\x90", (".blf",), "a CAN bus", "python-can's can_logconvert and then cantools decode"),
    (b"ARROW1\x00", (".feather", ".arrow"), "Arrow tables", "pyarrow.csv.write_csv"),
)


def reader_of(path: Path) -> Reader | None:
    """Return the reader of a binary log, or None. Raise RecordError for one that has none."""
    if not path.is_file():
        return None
    try:
        with path.open("rb") as file:
            head = file.read(32)
    except OSError as cause:
        raise RecordError(f"Cannot read {path}: {cause.strerror}.") from None
    suffix = path.suffix.lower()
    for magic, suffixes, reader in _READ:
        if head.startswith(magic) or suffix in suffixes:
            return reader
    for magic, suffixes, kind, tool in _CONVERTED:
        if (magic and head.startswith(magic)) or suffix in suffixes:
            raise RecordError(
                f"{path} is a binary log in the format of {kind}, which is not read. Turn it into "
                f"CSV with {tool}."
            )
    return None
