"""The package's own MCAP and CDR readers, beside `mcap` and `rosbags`."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from timeit import timeit

import numpy as np
from mcap.reader import NonSeekingReader
from rosbags.highlevel import AnyReader

from ddor_ros.records.bags.mcap_file import read_mcap
from ddor_ros.records.bags.reader import read_bag
from ddor_ros.records.bags.writer import BagWriter

_COUNT, _JOINTS = 60_000, [f"joint_{k}" for k in range(6)]


def _own(path: Path) -> Iterator[object]:
    with path.open("rb") as file:
        yield from read_mcap(file)


def _mcap(path: Path) -> Iterator[object]:
    with path.open("rb") as file:
        yield from NonSeekingReader(file, validate_crcs=True).iter_messages(log_time_order=False)


def _rosbags(path: Path) -> Iterator[object]:
    with AnyReader([path]) as reader:
        yield from reader.messages()


def _decoded(path: Path) -> object:
    with AnyReader([path]) as reader:
        states = (reader.deserialize(data, topic.msgtype) for topic, _, data in reader.messages())
        return np.array([state.position for state in states])


def _count(read: Callable[[Path], Iterator[object]], path: Path) -> int:
    count = 0
    with suppress(Exception):  # each library has its own error for a cut file
        for _ in read(path):
            count += 1
    return count


def _seconds(work: Callable[[], object]) -> float:
    return min(timeit(work, number=1) for _ in range(3))


def table() -> str:
    """Read a minute of six joints at 1 kHz, whole and cut in the middle."""
    with tempfile.TemporaryDirectory() as folder:
        bag, cut = Path(folder, "bag"), Path(folder, "cut.mcap")
        writer = BagWriter(bag)
        for k, row in enumerate(np.random.default_rng(0).normal(size=(_COUNT, 6))):
            writer.write_joints("/joint_states", 10**18 + k * 10**6, _JOINTS, {"position": row})
        writer.close()
        (whole,) = bag.glob("*.mcap")
        cut.write_bytes(whole.read_bytes()[: whole.stat().st_size // 2])
        readers = _own, _mcap, _rosbags
        times = [_seconds(partial(_count, read, whole)) for read in readers]
        saved = [_count(read, cut) for read in readers]
        ratio = _seconds(partial(_decoded, whole)) / _seconds(partial(read_bag, [whole]))
    return (
        f"On a bag of {_COUNT:,} joint states, `mcap` takes {times[1] / times[0]:.1f} times the "
        f"package's time and `rosbags` {times[2] / times[0]:.1f}, or {ratio:.1f} with decoding. "
        f"From its first half, as a crash leaves it, the package reads {saved[0]:,} and they "
        f"{saved[1]:,} and {saved[2]:,}.\n"
    )
