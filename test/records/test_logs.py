"""Other tools' logs, each written by its own library, and records in parts."""

import datetime
import json
import os

import numpy as np
import pytest
from scipy.signal import lfilter

from ddor_ros import Experiment, ParameterError, RecordError

U = np.random.default_rng(0).choice([-1.0, 1.0], 600)
Y = np.round(lfilter([0, 0.2], [1, -0.9], U), 4)
T = 0.01 * np.arange(len(U))


def assert_whole(record, part=slice(None), dt=0.01):
    assert record.dt == pytest.approx(dt, rel=1e-4)
    assert record.u == pytest.approx(U[part]) and record.y == pytest.approx(Y[part], abs=1e-6)


def table(path, head, *columns, end="", above=""):
    rows = (",".join(map(str, row)) + end for row in zip(*columns, strict=True))
    path.write_text("\n".join([above + head, *rows, ""]))
    return path


def write_parquet(path, episodes=1):
    pa, parquet = (pytest.importorskip(name) for name in ("pyarrow", "pyarrow.parquet"))
    frames = np.arange(len(U)) % (len(U) // episodes)
    columns = {
        "action": pa.array([[0, u] for u in U], pa.list_(pa.float32(), 2)),
        "observation.state": pa.array([[0, y] for y in Y], pa.list_(pa.float32())),
        "observation.images.top": [{"bytes": b"PNG", "path": "a.png"}] * len(U),
        "timestamp": pa.array(0.01 * frames, pa.float32()),
        "frame_index": frames,
        "episode_index": np.arange(len(U)) // (len(U) // episodes),
    }
    parquet.write_table(pa.table(columns), path, row_group_size=250)
    return "action[1]", "observation.state[1]"


def write_ulog(path):
    ulog = pytest.importorskip("pyulog").ULog
    log, micros = ulog(None), (5e6 + 1e6 * T).round().astype(np.uint64)
    topics = (
        ("actuator_controls_0", "float[1] control", U, 300),
        ("vehicle_attitude", "float rollspeed", Y, 0),
    )
    for number, (name, field, values, later) in enumerate(topics):
        form = ulog.MessageFormat(f"{name}:uint64_t timestamp;{field};".encode(), None)
        log.message_formats[name] = form
        added = ulog._MessageAddLogged(
            bytes([0, number, 0]) + name.encode(), None, log.message_formats
        )
        rows = np.array(list(zip(micros + np.uint64(later), values, strict=True)), added.dtype)
        added.buffer = bytearray(rows.tobytes())
        log.data_list.append(ulog.Data(added))
    log.write_ulog(str(path))
    return "actuator_controls_0/control[0]", "vehicle_attitude/rollspeed"


def write_tdms(path, is_waveform=True):
    tdms = pytest.importorskip("nptdms")
    about = {
        "wf_increment": 10.0,
        "wf_xunit_string": "ms",
        "wf_start_offset": 0.0,
        "wf_start_time": np.datetime64("2024-05-06"),
    }
    signals = {"duty": U, "speed": Y} | ({} if is_waveform else {"Time": T})
    with tdms.TdmsWriter(str(path)) as writer:
        for part in (slice(250), slice(250, None)):
            writer.write_segment(
                [
                    tdms.ChannelObject("rig", name, own[part], about if is_waveform else {})
                    for name, own in signals.items()
                ]
            )
    return "rig/duty", "rig/speed"


WRITERS = {"run.parquet": write_parquet, "run.ulg": write_ulog, "run.tdms": write_tdms}


@pytest.mark.parametrize("name", WRITERS)
def test_a_log_is_read_under_any_name_and_refused_if_cut_or_huge(name, tmp_path):
    signals = WRITERS[name](path := tmp_path / name)
    assert_whole(Experiment.load(path, *signals))
    content, other = path.read_bytes(), tmp_path / "renamed.dat"
    other.write_bytes(content)
    assert_whole(Experiment.load(other, *signals))
    for size in (0, 10, len(content) // 2 + 1, len(content) - 1):
        path.write_bytes(content[:size])
        with pytest.raises(RecordError, match=f"{name} is (cut short|damaged)"):
            Experiment.load(path, *signals)
    os.truncate(path, 2**30 + 1)
    with pytest.raises(RecordError, match=f"{name} is larger than the limit"):
        Experiment.load(path, *signals)


def test_a_tdms_file_may_have_a_channel_for_the_time(tmp_path):
    signals = write_tdms(tmp_path / "run.tdms", is_waveform=False)
    assert_whole(Experiment.load(tmp_path / "run.tdms", *signals))


def test_a_small_parquet_file_that_unpacks_to_too_much_is_refused(tmp_path, monkeypatch):
    signals = write_parquet(tmp_path / "run.parquet")
    monkeypatch.setattr("ddor_ros.records.logs.parquet.MOST_NUMBERS", 1000)
    with pytest.raises(RecordError, match="unpacks to more than"):
        Experiment.load(tmp_path / "run.parquet", *signals)


def test_episodes_are_pieces_of_one_record(tmp_path):
    signals = write_parquet(path := tmp_path / "run.parquet", episodes=3)
    assert_whole(record := Experiment.load(path, *signals))
    assert record.breaks == (200, 400)
    assert_whole(record := Experiment.load(path, *signals, start=2.995), slice(300, None))
    assert record.breaks == (100,)


def test_the_four_tests_of_sysid_are_pieces_of_one_record(tmp_path):
    rows = np.column_stack([T + 30 * (np.arange(600) // 150), U, 0 * U, Y]).reshape(4, -1, 4)
    names = "slow-forward", "slow-backward", "fast-forward", "fast-backward"
    content = dict(sorted(zip(names, rows.tolist(), strict=True))) | {"sysid": True}
    (path := tmp_path / "sysid.json").write_text(json.dumps(content))
    assert_whole(record := Experiment.load(path, "voltage", "velocity"))
    assert record.breaks == (150, 300, 450)
    path.write_text(json.dumps(content)[:-2000])
    with pytest.raises(RecordError, match=r"sysid\.json is not valid JSON"):
        Experiment.load(path, "voltage", "velocity")


def test_no_run_of_a_json_file_is_left_out(tmp_path):
    runs = {
        name: [(own * (k == 99)).tolist() for k in range(100)] for name, own in (("u", U), ("y", Y))
    }
    (path := tmp_path / "runs.json").write_text(json.dumps(runs))
    assert_whole(Experiment.load(path, "u[99]", "y[99]", 0.01))


@pytest.mark.parametrize(
    ("name", "head", "tool"),
    [
        ("LOG1.TXT", b"H Product:Blackbox flight", "blackbox_decode"),
        ("1.BIN", b"\xa3\x95\x80", "mavlogdump"),
    ],
)
def test_another_binary_log_names_its_converter(name, head, tool, tmp_path):
    (tmp_path / name).write_bytes(head + bytes(100))
    with pytest.raises(RecordError, match=tool):
        Experiment.load(tmp_path / name, "u", "y")


@pytest.mark.parametrize(
    "clock",
    [
        lambda t: f"{1.7e9 + t:.3f}",
        lambda t: (
            datetime.datetime(2024, 5, 6, 7, 8, 9) + datetime.timedelta(seconds=t)
        ).isoformat(),
    ],
)
def test_two_tables_are_joined_by_their_clock_and_not_by_their_rows(clock, tmp_path):
    times = [*map(clock, T)]
    sent = table(tmp_path / "sent.csv", "time,duty,value", times, U, U)
    seen = table(tmp_path / "seen.csv", "time,speed,value", times[130:], Y[130:], Y[130:])
    assert_whole(Experiment.load([sent, seen], "duty", "speed"), slice(130, None))
    assert_whole(Experiment.load([seen, sent], "sent/value", "seen.csv/value"), slice(130, None))
    with pytest.raises(RecordError, match="Name the file too"):
        Experiment.load([sent, seen], "duty", "value")
    with pytest.raises(RecordError, match="no time column"):
        Experiment.load([table(sent, "duty,other", U, U), seen], "duty", "speed", 0.01)


def test_start_and_end_count_from_the_first_sample_also_across_a_gap(tmp_path):
    path = table(tmp_path / "run.csv", "time,duty,speed", 100 + T + 5 * (T > 3.995), U, Y)
    assert_whole(Experiment.load(path, "duty", "speed", start=1, end=3.0), slice(100, 300))
    assert_whole(Experiment.load(path, "duty", "speed", start=9.5), slice(450, None))
    with pytest.raises(RecordError, match=r"It lasts 10\.99 s"):
        Experiment.load(path, "duty", "speed", start=20)
    for stretch in ({"start": -1}, {"start": 2, "end": 2}, {"end": "3"}, {"end": np.nan}):
        with pytest.raises(ParameterError):
            Experiment.load(path, "duty", "speed", **stretch)


def test_a_set_point_that_is_logged_only_when_it_changes_is_held(tmp_path):
    path = table(tmp_path / "run.csv", "time,duty,speed", T, U, Y)
    goals = table(tmp_path / "goals.csv", "time [s],goal", [0, 1.5, 4], [1, 2, 3])
    assert_whole(record := Experiment.load([path, goals], "duty", "speed", reference="goal"))
    assert record.reference.tolist() == [1] * 150 + [2] * 250 + [3] * 200
    late = Experiment.load([path, goals], "duty", "speed", reference="goal", start=2)
    assert late.reference.tolist() == record.reference[200:].tolist()


@pytest.mark.parametrize(
    ("head", "options"),
    [
        ("%Run 3\n%time,duty,speed\n%s,V,rad/s", {"end": ";"}),
        ("# time,duty,speed\nnan,nan,nan", {}),
        ("time,duty,speed\nNaN,NaN,NaN\nNaN,NaN,NaN", {"end": ","}),
        ("t_now,duty,speed", {}),
    ],
)
def test_odd_heads_and_ends_of_rows(head, options, tmp_path):
    assert_whole(
        Experiment.load(table(tmp_path / "run.csv", head, T, U, Y, **options), "duty", "speed")
    )


@pytest.mark.parametrize("kind", ["date", "time", "duration"])
def test_a_workbook_keeps_times_under_a_millisecond(kind, tmp_path):
    book, first = pytest.importorskip("openpyxl").Workbook(), datetime.datetime(2024, 5, 6, 7, 8, 9)
    book.active.append(["time", "duty", "speed"])
    for k, values in enumerate(zip(U, Y, strict=True)):
        since = datetime.timedelta(microseconds=500 * k)
        book.active.append(
            [
                {"date": first + since, "time": (first + since).time(), "duration": since}[kind],
                *values,
            ]
        )
    book.save(tmp_path / "run.xlsx")
    assert_whole(Experiment.load(tmp_path / "run.xlsx", "duty", "speed"), dt=5e-4)


def test_the_sample_time_of_a_table_is_the_mean_of_its_steps(tmp_path):
    steps = np.where(np.arange(len(U)) % 10 == 5, 1148, 1000)
    path = table(tmp_path / "run.csv", "time (us),duty,speed", np.cumsum(steps), U, Y)
    assert_whole(Experiment.load(path, "duty", "speed"), dt=1014.8e-6)
