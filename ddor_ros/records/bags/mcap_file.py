"""The messages of an MCAP file, read from front to back.

No index is used, so a file that a crash has cut short gives all that was written. The format is
specified at https://mcap.dev/spec.

`mcap` and `rosbags` take two to five times as long. From a cut file the first loses the last chunk,
and the second everything. benchmarks/cost/bag_cost.py measures both.
"""

import io
import struct
import sys
import zlib
from collections.abc import Iterator
from typing import IO

from lz4.frame import LZ4FrameFile

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

__all__ = ["Stored", "read_mcap", "unpack_zstd", "zstd"]

#: A message as stored: its topic, its type, the time of recording in nanoseconds, and its bytes.
Stored = tuple[str, str, int, bytes]

MAGIC = b"\x89MCAP0\r\n"
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 2, 3, 4, 5, 6, 15
_LARGEST_RECORD = 2**29
_RECORD, _MESSAGE_HEAD = struct.Struct("<BQ"), struct.Struct("<H4xQ8x")


def read_mcap(
    file: IO[bytes], schemas: dict[str, tuple[str, str]] | None = None
) -> Iterator[Stored]:
    """Yield the messages. Raise EOFError where the file is cut off, and ValueError at damage.

    `schemas` gets each type's encoding and definition.
    """
    if file.read(len(MAGIC)) != MAGIC:
        raise ValueError("it is not an MCAP file")
    types: dict[int, str] = {}
    channels: dict[int, tuple[str, str]] = {}
    for kind, body in _records(file, nested=False):
        if kind == _MESSAGE:
            channel, time = _MESSAGE_HEAD.unpack_from(body)
            if channel not in channels:
                raise ValueError("a message belongs to no topic")
            yield *channels[channel], time, body[_MESSAGE_HEAD.size :]
        elif kind == _SCHEMA:
            types[struct.unpack_from("<H", body)[0]] = name = _text(body, 2)
            encoding = _text(body, at := 6 + len(name.encode()))
            if schemas is not None:
                schemas[name] = encoding, _text(body, at + 4 + len(encoding))
        elif kind == _CHANNEL:
            channel, schema = struct.unpack_from("<HH", body)
            channels[channel] = _text(body, 4), types.get(schema, "")
        elif kind in (_DATA_END, _FOOTER):
            return
    raise EOFError


def unpack_zstd(data: bytes) -> bytes:
    """Return the content of a zstd frame of bounded size."""
    return bytes(zstd.open(io.BytesIO(data)).read(_LARGEST_RECORD))


def _records(file: IO[bytes], nested: bool) -> Iterator[tuple[int, bytes]]:
    while len(head := file.read(_RECORD.size)) == _RECORD.size:
        kind, length = _RECORD.unpack(head)
        if not kind:  # after a loss of power, a file can end in zeros
            return
        if length > _LARGEST_RECORD:
            raise ValueError("a record has an impossible length")
        body = file.read(length)
        if kind == _CHUNK and not nested and len(body) > 64:
            yield from _records(_opened(body, whole=len(body) == length), nested=True)
        if len(body) < length:
            return
        yield kind, body


def _opened(chunk: bytes, whole: bool) -> IO[bytes]:
    """Return a chunk's records. Of a cut one, only an uncompressed start can be saved."""
    compression, checksum = _text(chunk, 28), struct.unpack_from("<I", chunk, 24)[0]
    data = chunk[40 + len(compression) :]
    if compression and not whole:
        raise EOFError
    if compression == "zstd":
        data = unpack_zstd(data)
    elif compression == "lz4":
        data = LZ4FrameFile(io.BytesIO(data)).read(_LARGEST_RECORD)
    elif compression:
        raise ValueError(f"its compression {compression!r} is not known")
    if whole and checksum and zlib.crc32(data) != checksum:
        raise ValueError("a chunk fails its checksum")
    return io.BytesIO(data)


def _text(body: bytes, at: int) -> str:
    length = struct.unpack_from("<I", body, at)[0]
    return body[at + 4 : at + 4 + length].decode(errors="replace")
