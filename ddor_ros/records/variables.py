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
from ddor_ros.records.files import check_file
from ddor_ros.records.series import Series, find_name
from ddor_ros.records.time_columns import find_time, in_seconds

_LARGEST = 2**30
_DAMAGED = (ValueError, OSError, EOFError, TypeError, IndexError, zipfile.BadZipFile, zlib.error)


def read_variables(path: Path, wanted: Sequence[str | int], dt: float | None) -> list[Series]:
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
    clock = find_time([name.rpartition("/")[2] for name in names], picked)
    steps = [values[0] for name, values in vectors.items() if name.lower() in ("dt", "ts")]
    found = []
    for name in (names[index] for index in picked):
        values, times = vectors[name], None
        if clock is not None and len(vectors[names[clock]]) == len(values):
            times = in_seconds(names[clock].rpartition("/")[2], vectors[names[clock]], dt)
        elif steps and steps[0] > 0:
            times = np.arange(len(values)) * steps[0]
        found.append(Series(name, values, times))
    return found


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
            content[name.removesuffix(".npy")] = array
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
