"""One record, written in the layouts of many tools."""

import datetime
import json

import h5py
import numpy as np
import openpyxl
from scipy import io

COUNT, DT = 120, 0.01
TIME = np.arange(COUNT) * DT
U = np.round(np.random.default_rng(0).uniform(-1, 1, COUNT), 2)
Y = np.round(1300 * np.sin(np.arange(COUNT) / 3) + 40 * U, 2)


def rows(form, count=COUNT):
    return "".join(form.format(t=TIME[k], u=U[k], y=Y[k], k=k, ms=10 * k) for k in range(count))


def assert_whole(record, dt=DT):
    np.testing.assert_allclose([record.u, record.y], [U, Y], rtol=0, atol=1e-9)
    np.testing.assert_allclose(record.dt, dt, rtol=1e-5)


def write_xlsx(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, content in sheets.items():
        sheet = book.create_sheet(title)
        for row in content:
            sheet.append(list(row))
    book.save(path)


def dated():
    start = datetime.datetime(2024, 2, 1, 23, 59, 59)
    return [start + datetime.timedelta(milliseconds=10 * k) for k in range(COUNT)]


def write_mat73(path, variables):
    """Write as MATLAB does: a header, matrices transposed, and arrays of structs by reference."""

    def put(group, name, value):
        if isinstance(value, dict):
            inner = group.create_group(name)
            for key, item in value.items():
                put(inner, key, item)
            return inner
        if isinstance(value, list):
            inner, store = group.create_group(name), group.file.require_group("#refs#")
            for key in value[0]:
                links = [[put(store, f"r{len(store)}", item[key]).ref] for item in value]
                inner.create_dataset(key, data=links, dtype=h5py.ref_dtype)
            return inner
        is_text = isinstance(value, str)
        data = (
            np.array([[ord(c)] for c in value], "u2")
            if is_text
            else np.atleast_2d(np.transpose(value))
        )
        made = group.create_dataset(name, data=data)
        made.attrs["MATLAB_class"] = np.bytes_("char" if is_text else "double")
        return made

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
        put(file, "model", np.ones(6)).attrs["MATLAB_object_decode"] = 3
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def write_json(path, content):
    path.write_text(json.dumps(content, default=lambda array: array.tolist()))


SCOPE = {
    "time": TIME,
    "signals": [{"values": U, "label": "duty"}, {"values": Y, "label": "<speed>"}],
}
COLUMNS = {"t": TIME, "duty": U, "speed": Y}
TRIPLES = np.column_stack([TIME, U, Y])
RECORDS = [dict(zip(COLUMNS, row, strict=True)) for row in TRIPLES.tolist()]

#: Each file's name, and what writes it. The signals are called duty and speed.
FILES = {
    "sheet.xlsx": lambda p: write_xlsx(
        p, {"Notes": [["rig A"]], "Run": [["Run 3"], [], COLUMNS, *TRIPLES.tolist()]}
    ),
    "dates.xlsx": lambda p: write_xlsx(
        p, {"Run": [COLUMNS, *zip(dated(), U, Y, strict=True), ["Mean", 0, 1]]}
    ),
    "columns.json": lambda p: write_json(p, {"config": {"hz": 5}, **COLUMNS}),
    "nested.json": lambda p: write_json(p, {"dt": DT, "run": {"duty": U, "speed": Y}}),
    "rows.json": lambda p: write_json(p, {"samples": RECORDS}),
    "lists.json": lambda p: write_json(p, [list(COLUMNS), *TRIPLES.tolist()]),
    "split.json": lambda p: write_json(p, {"columns": list(COLUMNS), "index": [], "data": TRIPLES}),
    "pandas.json": lambda p: write_json(
        p, {k: dict(enumerate(v.tolist())) for k, v in COLUMNS.items()}
    ),
    "texts.json": lambda p: write_json(
        p, {"time": [d.isoformat() for d in dated()], "duty": U.astype(str), "speed": Y}
    ),
    "lines.jsonl": lambda p: p.write_text(
        "".join(json.dumps(row) + "\n" for row in RECORDS) + '{"t": 1'
    ),
    "lines.log": lambda p: p.write_text("".join(json.dumps(row) + "\n" for row in RECORDS)),
    "fields.npy": lambda p: np.save(
        p, np.rec.fromarrays(list(COLUMNS.values()), names=list(COLUMNS))
    ),
    "scope.mat": lambda p: io.savemat(p, {"ScopeData": SCOPE}),
    "new.mat": lambda p: write_mat73(p, {"run": COLUMNS}),
    "new_scope.mat": lambda p: write_mat73(p, {"ScopeData": SCOPE}),
    "new_rate.mat": lambda p: write_mat73(p, {"fs": 100.0, "duty": U, "speed": Y}),
}
