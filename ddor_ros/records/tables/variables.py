"""Signals in MAT and NPZ files. Neither reader runs code from the file."""

import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import io

from ddor_ros.control.arrays import Array
from ddor_ros.errors import RecordError
from ddor_ros.files import check_file
from ddor_ros.records.signals.series import Series, find_name
from ddor_ros.records.signals.time_columns import find_time, in_seconds

_LARGEST = 2**30
#: The scalars that give the sample time, each with the power that turns it into seconds.
_PACES = {"dt": 1, "ts": 1, "fs": -1}
_DAMAGED = (ValueError, OSError, EOFError, TypeError, IndexError, zipfile.BadZipFile, zlib.error)


def read_variables(
    path: Path, wanted: Sequence[str | int], dt: float | None, notes: list[str]
) -> list[Series]:
    """Return the wanted variables, with the file's time vector or sample time if it has one."""
    check_file(path, _LARGEST, RecordError)
    try:
        content = _npz(path) if path.suffix.lower() == ".npz" else _mat(path)
    except RecordError:
        raise
    except (*_DAMAGED, io.matlab.MatReadError) as error:
        raise RecordError(f"{path} is damaged or not of the kind its name says: {error}") from None
    vectors: dict[str, Array] = {}
    for name, value in content.items():
        _collect(name, value, vectors)
    names = [name for name, values in vectors.items() if len(values) > 1]
    if not names:
        raise RecordError(f"{path} holds no vector of real numbers.")
    picked = [find_name(names, name, str(path)) for name in wanted]
    others = [name for index, name in enumerate(names) if index not in picked]
    found = [_with_time(names[index], vectors, others, dt, notes) for index in picked]
    u, y = found[:2]
    starts = [None if item.times is None else item.times[:2].tolist() for item in (u, y)]
    if starts[0] and starts[0] == starts[1] and abs(len(u.values) - len(y.values)) > 1:
        raise RecordError(
            f"{u.name!r} has {len(u.values)} samples and {y.name!r} has {len(y.values)}, at the "
            "same sample time. Cut them to the same samples, or save a time for each."
        )
    return found


def _with_time(
    name: str, vectors: dict[str, Array], others: list[str], dt: float | None, notes: list[str]
) -> Series:
    """Look for the time beside the signal, and then in the structs around it."""
    values, scope = vectors[name], name
    while scope:
        scope = scope.rpartition("/")[0]
        near = {n.rpartition("/")[2]: n for n in vectors if n.rpartition("/")[0] == scope}
        long = [key for key, full in near.items() if full in others]
        # The last command of a record has no effect in it, and is often left out.
        fitting = [key for key in long if 0 <= len(vectors[near[key]]) - len(values) <= 1]
        clock = find_time(["t" if key.lower() == "ts" else key for key in fitting], [])
        if clock is not None:
            key, raw = fitting[clock], vectors[near[fitting[clock]]][: len(values)]
            return Series(name, values, in_seconds(key, raw, dt, notes, from_start=False))
        for key, full in near.items():
            if len(vectors[full]) == 1 and vectors[full][0] > 0 and key.lower() in _PACES:
                step = float(vectors[full][0]) ** _PACES[key.lower()]
                return Series(name, values, np.arange(len(values)) * step)
    return Series(name, values, None)


def _npz(path: Path) -> dict[str, Any]:
    content = {}
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > _LARGEST:
            raise RecordError(f"{path} unpacks to more than the limit of {_LARGEST >> 20} MiB.")
        for name in archive.namelist():
            with archive.open(name) as member:
                try:
                    array = np.lib.format.read_array(member, allow_pickle=False)
                except ValueError as error:
                    if "pickle" in str(error):
                        continue
                    raise
                except MemoryError:
                    raise RecordError(f"{name} in {path} claims an impossible size.") from None
            fields = array.dtype.names
            content[name.removesuffix(".npy")] = {f: array[f] for f in fields} if fields else array
    return content


def _mat(path: Path) -> dict[str, Any]:
    try:
        if sum(np.prod(shape, dtype=float) for _, shape, _ in io.whosmat(path)) > _LARGEST / 8:
            raise RecordError(f"{path} unpacks to more than the limit of {_LARGEST >> 20} MiB.")
        content = io.loadmat(path, simplify_cells=True)
    except NotImplementedError:
        raise RecordError(f"{path} is a version 7.3 MAT file. Save it with '-v7'.") from None
    return {name: value for name, value in content.items() if not name.startswith("__")}


def _collect(name: str, value: Any, vectors: dict[str, Array]) -> None:
    """Add every real vector in `value`: a struct's fields and a matrix's columns too."""
    if isinstance(value, dict):
        for key, item in value.items():
            _collect(f"{name}/{key}", item, vectors)
    elif isinstance(value, np.ndarray | int | float):
        array = np.squeeze(value)
        if array.dtype.kind not in "biuf" or not array.size:
            return
        if array.ndim < 2:
            vectors[name] = np.atleast_1d(array).astype(float)
        elif array.ndim == 2 and min(array.shape) <= 64:
            for index, column in enumerate(array.T if len(array) > len(array.T) else array):
                vectors[f"{name}[{index}]"] = column.astype(float)
