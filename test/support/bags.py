"""Bags as rosbag2 writes them, made with rosbags."""

import numpy as np
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

TYPES = get_typestore(Stores.LATEST)
EPOCH = 1_700_000_000 * 10**9
STEP = 10**7


def make(kind, *fields):
    return TYPES.types[kind](*fields)


def header(stamp):
    return make(
        "std_msgs/msg/Header", make("builtin_interfaces/msg/Time", *divmod(stamp, 10**9)), ""
    )


def joints(stamp, names, position=(), velocity=()):
    parts = (np.array(part, dtype=float) for part in (position, velocity, ()))
    return make("sensor_msgs/msg/JointState", header(stamp), list(names), *parts)


def array(*values):
    layout = make("std_msgs/msg/MultiArrayLayout", [], 0)
    return make("std_msgs/msg/Float64MultiArray", layout, np.array(values, dtype=float))


def write_bag(path, messages, storage="MCAP", compression="NONE", little_endian=True):
    """Write (topic, time, message). A message that is bytes has a type that nobody knows."""
    writer = Writer(path, version=8, storage_plugin=StoragePlugin[storage])
    if compression != "NONE":
        writer.set_compression(CompressionMode[compression], CompressionFormat.ZSTD)
    connections = {}
    with writer:
        for topic, time, message in messages:
            known = not isinstance(message, bytes)
            kind = message.__msgtype__ if known else "vendor/msg/Secret"
            if topic not in connections:
                options = {"typestore": TYPES} if known else {"msgdef": "?!", "rihs01": "RIHS01_0"}
                connections[topic] = writer.add_connection(topic, kind, **options)
            if known:
                message = TYPES.serialize_cdr(message, kind, little_endian=little_endian)
            writer.write(connections[topic], time, message)
    return path


def run_messages(joint="elbow", count=3000):
    """A run at 100 Hz that locks on 2 Hz, as `ros2 bag record` would see it."""
    time = np.arange(count) / 100
    reference = np.sin(2 * np.pi * 2 * time)
    error = reference * np.exp(-2 * time) + 1e-3 * np.random.default_rng(0).normal(size=count)
    names = [f"{joint}/{part}" for part in ("error", "command", "frequency_hz[0]")]
    for k in range(count):
        stamp = EPOCH + k * STEP
        yield "/reference", stamp + 1000, joints(stamp, [joint], [reference[k]])
        yield "/joint_states", stamp + 2000, joints(stamp, [joint], [reference[k] + error[k]])
        yield "/arm/commands", stamp + 3000, array(reference[k])
        yield "/regulator/state", stamp + 4000, joints(stamp, names, [error[k], reference[k], 2.0])
