"""The size and the cost of a report of an hour at 1 kHz, and of a tenth of that."""

import struct
import tempfile
from pathlib import Path

import numpy as np
from rclpy.serialization import serialize_message
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from benchmarks.markdown import at_most
from benchmarks.processes import cost_of
from ddor_ros.nodes.common.messages import array_message, joint_state
from ddor_ros.records.bags.cdr import ARRAY, JOINT_STATE, Layout


def _write(path: Path, count: int) -> None:
    """Write the four streams of one noisy joint, patching the numbers into one message each."""
    time, rng = np.arange(count) / 1000, np.random.default_rng(0)
    reference = np.sin(2 * np.pi * 4.3 * time)
    error = reference * np.exp(-3 * time) + 0.005 * rng.normal(size=count)
    command, state = 3 * reference + 5 * error, ["j/error", "j/command", "j/frequency_hz[0]"]
    streams = [
        ("/joint_states", joint_state(0, ["j"], position=[0]), [reference + error]),
        ("/reference", joint_state(0, ["j"], position=[0]), [reference]),
        ("/commands", array_message([0]), [command]),
        ("/regulator/state", joint_state(0, state, position=[0, 0, 4.3]), [error, command]),
    ]
    with Writer(path, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
        for topic, message, columns in streams:
            kind = ARRAY if topic == "/commands" else JOINT_STATE
            data = bytearray(serialize_message(message))
            first = min(Layout.of(kind, bytes(data)).offsets.values())
            connection = writer.add_connection(topic, kind, typestore=get_typestore(Stores.LATEST))
            for k, row in enumerate(np.transpose(columns)):
                stamp = 10**18 + k * 10**6
                if kind == JOINT_STATE:
                    struct.pack_into("<iI", data, 4, *divmod(stamp, 10**9))
                data[first : first + row.nbytes] = row.tobytes()
                writer.write(connection, stamp, data)


def table() -> str:
    """Run `ddor report` on both."""
    results = {}
    for minutes in (6, 60):
        with tempfile.TemporaryDirectory() as folder:
            bag, page = Path(folder, "bag"), Path(folder, "report.html")
            _write(bag, minutes * 60_000)
            cost = cost_of("ddor_ros.cli", "report", bag, "-o", page)
            results[f"{minutes} min"] = np.array([page.stat().st_size / 1e6, *cost])
    short, long = results.values()
    seconds, memory = (at_most(ratio, 12, ".1f") for ratio in (long / short)[1:])
    return (
        f"`ddor report` on an hour at 1 kHz takes {long[1]:.0f} s and {long[2]:.0f} MB, which is "
        f"{seconds} and {memory} times a tenth's. Its page has {at_most(long[0], 5)} MB.\n"
    )
