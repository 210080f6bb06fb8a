"""Workbooks, JSON, NumPy and MAT files, and what instruments and microcontrollers write."""

import struct
import sys

import numpy as np
import pytest
from scipy import io

from ddor_ros import Experiment, RecordError
from support.layouts import COLUMNS, COUNT, FILES, TRIPLES, U, Y, assert_whole, rows, write_xlsx

LVM = (
    "LabVIEW Measurement\t\nWriter_Version\t2\nX_Columns\tNo\n***End_of_Header***\t\n\t\n"
    "Channels\t2\t\t\nSamples\t60\t60\t\nX0\t0.0\t0.0\t\nDelta_X\t0.010000\t0.010000\t\n"
    "***End_of_Header***\t\t\t\nX_Value\tduty\tspeed\tComment\n"
)
LVM_ROWS = rows("\t{u:.6f}\t{y:.6f}\n").splitlines(True)
PLAIN = rows("{t:.2f},{u},{y}\n")
TEXTS = {
    "LabVIEW without X": LVM + "".join(LVM_ROWS),
    "LabVIEW with commas": (LVM + "".join(LVM_ROWS)).replace(".", ","),
    "LabVIEW in segments": LVM
    + "".join(LVM_ROWS[:60])
    + LVM.partition("\t\n\t\n")[2]
    + "".join(LVM_ROWS[60:]),
    "LabVIEW with X": LVM + rows("{t:.6f}\t{u}\t{y}\n"),
    "an oscilloscope": "duty,speed,Start,Increment,\nVolt,Volt,-7.5e+00,1.0e-02\n"
    + rows("{u},{y},\n"),
    "one that counts": "X,duty,speed,Start,Increment,\nSequence,Volt,Volt,-6e-1,1e-02\n"
    + rows("{k},{u},{y},\n"),
    "a stated interval": "Model,TBS\nSample Interval,1.0e-02\nRecord Length,120\n\nduty,speed\n"
    + rows("{u},{y}\n"),
    "a stated rate": "# sample rate: 0.1 kHz\nduty speed\n" + rows("{u} {y}\n"),
    "a stated step": "% dt = 10 ms\nduty;speed\n" + rows("{u};{y}\n"),
    "labels": rows("time:{t:.2f},duty:{u},speed:{y}\n"),
    "labels with units": "Booting\n" + rows("t = {ms} ms, duty = {u}, speed = {y} rpm\n"),
    "labels and spaces": rows("10:00:00.033 -> millis: {ms} duty: {u} speed: {y}\n"),
    "a label in each line": rows(">time_ms:{ms}\n>duty:{u}\n>speed:{y}\n"),
    "no-break spaces": "time;duty;speed\n"
    + rows("{t:.2f};{u};{y:_.2f}\n").replace("_", "\u00a0").replace(".", ","),
    "narrow spaces": "time\tduty\tspeed\n"
    + rows("{t:.2f}\t{u}\t{y:_.2f}\n").replace("_", "\u202f"),
    "percentages": "time,duty,speed\n" + rows("{t:.2f},{u:.0%},{y}\n"),
    "a note of two lines": "time,duty,speed,note\n"
    + PLAIN.replace("\n", ",\n").replace(",\n", ',"cold,\n2 kg"\n', 1),
    "a name of two lines": 'time,"duty\n(V)",speed\n' + PLAIN,
    "stray quotes": "time,duty,speed,note\n"
    + PLAIN.replace("\n", ",\n").replace(",\n", ',"a\n', 3),
    "closing rows": "time,duty,speed\n" + PLAIN + "\nMean,0.01,0.02\nMax,1,2\n",
    "a reply": "time,duty,speed\n" + PLAIN.replace("\n0.50,", "\n1.000\n0.50,"),
    "a repeated header": "time,duty,speed\n" + PLAIN.replace("\n0.50,", "\ntime,duty,speed\n0.50,"),
}


@pytest.mark.parametrize("form", TEXTS)
def test_every_text_gives_the_same_record(tmp_path, form):
    (path := tmp_path / "run.txt").write_text(TEXTS[form], encoding="utf-8")
    assert_whole(Experiment.load(path, "duty", "speed"))


@pytest.mark.parametrize("name", FILES)
def test_every_file_gives_the_same_record(tmp_path, name):
    FILES[name](tmp_path / name)
    assert_whole(Experiment.load(tmp_path / name, "duty", "speed"))


