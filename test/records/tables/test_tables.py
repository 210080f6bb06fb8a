"""Records as people save them."""

import numpy as np
import pytest
from scipy import io

from ddor_ros import Experiment, RecordError
from ddor_ros.records.tables.cells import clock_times

U = np.round(np.sin(np.arange(12.0)), 2)
Y = np.round(1200 * np.cos(np.arange(12.0)), 2)


def table(header="time,duty,speed", row="{t:.2f},{u},{y}", end="\n"):
    rows = [row.format(t=k / 100, k=k, u=U[k], y=Y[k], ms=10 * k) for k in range(len(U))]
    return end.join([header, *rows] if header else rows) + end


def load(tmp_path, content, names=("duty", "speed"), dt=None):
    path = tmp_path / "run.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return Experiment.load(path, *names, dt=dt)


FORMS = {
    "plain": table(),
    "CRLF": table(end="\r\n"),
    "CR": table(end="\r"),
    "BOM": table().encode("utf-8-sig"),
    "UTF-16": table().encode("utf-16"),
    "UTF-16 without a mark": table().encode("utf-16-be"),
    "Windows-1252": table("time,duty (%),speed (°/s)").encode("cp1252"),
    "tabs": table().replace(",", "\t"),
    "spaces": table("time  duty  speed", " {t:.2f}   {u} {y}"),
    "spaces and units": table("time (s) duty [-] speed [rad/s]", "{t:.2f} {u} {y}"),
    "comma and space": table().replace(",", ", "),
    "decimal commas": table().replace(",", ";").replace(".", ","),
    "decimal commas and spaces": table().replace(",", " ").replace(".", ","),
    "quoted decimal commas": table(row='"{t:.2f}"|"{u}"|"{y}"').replace(".", ",").replace("|", ","),
    "thousands": table(row='{t:.2f},{u},"{y:,}"'),
    "title": "Run 3 of 12\nGain,2.5\n\n" + table(),
    "comments": "# rig A\n" + table().replace("\n0.05", "\n# pause\n0.05"),
    "commented header": table("# time duty speed", "{t:.2f} {u} {y}"),
    "empty rows": table(end="\n,,\n\n"),
    "trailing separators": table(end=",\n"),
    "case and units": table("Time [s],DUTY (%),Speed [rad/s]"),
    "row of units": table("time,duty,speed\ns,%,rpm"),
    "row of dashes for units": table("time,duty,speed\n-,-,-"),
    "a temperature called T": table("T,time,duty,speed", "20.0{k:02},{t:.2f},{u},{y}"),
    "a time in another language": table("Czas (ms),duty,speed", "{ms},{u},{y}"),
    "an oscilloscope's two rows": table("Source,duty,speed\nSecond,Volt,Volt"),
    "seconds and nanoseconds": table("sec,nanosec,duty,speed", "17,{ms}000000,{u},{y}"),
    "an unnamed index of times": table(",duty,speed"),
    "mostly text": table("time,a,b,c,d,duty,speed", "{t:.2f},w,x,y,z,{u},{y}"),
    "a serial monitor": table("10:00:00.000 -> time,duty,speed", "10:00:00.033 -> {t:.2f},{u},{y}"),
    "remarks in a log": table().replace("\n0.05", "\nWARN overrun\n0.05") + "Done.\n",
    "cut in a number": table() + "0.12,0.3,5",
    "no last line end": table().rstrip(),
    "a header with a spare column": table("time,duty,speed,comment"),
    "ms": table("time [ms],duty,speed", "{ms},{u},{y}"),
    "µs": table("t (µs),duty,speed", "{ms}000,{u},{y}"),
    "ns by suffix": table("time_ns,duty,speed", "{ms}000000,{u},{y}"),
    "epoch s": table(row="1700000000.{k:02},{u},{y}"),
    "epoch ms": table("timestamp,duty,speed", "1700000000{ms:03},{u},{y}"),
    "epoch ns": table("%time,duty,speed", "1700000000{ms:03}000000,{u},{y}"),
    "ISO dates": table(row="2024-02-01T10:00:00.{k:02}Z,{u},{y}"),
    "local dates": table(row="01/02/2024 10:00:00.{k:02},{u},{y}"),
    "MATLAB's dates": table(row="05-Mar-2024 10:00:00.{k:02},{u},{y}"),
    "MATLAB's durations": table(row="{t:g} sec,{u},{y}"),
    "pandas' durations": table(row="0 days 00:00:00.{k:02},{u},{y}"),
    "a duration beside the time": table("time,duty,speed,lag", "{t:.2f},{u},{y},0.0{k:02} sec"),
    "date and time apart": table("date,time,duty,speed", "2024-02-01,10:00:00.{k:02},{u},{y}"),
    "PlotJuggler": table("__time,/a/duty,/b/speed", "{t:.2f},,{y}\n{t:.2f}1,{u},"),
    "cut off": table() + "0.12,0.3",
    "a column of text": table("time,mode,duty,speed", "{t:.2f},run,{u},{y}"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_record(tmp_path, form):
    record = load(tmp_path, FORMS[form])
    np.testing.assert_array_equal([record.u, record.y], [U, Y])
    assert record.dt == pytest.approx(0.01, rel=1e-5)


@pytest.mark.parametrize(
    "times",
    [
        ["0 days 23:59:59.5", "1 days 00:00:00", "1 days 00:00:00.5"],
        ["86399.5 sec", "86400 sec", "86400.5 sec"],
        ["31-Dec-2023 23:59:59.5", "01-Jan-2024 00:00:00.0", "01-Jan-2024 00:00:00.5"],
    ],
)
def test_a_time_runs_on_past_midnight(times):
    assert np.diff(clock_times(times)).tolist() == [0.5, 0.5]


def test_columns_by_number_with_and_without_time(tmp_path):
    timed = load(tmp_path, table(None), (2, "3"))
    untimed = load(tmp_path, table(None, "{u} {y}"), (1, 2), dt=0.01)
    for record in (timed, untimed):
        np.testing.assert_array_equal([record.u, record.y, [record.dt] * 12], [U, Y, [0.01] * 12])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no table"),
        (b"\x89PNG\0\0\0\1" * 3 + b"abc" * 50, "not a text file"),
        (table("time,duty,sped"), "Did you mean 'sped'. It has: 'time', 'duty', 'sped'"),
        (
            table("time,duty,duty [V],speed", "{t},{u},{u},{y}").replace("duty,", "duty [A],"),
            "several",
        ),
        (table("duty,speed", "{u},{y}"), "no time column"),
        (table(row="{ms},{u},{y}"), "unit that is not clear"),
        (table(row="{t:.1f},{u},{y}"), "too few digits"),
        (table().replace("0.07,", "0.01,"), "runs backwards"),
        (table().replace("0.07,0.66", "0.07,oops"), "Line 9 .*'oops' in 'duty'"),
        (table().replace("0.07,0.66", "0.07,0,66"), "Line 9 .* 4 values"),
        (table("time [ms];duty;speed", "{ms};1.3{k:02};1").replace("1.305", "346"), "thousands"),
        (table("time [ms];duty;speed", "{ms};1,{k:03};2"), "decimal or a thousands"),
    ],
)
def test_an_ambiguous_or_damaged_table_is_refused(tmp_path, content, cause):
    with pytest.raises(RecordError, match=cause):
        load(tmp_path, content)


