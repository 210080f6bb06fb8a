"""The files that make up a bag, and the messages stored in them.

metadata.yaml is only used to notice missing files: a crash leaves none, and it can be wrong.
"""

import re
import shutil
import sqlite3
import struct
import tempfile
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any

import yaml

from ddor_ros.errors import RecordError
from ddor_ros.records.bags.cdr import JOINT_STATE
from ddor_ros.records.bags.definitions import Definitions
from ddor_ros.records.bags.mcap_file import Stored, read_mcap, unpack_zstd, zstd

LARGEST_BAG = 16 * 2**30
_ENDINGS = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd")
_ROS1 = (".bag", ".bag.active")
#: Two recorders get a message at most this many messages, and nanoseconds, apart.
_AT_AN_END, _LONGEST_DELAY = 1000, 5 * 10**9
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_DAMAGE = (ValueError, RuntimeError, struct.error, sqlite3.Error, zstd.ZstdError)


def is_bag(path: Path) -> bool:
    """Say whether a path is a bag's folder or one of its files."""
    return (
        path.is_dir()
        or path.name.lower().endswith((*_ENDINGS, *_ROS1))
        or path.name == "metadata.yaml"
    )


def stored_messages(
    paths: Sequence[Path], notes: list[str], definitions: Definitions | None = None
) -> Iterator[Stored]:
    """Yield the messages of these bags in CDR, file by file.

    What is lost is added to `notes`, and what is said of the types to `definitions`.
    """
    definitions = definitions or Definitions()
    files = list(dict.fromkeys(file for path in paths for file in _files_of(path, notes)))
    if sum(file.stat().st_size for file in files) > LARGEST_BAG:
        raise _too_large(paths[0])
    total, failure = 0, ""
    # Where two bags hold a topic for the same time, the first counts: its folder, start and end.
    spans: dict[str, list[Any]] = {}
    # Each recorder has its own times, so at the ends a repeat is known only by its stamped bytes.
    firsts: set[tuple[str, bytes]] = set()
    lasts: dict[str, deque[bytes]] = defaultdict(lambda: deque(maxlen=_AT_AN_END))
    is_shared = len({file.parent for file in files}) > 1
    for file in files:
        before, folder, repeated = total, str(file.parent), False
        try:
            for message in _read(file, definitions):
                topic, kind, time, data = message
                span = spans.get(topic) or spans.setdefault(topic, [folder, time, time])
                if span[0] == folder:
                    span[2] = time
                    if is_shared and kind == JOINT_STATE:
                        if len(lasts[topic]) < _AT_AN_END:
                            firsts.add((topic, data))
                        lasts[topic].append(data)
                elif (
                    span[1] <= time <= span[2]
                    or (topic, data) in firsts
                    or (0 < time - span[2] < _LONGEST_DELAY and data in lasts[topic])
                ):
                    repeated = True
                    continue
                total += 1
                if message[3][:4] == _ZSTD_MAGIC:
                    message = *message[:3], unpack_zstd(message[3])
                yield message
            if repeated and total == before:
                notes.append(
                    f"{file} repeats the topics and times of another bag, and is left out."
                )
        except RecordError:
            raise
        except OSError as error:
            raise RecordError(f"Cannot read {file}: {error.strerror or error}.") from None
        except (EOFError, *_DAMAGE) as error:
            failure = "it was cut short" if isinstance(error, EOFError) else str(error)
            notes.append(
                f"{file.name} is incomplete ({failure}). Its first {total - before} messages "
                "were read."
            )
    if not total:
        raise RecordError(f"{paths[0]} holds no messages{': ' * bool(failure)}{failure}.")


def _too_large(path: Path) -> RecordError:
    return RecordError(
        f"{path} is larger than the limit of {LARGEST_BAG >> 30} GiB. Give one of its files, or "
        "keep only the joints' topics with `ros2 bag convert`."
    )


