"""Bags as people have them."""

import csv
import shutil
import sqlite3
import threading
from time import monotonic

import numpy as np
import pytest
import yaml
from mcap.reader import make_reader
from mcap.writer import CompressionType, Writer

from benchmarks.scoring import design
from ddor_ros import DdorError, Experiment, RecordError
from ddor_ros.cli.main import main
from ddor_ros.records.bags import storage
from ddor_ros.records.bags.reader import read_bag
from ddor_ros.records.bags.writer import BagWriter
from support.bags import EPOCH, STEP, array, header, joints, make, write_bag

U, Y = np.random.default_rng(0).normal(size=(2, 2000))
NAMES = "/arm/commands/data[1]", "/joint_states/elbow/velocity"


def messages(part=slice(None), pace=1):
    """Another publisher shares the topic, and the joints' order changes."""
    for k in range(len(U))[part]:
        stamp, time = EPOCH + k * STEP, EPOCH + pace * k * STEP
        step = 1 if k % 3 else -1
        names, values = ["wrist", "elbow"][::step], [9.0, Y[k]][::step]
        yield "/joint_states", time + 1000, joints(stamp, names, velocity=values)
        yield "/joint_states", time + 2000, joints(stamp, ["finger"], [1.0])
        yield "/arm/commands", time + 10**6, array(0.0, U[k])
        yield "/vendor", time, b"\0\1\0\0secret"


def assert_whole(record):
    np.testing.assert_array_equal([record.u, record.y], [U, Y])
    assert record.dt == 0.01


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
@pytest.mark.parametrize("compression", ["NONE", "FILE", "MESSAGE"])
def test_a_bag_loads_as_a_folder_as_a_file_and_without_metadata(tmp_path, storage, compression):
    bag = write_bag(tmp_path / "bag", messages(), storage, compression).rename(tmp_path / "a #1?")
    record = Experiment.load(bag, *NAMES)
    assert_whole(record)
    assert record.notes == ()
    (bag / "metadata.yaml").unlink()
    assert_whole(Experiment.load(bag, *NAMES))
    assert_whole(Experiment.load(*bag.iterdir(), *NAMES))


