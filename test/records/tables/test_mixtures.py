"""One record in random mixtures of layouts, and in blocks of any size."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ddor_ros import Experiment, RecordError
from ddor_ros.records.tables import blocks, columns
from support.layouts import COUNT, U, Y, assert_whole

TIMES = {
    "time": "{t:.2f}",
    "Time (ms)": "{ms}",
    "sim_time": "{t:.3f}",
    "timestamp": "170000000{ms:04}",
    "date time": "2024-02-01T10:00:0{t:.2f}",
    "": "",
}
LAYOUTS = st.fixed_dictionaries(
    {
        "separator": st.sampled_from([",", ";", "\t", "|", " ", ", "]),
        "mark": st.sampled_from(".,"),
        "thousands": st.sampled_from(["", "", "other", "\u00a0", "'"]),
        "quoted": st.booleans(),
        "percent": st.booleans(),
        "time": st.sampled_from(list(TIMES)),
        "order": st.permutations(range(4)),
        "above": st.sampled_from(["", "Run 3 of 12\n\n", "# gain = 2.5\n", "Ready.\n"]),
        "between": st.sampled_from(["", "\n", "# pause\n", "WARN overrun\n", "1.000\n"]),
        "below": st.sampled_from(["", "\n\n", "Done.\n", "mean"]),
        "labelled": st.sampled_from(["", "", "", ":", " = "]),
        "trailing": st.booleans(),
        "end": st.sampled_from(["\n", "\r\n", "\r"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    }
)


def text_of(o):
    other = ",."[o["mark"] == ","]

    def number(text):
        text = text.replace(".", o["mark"]).replace("_", o["thousands"].replace("other", other))
        is_split = any(mark in text for mark in o["separator"])
        return f'"{text}"' if (o["quoted"] or is_split) and not o["labelled"] else text

    def line(cells):
        cells = [cells[index] for index in o["order"] if index or o["time"]]
        return o["separator"].join(cells) + o["separator"] * o["trailing"] + "\n"

    names = [o["time"].replace(" ", "_" * (" " in o["separator"]) or " "), "duty", "speed", "état"]
    lines = [] if o["labelled"] else [line(names)]
    for k in range(COUNT):
        time = TIMES[o["time"]].format(t=k / 100, ms=10 * k)
        duty = f"{U[k]:.0%}" if o["percent"] and not o["labelled"] else f"{U[k]:.2f}"
        cells = [*map(number, (time, duty, f"{Y[k]:_.2f}")), ["true", "false"][k % 2]]
        if o["labelled"]:
            cells = [name + o["labelled"] + cell for name, cell in zip(names, cells, strict=True)]
        lines.append(line(cells) + o["between"] * (k == 50))
    below = (
        "\n" + o["separator"].join(["Mean", "1", "2"]) + "\n"
        if o["below"] == "mean"
        else o["below"]
    )
    return (o["above"] + "".join(lines) + below).replace("\n", o["end"]).encode(o["encoding"])


@settings(max_examples=120)
@given(LAYOUTS)
def test_it_reads_back_the_same_or_is_refused_with_the_cause(tmp_path_factory, layout):
    path = tmp_path_factory.getbasetemp() / "mixture.csv"
    path.write_bytes(text_of(layout))
    is_plain = layout["mark"] == "." and not layout["thousands"] and "date" not in layout["time"]
    try:
        record = Experiment.load(path, "duty", "speed", None if layout["time"] else 0.01)
    except RecordError as error:
        assert str(error).endswith(".") and str(path) in str(error) or "time" in str(error)
        assert not (is_plain and layout["below"] != "mean"), error
    else:
        assert_whole(record)


@pytest.mark.parametrize(("separator", "mark"), [(",", "."), (" ", "."), (";", ","), ("\t", ".")])
@pytest.mark.parametrize("time", ["{t:.3f}", "23:59:{t:06.3f}"])
def test_blocks_give_what_one_reading_gives(tmp_path, monkeypatch, separator, mark, time):
    values = np.random.default_rng(0).normal(size=(3000, 2)).round(4)
    lines = [f"{time.format(t=k / 100)},{u},{y}\n" for k, (u, y) in enumerate(values.tolist())]
    lines[1200:1200] = ["# pause\n", "WARN\n", "7\n"]
    text = "".join(["time,duty,speed\n", *lines, "29.9"]).replace(",", separator).replace(".", mark)
    (path := tmp_path / "run.csv").write_text(text)
    whole, slow = Experiment.load(path, "duty", "speed"), columns.ColumnReader._by_cells
    monkeypatch.setattr(blocks, "BLOCK", 4000)
    sizes = []
    monkeypatch.setattr(
        columns.ColumnReader, "_by_cells", lambda *a: sizes.append(len(a[1])) or slow(*a)
    )
    parts = Experiment.load(path, "duty", "speed")
    np.testing.assert_array_equal([parts.u, parts.y], values.T)
    assert (parts.dt, parts.notes) == (0.01, whole.notes) and "line 1203" in whole.notes[1]
    assert ":" in time or sum(sizes) < len(text) / 2

    path.write_text(
        text.replace(
            lines[2500].replace(",", separator).replace(".", mark), separator.join("1234") + "\n"
        )
    )
    with pytest.raises(RecordError, match="Line 2502 .* 4 values"):
        Experiment.load(path, "duty", "speed")


def test_a_long_table_with_a_lost_row_is_still_mended(tmp_path):
    rows = np.column_stack(
        [np.arange(120_000) / 100, np.arange(120_000) % 7, np.arange(120_000) % 5]
    )
    for kept, notes in ((rows, 0), (np.delete(rows, 110_000, 0), 1)):
        np.savez(tmp_path / "a.npz", t=kept[:, 0], u=kept[:, 1], y=kept[:, 2])
        record = Experiment.load(tmp_path / "a.npz", "u", "y")
        assert (len(record), record.dt, len(record.notes)) == (120_000, 0.01, notes)