def _files_of(path: Path, notes: list[str]) -> list[Path]:
    if not path.exists():
        raise RecordError(f"{path} does not exist.")
    if path.is_file() and path.name != "metadata.yaml":
        if not is_bag(path):
            raise RecordError(
                f"{path} is not a bag. Give its folder, or a .mcap, .db3 or .bag file."
            )
        return [path.resolve()]
    folder = path if path.is_dir() else path.parent
    found = _storage_in(folder)
    inner = [] if found else sorted(item for item in folder.iterdir() if _storage_in(item))
    if not (found or inner):
        raise RecordError(f"{path} is not a bag: it has no .mcap or .db3 file.")
    present = {file.name.removesuffix(".zstd") for file in found}
    with suppress(OSError, ValueError, yaml.YAMLError, TypeError, KeyError, RecursionError):
        content = yaml.safe_load((folder / "metadata.yaml").read_text())
        listed = [
            Path(n).name for n in content["rosbag2_bagfile_information"]["relative_file_paths"]
        ]
        missing = [name for name in listed if name.removesuffix(".zstd") not in present]
        if missing and len(found) < len(listed):
            notes.append(f"{', '.join(missing)} of {folder.name} is missing.")
    return found + [file for item in inner for file in _files_of(item, notes)]


def _storage_in(folder: Path) -> list[Path]:
    """Return a folder's storage files in their order. A crash can leave both forms of one."""
    files = [
        item.resolve()
        for item in (folder.iterdir() if folder.is_dir() else ())
        if item.is_file() and item.name.lower().endswith(_ENDINGS) and item.name[0] != "."
    ]
    kept = [item for item in files if item.suffix != ".zstd" or item.with_suffix("") not in files]
    return sorted(kept, key=lambda item: re.sub(r"\d+", lambda n: n[0].zfill(20), item.name))


def _read(path: Path, definitions: Definitions) -> Iterator[Stored]:
    if path.name.lower().endswith(_ROS1):
        yield from _read_ros1(path, definitions)
        return
    packed = path.suffix.lower() == ".zstd"
    with ExitStack() as stack:
        file: Any = stack.enter_context(zstd.open(path) if packed else path.open("rb"))
        if path.name.lower().removesuffix(".zstd").endswith(".mcap"):
            yield from read_mcap(file, definitions.texts)
            return
        logs = [log for end in ("-wal", "-journal") if (log := Path(f"{path}{end}")).is_file()]
        mode = "immutable=1"
        # SQLite recovers from a crash by writing, so it gets a copy.
        if packed or logs:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ddor_")))
            with (folder / path.name).open("wb") as copy:
                while block := file.read(2**24):
                    if copy.tell() + copy.write(block) > LARGEST_BAG:
                        raise _too_large(path)
            for log in logs:
                shutil.copyfile(log, folder / log.name)
            path, mode = folder / path.name, "mode=rw"
        yield from _read_sqlite(f"{path.as_uri()}?{mode}", definitions)


def _read_ros1(path: Path, definitions: Definitions) -> Iterator[Stored]:
    from rosbags.rosbag1 import Reader, ReaderError  # slow to import

    try:
        with Reader(path) as reader:
            definitions.texts |= {c.msgtype: ("ros1msg", c.msgdef.data) for c in reader.connections}
            for connection, time, data in reader.messages():
                kind = connection.msgtype
                yield connection.topic, kind, time, definitions.from_ros1(kind, data)
    except (ReaderError, AssertionError, LookupError) as error:
        advice = ". `rosbag reindex` restores a ROS 1 bag's index" * ("index" in str(error))
        raise ValueError(f"{str(error).rstrip('.') or 'it is damaged'}{advice}") from None


def _read_sqlite(uri: str, definitions: Definitions) -> Iterator[Stored]:
    with closing(sqlite3.connect(uri, uri=True)) as database:
        # Without this, SQLite refuses the whole of a file that has lost its end.
        database.execute("PRAGMA writable_schema = ON")
        tables = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        if not {("topics",), ("messages",)} <= set(tables):
            raise ValueError("it is not a rosbag2 database")
        with suppress(sqlite3.Error, TypeError):  # Humble has only the first of these tables
            definitions.distro = str(
                database.execute("SELECT ros_distro FROM schema").fetchone()[0]
            )
            query = (
                "SELECT topic_type, encoding, encoded_message_definition FROM message_definitions"
            )
            definitions.texts |= {
                str(k): (str(e), str(text)) for k, e, text in database.execute(query)
            }
        rows = database.execute("SELECT id, name, type FROM topics")
        topics = {number: (str(name), str(kind)) for number, name, kind in rows}
        query = "SELECT topic_id, timestamp, data FROM messages ORDER BY id"
        for number, time, data in database.execute(query):
            if number not in topics or not isinstance(data, bytes) or not isinstance(time, int):
                raise ValueError("a message is malformed")
            yield *topics[number], time, data