def test_a_dt_that_contradicts_the_file_wins_and_both_are_named(tmp_path):
    record = load(tmp_path, table(), dt=0.02)
    assert record.dt == 0.02 and "0.02 s is used, but 'time' gives 0.01 s" in record.notes[0]


def test_a_missing_row_is_filled_in_and_reported(tmp_path):
    lines = table().splitlines()
    record = load(tmp_path, "\n".join(lines[:6] + lines[7:]))
    assert (record.u[5], record.y[5]) == (U[4], pytest.approx((Y[4] + Y[6]) / 2))
    assert "1 missing sample" in record.notes[0]


def test_a_spreadsheet_error_is_a_missing_value_and_no_comment(tmp_path):
    record = load(tmp_path, table().replace("\n0.00,", "\n#DIV/0!,"))
    assert len(record) == 11 and "1 empty" in record.notes[0]


def test_every_public_record_loads_as_it_is(data):
    names = {".csv": ("duty", "speed"), ".dat": (1, 2, 1.0), ".mat": ("vir", "qm")}
    files = sorted((data / "records").iterdir())
    found = [Experiment.load(file, *names[file.suffix]) for file in files if file.suffix in names]
    assert [(len(record), record.notes) for record in found] == [
        (count, ()) for count in (24841, 24841, 8334, 1024, 1024)
    ]


def test_times_that_were_rounded_are_not_taken_for_lost_samples(tmp_path):
    rows = "".join(f"{k / 750:.3f},{k % 7},{k % 5}\n" for k in range(600))
    record = load(tmp_path, "time,duty,speed\n" + rows)
    assert (len(record), record.dt) == (600, pytest.approx(1 / 750, rel=1e-4))


def test_each_struct_has_its_own_time(tmp_path):
    runs = {
        "slow": {"t": np.arange(12.0) / 10, "u": Y, "y": U},
        "fast": {"Ts": 0.002, "u": U, "y": Y},
    }
    io.savemat(tmp_path / "a.mat", {"Ts": 0.5, **runs})
    for name, dt in (("slow", 0.1), ("fast", 0.002)):
        assert Experiment.load(tmp_path / "a.mat", f"{name}/u", f"{name}/y").dt == dt
    np.savez(tmp_path / "a.npz", u=U[::2], y=Y, dt=0.01)
    with pytest.raises(RecordError, match="has 6 samples"):
        Experiment.load(tmp_path / "a.npz", "u", "y")
    with pytest.raises(RecordError, match="as a path"):
        Experiment.load(None, "u", "y")


def test_mat_and_npz_files(tmp_path):
    io.savemat(tmp_path / "a.mat", {"run": {"t": np.arange(12) / 100, "U": U, "y": Y}})
    np.savez(tmp_path / "a.npz", u=U, y=Y, dt=0.01, code=np.array([print], dtype=object))
    for name in ("a.mat", "a.npz"):
        record = Experiment.load(tmp_path / name, "u", "y")
        np.testing.assert_array_equal([record.u, record.y, [record.dt] * 12], [U, Y, [0.01] * 12])
    with pytest.raises(RecordError, match="no signal 'code'"):
        Experiment.load(tmp_path / "a.npz", "u", "code")


@pytest.mark.parametrize("name", ["a.mat", "a.npz", "a.mcap", "a.db3"])
def test_a_damaged_binary_file_is_refused(tmp_path, name):
    (tmp_path / name).write_bytes(b"not what its name says" * 20)
    with pytest.raises(RecordError, match=name):
        Experiment.load(tmp_path / name, "u", "y")