def test_truth_values_and_a_closing_row_without_a_time(tmp_path):
    lines = [f"{['TRUE', 'false', 'On', 'off'][k % 4]},{Y[k]}" for k in range(COUNT)]
    (path := tmp_path / "run.csv").write_text("\n".join(["heater,speed", *lines, "Sum,7", ""]))
    record = Experiment.load(path, 1, 2, 0.01)
    assert record.u.tolist() == [1, 0] * 60 and record.input_names == ["heater"]
    assert "1 line(s) without a sample" in record.notes[0]


def test_a_matrix_is_read_by_its_columns(tmp_path):
    np.save(tmp_path / "run.npy", TRIPLES)
    for names in ((2, 3), ("data[1]", "run[2]")):
        assert_whole(Experiment.load(tmp_path / "run.npy", *names))
    np.save(tmp_path / "code.npy", np.array([print, 1], dtype=object))
    with pytest.raises(RecordError, match="pickled"):
        Experiment.load(tmp_path / "code.npy", 1, 2)


def test_two_sheets_with_the_signals_must_be_told_apart(tmp_path):
    sheets = {"A": [COLUMNS, *(2 * TRIPLES).tolist()], "B": [COLUMNS, *TRIPLES.tolist()]}
    write_xlsx(path := tmp_path / "a.xlsx", sheets)
    with pytest.raises(RecordError, match="'A', 'B' .* as in 'A/duty'"):
        Experiment.load(path, "duty", "speed")
    assert_whole(Experiment.load(path, "B/duty", "speed"))


def mat_object():
    """Return what MATLAB writes for an object: a matrix of class 17, with three names."""

    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    ids = element(6, struct.pack("<II", 13, 0)) + element(5, struct.pack("<ii", 2, 1))
    ids += element(1, b"") + element(6, struct.pack("<II", 3707764736, 2))
    names = b"".join(element(1, name) for name in (b"run", b"MCOS", b"timeseries"))
    return element(14, element(6, struct.pack("<II", 17, 0)) + names + element(14, ids))


def test_objects_in_a_mat_file_do_not_hide_its_vectors(tmp_path):
    for name, content in (("both.mat", COLUMNS), ("alone.mat", {})):
        io.savemat(tmp_path / name, content)
        with (tmp_path / name).open("ab") as file:
            file.write(mat_object())
    assert_whole(Experiment.load(tmp_path / "both.mat", "duty", "speed"))
    with pytest.raises(RecordError, match="no vector.*Save their vectors"):
        Experiment.load(tmp_path / "alone.mat", "duty", "speed")


@pytest.mark.parametrize(
    ("name", "library", "extra"), [("sheet.xlsx", "openpyxl", "xlsx"), ("new.mat", "h5py", "hdf5")]
)
def test_a_missing_library_names_its_extra(tmp_path, monkeypatch, name, library, extra):
    FILES[name](tmp_path / name)
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(RecordError, match=rf"ddor_ros\[{extra}\]"):
        Experiment.load(tmp_path / name, "duty", "speed")


@pytest.mark.parametrize("name", FILES)
def test_a_damaged_file_gives_the_record_or_a_refusal(tmp_path, name):
    FILES[name](path := tmp_path / name)
    whole, refused = path.read_bytes(), 0
    for end in (0, 10, len(whole) // 3):
        path.write_bytes(whole[:end])
        try:
            record = Experiment.load(path, "duty", "speed")
            np.testing.assert_array_equal(record.u, U[: len(record)])
        except RecordError:
            refused += 1
    assert refused >= 2


def test_a_bad_value_in_json_is_named(tmp_path):
    (path := tmp_path / "a.json").write_text('{"duty": [1, "x", 3], "speed": [1, 2, 3]}')
    with pytest.raises(RecordError, match="Value 2 of 'duty', 'x'"):
        Experiment.load(path, "duty", "speed", 0.01)


@pytest.mark.parametrize("form", ["({})", "{}-", "－{}"])
def test_other_ways_to_write_a_negative_number(tmp_path, form):
    def cell(value):
        return form.format(-value) if value < 0 else str(value)

    lines = [f"{k / 100},{cell(U[k])},{cell(Y[k])}" for k in range(COUNT)]
    lines[0] = lines[0].replace("0.0", "０．０", 1)
    (path := tmp_path / "run.csv").write_text("\n".join(["time,duty,speed", *lines, ""]), "utf-8")
    assert_whole(Experiment.load(path, "duty", "speed"))
