"""Reading text whatever its encoding, and writing files whole or not at all."""

import codecs
import os
import secrets
from collections.abc import Iterable
from pathlib import Path

from ddor_ros.errors import DdorError, OutputError, ParameterError

PathLike = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_file(path: Path, largest: int, error: type[DdorError]) -> None:
    """Raise `error` unless `path` is an ordinary file of at most `largest` bytes."""
    if not path.is_file():
        raise error(f"{path} is not a file." if path.exists() else f"{path} does not exist.")
    if path.stat().st_size > largest:
        raise error(f"{path} is larger than the limit of {largest // 2**20} MiB for its kind.")


def check_unused(path: Path) -> None:
    """Raise OutputError if something is already at `path`."""
    if path.exists() or path.is_symlink():
        raise OutputError(
            f"{path} exists, and a recording is never overwritten. Choose a new name."
        )


def encoding_of(data: bytes, legacy: bool = False) -> str:
    """Return the encoding of a file that starts so. With `legacy`, it may be Windows-1252."""
    encoding, head = next((name for mark, name in _MARKS if data.startswith(mark)), ""), data[:400]
    if not encoding and head.count(0) > len(head) / 4:
        return "utf-16-be" if head[0::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data if legacy and not encoding else b"")
    except UnicodeDecodeError:
        return "cp1252"
    return encoding or "utf-8"


def read_text(path: Path, largest: int, error: type[DdorError], legacy: bool = False) -> str:
    """Return a file's text with plain line ends. With `legacy`, fall back to Windows-1252."""
    check_file(path, largest, error)
    try:
        data = path.read_bytes()
    except OSError as cause:
        raise error(f"Cannot read {path}: {cause.strerror}.") from None
    encoding = encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as cause:
        if not legacy or encoding != "utf-8":
            raise error(
                f"{path} is not {encoding} text (byte {cause.start}). Save it as UTF-8."
            ) from None
        text = data.decode("cp1252", errors="replace")
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise error(f"{path} is not a text file.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_urdf(urdf: PathLike) -> str:
    """Return the text of a URDF that is given as a file or as that text, or raise a DdorError."""
    if not isinstance(urdf, str | os.PathLike):
        raise ParameterError(f"urdf must be a file's name or its text, not {urdf!r:.80}.")
    if isinstance(urdf, str) and urdf.lstrip("\ufeff \t\r\n").startswith("<"):
        return urdf.lstrip("\ufeff")
    return read_text(Path(urdf).expanduser(), 16 * 2**20, ParameterError, legacy=True)


def write_atomically(path: PathLike, data: str | bytes | Iterable[str]) -> None:
    """Write a file, so that a failure leaves whatever was there before."""
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise OutputError(f"Cannot write {path}: it is not an ordinary file.")
    draft = target.with_name(f".{secrets.token_hex(6)}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("xb") as file:
                for part in [data] if isinstance(data, str | bytes) else data:
                    file.write(part.encode(errors="replace") if isinstance(part, str) else part)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as cause:
        raise OutputError(f"Cannot write {path}: {cause.strerror}.") from None