@pytest.mark.parametrize("compression", CompressionType)
def test_chunks_of_the_official_writer_are_read_also_when_cut(tmp_path, compression):
    source, file = write_bag(tmp_path / "bag", messages()) / "bag.mcap", tmp_path / "a.mcap"
    with source.open("rb") as old, file.open("wb") as new:
        writer, channels = Writer(new, chunk_size=5000, compression=compression), {}
        writer.start("ros2")
        for schema, channel, message in make_reader(old).iter_messages():
            if channel.id not in channels:
                number = writer.register_schema(schema.name, schema.encoding, schema.data)
                channels[channel.id] = writer.register_channel(channel.topic, "cdr", number)
            writer.add_message(channels[channel.id], message.log_time, message.data, 0)
        writer.finish()
    assert_whole(Experiment.load(file, *NAMES))
    data = file.read_bytes()
    for tail in (b"", bytes(4096)):
        file.write_bytes(data[: len(data) // 2] + tail)
        record = Experiment.load(file, *NAMES)
        assert 900 < len(record) < 1200 and "incomplete" in record.notes[0]
        np.testing.assert_array_equal([record.u, record.y], [U[: len(record)], Y[: len(record)]])


def test_a_cut_database_gives_its_start(tmp_path):
    file = write_bag(tmp_path / "bag", messages(), "SQLITE3") / "bag.db3"
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 2 // 3])
    record = Experiment.load(file, *NAMES)
    assert len(record) > 1000 and "incomplete" in record.notes[0]
    np.testing.assert_array_equal(record.y, Y[: len(record)])


def test_a_write_ahead_log_is_read_and_left_alone(tmp_path):
    bag = write_bag(tmp_path / "bag", messages(), "SQLITE3")
    database = sqlite3.connect(bag / "bag.db3", isolation_level=None)
    database.executescript(
        "CREATE TEMP TABLE kept AS SELECT * FROM messages; DELETE FROM messages;"
        "PRAGMA journal_mode = WAL; INSERT INTO messages SELECT * FROM kept;"
    )
    crashed = shutil.copytree(bag, tmp_path / "crashed")
    database.close()
    before = {file.name: file.read_bytes() for file in crashed.iterdir()}
    assert_whole(Experiment.load(crashed, *NAMES))
    assert {file.name: file.read_bytes() for file in crashed.iterdir()} == before


def test_a_split_bag_is_read_in_order_and_a_missing_file_is_reported(tmp_path):
    bag, names = tmp_path / "bag", [f"bag_{index}.mcap" for index in range(20)]
    bag.mkdir()
    for index, name in enumerate(names):
        part = write_bag(tmp_path / name, messages(slice(100 * index, 100 * index + 100)))
        next(part.glob("*.mcap")).rename(bag / name)
    content = {"rosbag2_bagfile_information": {"relative_file_paths": names}}
    (bag / "metadata.yaml").write_text(yaml.safe_dump(content))
    assert_whole(Experiment.load(bag, *NAMES))
    (bag / "bag_3.mcap").unlink()
    record = Experiment.load(bag, *NAMES)
    assert "bag_3.mcap of bag is missing" in record.notes[0] and "long gap" in record.notes[1]
    np.testing.assert_array_equal(record.y, Y[400:])


def test_input_and_output_may_be_in_two_bags(tmp_path):
    bags = [
        write_bag(tmp_path / storage, (m for m in messages() if m[0] == topic), storage)
        for topic, storage in (("/arm/commands", "MCAP"), ("/joint_states", "SQLITE3"))
    ]
    assert_whole(Experiment.load(bags, *NAMES))
    assert_whole(Experiment.load(tmp_path, *NAMES))
    assert_whole(Experiment.load([*bags, write_bag(tmp_path / "both", messages())], *NAMES))


def test_the_sample_time_comes_from_the_stamps_of_a_slow_simulation(tmp_path):
    bag = write_bag(tmp_path / "bag", messages(pace=3), little_endian=False)
    assert_whole(Experiment.load(bag, *NAMES))


def test_any_standard_type_gives_series(tmp_path):
    def sensors():
        for k in range(len(U)):
            stamp = EPOCH + k * STEP
            yield "/probe", stamp, make("sensor_msgs/msg/Temperature", header(stamp), Y[k], 0.0)
            yield "/heater", stamp + 5, make("std_msgs/msg/Float64", U[k])

    bag = write_bag(tmp_path / "bag", sensors())
    assert_whole(Experiment.load(bag, "/heater/data", "probe/Temperature"))


def test_a_wrong_name_lists_the_series_and_the_topics(tmp_path):
    bag = write_bag(tmp_path / "bag", messages(slice(5)))
    with pytest.raises(RecordError, match=r"finger/position.*/vendor \(vendor/msg/Secret, 5 mes"):
        Experiment.load(bag, NAMES[0], "/joint_states/knee/velocity")


def test_a_slow_disk_does_not_hold_newer_messages_back(tmp_path, monkeypatch):
    began, released = threading.Event(), threading.Event()
    monkeypatch.setattr("os.fdatasync", lambda _: (began.set(), released.wait(60)))
    writer = BagWriter(tmp_path / "bag")
    writer.write_text("/early", 1, "a")
    assert began.wait(30)
    writer.write_text("/late", 2, "b")
    end = monotonic() + 30
    while "/late" not in (texts := read_bag([tmp_path / "bag"]).texts) and monotonic() < end:
        released.wait(0.05)
    released.set()
    writer.close()
    assert list(texts) == ["/early", "/late"]


def test_a_bag_that_loops_is_refused(tmp_path):
    bag = write_bag(tmp_path / "bag", [*messages(), *messages()])
    with pytest.raises(RecordError, match="runs backwards"):
        Experiment.load(bag, *NAMES)


def test_a_bag_over_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "big.mcap").open("wb") as file:
        file.truncate(storage.LARGEST_BAG + 1)
    with pytest.raises(RecordError, match="limit of 16 GiB"):
        Experiment.load(tmp_path / "big.mcap", *NAMES)


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_damage_anywhere_gives_a_record_or_a_refusal(tmp_path, storage):
    bag, rng = write_bag(tmp_path / "bag", messages(slice(60)), storage), np.random.default_rng(0)
    file = next(bag.glob("bag.*"))
    whole, loaded = np.frombuffer(file.read_bytes(), np.uint8), 0
    for _ in range(60):
        spoilt = whole.copy()
        spoilt[rng.integers(len(whole), size=8)] = rng.integers(256, size=8)
        file.write_bytes(spoilt)
        try:
            loaded += len(Experiment.load(file, *NAMES)) <= 60
        except RecordError as error:
            assert str(error).endswith(".")
    assert loaded > 10


def test_the_export_reads_back_and_keeps_names_as_text(tmp_path, capsys):
    extra = ("=cmd|'x'!A1", EPOCH, array(1.0))
    bag, out = write_bag(tmp_path / "bag", [extra, *messages()]), tmp_path / "run.csv"
    assert main(["export", str(bag), "-o", str(out)]) == 0
    assert_whole(Experiment.load(out, *NAMES))
    assert "'=cmd|'x'!A1/data[0]" in next(csv.reader(out.read_text().splitlines()))
    assert main(["export", str(bag), "-o", str(out)]) == 2
    assert main(["export", str(bag)]) == 0
    assert f"    {NAMES[1]}\n" in capsys.readouterr().out


@pytest.mark.parametrize(
    "name",
    [
        "hebi_arm",
        "iiwa_states",
        "iiwa_commands",
        "talker",
        "zstd_files",
        "split_mcap",
        "service_events",
    ],
)
def test_every_public_bag_yields_all_its_messages(data, name):
    folder = data / "bags" / name
    listed = yaml.safe_load((folder / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    bag = read_bag([folder])
    assert (sum(bag.counts.values()), bag.notes) == (listed["message_count"], [])
    with pytest.raises(RecordError, match=f"Its topics are: {min(bag.counts)[0]}"):
        Experiment.load(folder, "u", "y")


@pytest.mark.slow
def test_the_public_robots_load_and_give_a_design_or_a_cause(data):
    bags = data / "bags"
    hebi = Experiment.load(
        bags / "hebi_arm", "/joint_commands/base/position", "/joint_states/base/position"
    )
    iiwa = Experiment.load(
        [bags / "iiwa_states", bags / "iiwa_commands"], "data[1]", "joint_a2/position"
    )
    assert hebi.dt == pytest.approx(0.01, rel=0.01) and len(hebi) > 1900
    assert iiwa.dt == pytest.approx(1 / 225, rel=0.01) and len(iiwa) > 2500
    for record in (hebi, iiwa):
        assert design(record, (0.5, 3)).report.validation_fit > 95
    held = Experiment.load(
        bags / "hebi_arm", "/joint_commands/base/effort", "/joint_states/base/position"
    )
    with pytest.raises(DdorError, match="input is constant"):
        design(held, (0.5, 3))
