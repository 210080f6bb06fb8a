"""PX4's ULog files."""

import io
import struct
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from ddor_ros.errors import RecordError, missing_extra
from ddor_ros.files import check_file
from ddor_ros.records.signals.series import Series

#: The library reads one message at a time, and holds all of them.
LARGEST_ULOG = 2**29
#: The bytes of the file's header and of a message's. The first message says at the third offset
#: whether data has been appended after a crash.
_HEADER, _FRAME, _APPENDED = 16, 3, 27


def read_ulog(path: Path) -> dict[str, Any]:
    """Return each topic's fields with their times. A second instance is called `topic.1`."""
    check_file(path, LARGEST_ULOG, RecordError)
    try:
        from pyulog import ULog
    except ImportError:
        raise missing_extra(path, "pyulog", "logs") from None
    content = path.read_bytes()
    if content.startswith(b"ULog") and not _ends_with_a_whole_message(content):
        raise RecordError(
            f"{path} is cut short or damaged: it ends within a message. If the power went while it "
            "was written, pyulog's ulog2csv saves what is left."
        )
    try:
        with redirect_stdout(io.StringIO()):  # where the library reports
            log = ULog(io.BytesIO(content), disable_str_exceptions=True)
    except MemoryError:
        raise
    except Exception as error:  # the library has no one class for a bad file
        raise RecordError(f"{path} is damaged or no ULog file: {error}") from None
    if log.file_corruption:
        raise RecordError(f"{path} is damaged. pyulog's ulog2csv saves what can be read of it.")
    topics = {}
    for topic in log.data_list:
        if (micros := topic.data.get("timestamp")) is not None:
            times = micros * 1e-6
            topics[topic.name + f".{topic.multi_id}" * bool(topic.multi_id)] = {
                field: Series(field, values.astype(float), times, time_name="timestamp")
                for field, values in topic.data.items()
                if field != "timestamp" and "_padding" not in field
            }
    return topics


def _ends_with_a_whole_message(content: bytes) -> bool:
    """Walk the messages' sizes. The library would pass over a cut in silence."""
    at, last = _HEADER, len(content) - _FRAME
    if content[_HEADER + 2 : _HEADER + 3] == b"B" and len(content) >= _APPENDED + 32:
        at = max(at, *struct.unpack_from("<3Q", content, _APPENDED + 8))
    while at <= last:
        at += _FRAME + content[at] + 256 * content[at + 1]
    return at == len(content)
