"""Signals in MAT, HDF5, NumPy, JSON and binary log files. No reader runs code from the file."""

import struct
import zipfile
import zlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
from scipy import io

from ddor_ros.control.models.arrays import Array
from ddor_ros.errors import RecordError
from ddor_ros.files import check_file
from ddor_ros.records.signals.series import Series, find_name
from ddor_ros.records.signals.stretches import in_runs, on_one_clock
from ddor_ros.records.signals.time_rule import Stated, TimeRule, TimeSources
from ddor_ros.records.tables.json_file import Seconds, read_json
from ddor_ros.records.tables.matlab import LARGEST, OBJECT, read_mat, too_large

JSON_SUFFIXES = (".json", ".jsonl", ".ndjson")
SUFFIXES = (".mat", ".h5", ".hdf5", ".npz", ".npy", *JSON_SUFFIXES)
#: The scalars that give the sample time, each with the power that turns it into seconds.
_PACES = {"dt": 1, "ts": 1, "sample_time": 1, "fs": -1, "sample_rate": -1}
_DAMAGED = (ValueError, OSError, EOFError, TypeError, LookupError, RuntimeError, struct.error)
#: A wider matrix, or a longer list of vectors, is no table of signals.
_WIDEST = 4096
#: The vector that numbers the runs of a file, as LeRobot calls it.
_RUNS = "episode_index"

#: A `Series`' times and their origin.
_Clock = tuple[Array | None, float]


class Variables:
    """A file's vectors, or else RecordError is raised.

    Args:
        path: The file.
        reader: Gives the content of a log, in which a `Series` has its own time.

    Attributes:
        names: Those of the vectors: a variable, a struct's field, or a matrix's column.
    """

    def __init__(self, path: Path, reader: Callable[[Path], dict[str, Any]] | None = None) -> None:
        check_file(path, LARGEST, RecordError)
        self._path, self._notes, self._has_objects = path, list[str](), False
        self._vectors: dict[str, Array] = {}
        self._failures: dict[str, RecordError] = {}
        self._timed: dict[str, Series] = {}
        try:
            for name, value in (reader(path) if reader else self._content()).items():
                self._collect(name, value)
        except RecordError:
            raise
        except (*_DAMAGED, zipfile.BadZipFile, zlib.error, io.matlab.MatReadError) as error:
            raise RecordError(
                f"{path} is damaged or not of the kind its name says: {error}"
            ) from None
        self.names = [name for name, values in self._vectors.items() if len(values) > 1]
        if not self.names:
            raise RecordError(f"{path} holds no vector of real numbers.{self._hint}")

    @property
    def _hint(self) -> str:
        return "".join(f" {note}" for note in self._notes) + self._has_objects * (
            " MATLAB's objects, such as a timeseries or a table, cannot be read. Save their "
            "vectors, as in: t = run.Time; y = run.Data; save('run.mat', 't', 'y')."
        )

    def _content(self) -> dict[str, Any]:
        path, suffix = self._path, self._path.suffix.lower()
        if suffix == ".npy":
            with path.open("rb") as file:
                content = _array(file, path)
            if content is None:
                raise RecordError(
                    f"{path} holds pickled objects, which could run code. Save numbers."
                )
            return (
                {"data": content}
                if not content.dtype.names
                else {f: content[f] for f in content.dtype.names}
            )
        if suffix == ".npz":
            with zipfile.ZipFile(path) as archive:
                if sum(member.file_size for member in archive.infolist()) > LARGEST:
                    raise too_large(path)
                return {
                    n.removesuffix(".npy"): _array(archive.open(n), path)
                    for n in archive.namelist()
                }
        return read_mat(path) if suffix in SUFFIXES[:3] else read_json(path, self._notes)

    def _collect(self, name: str, value: Any) -> None:
        """Add every real vector in a value."""
        self._has_objects |= value is OBJECT
        if isinstance(value, np.ndarray) and value.dtype.names:
            value = {field: value[field] for field in value.dtype.names}
        if isinstance(value, RecordError):
            self._vectors[name], self._failures[name] = np.zeros(2), value
        elif isinstance(value, Series):
            self._vectors[name], self._timed[name] = value.values, replace(value, name=name)
        elif isinstance(value, dict):
            for key, item in value.items():
                if key == "signals" and isinstance(item, list):
                    self._collect_signals(name, item)
                    continue
                self._collect(f"{name}/{key}", item)
                if key == "signals" and isinstance(item, dict) and _label(item):
                    self._collect_signals(name, [item])
        elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
            items = value if isinstance(value, list) else list(np.ravel(value))
            for index, item in enumerate(items if self._is_narrow(name, len(items)) else []):
                self._collect(f"{name}[{index}]", item)
        elif isinstance(value, np.ndarray | int | float):
            array = value if isinstance(value, Seconds) else np.squeeze(value)
            if array.dtype.kind in "mM" and array.size:
                first, second = array.flat[0], np.timedelta64(1, "s")
                origin = (first - np.zeros((), array.dtype)) / second
                array = Seconds.since(float(origin), (array - first) / second)
            if array.dtype.kind not in "biuf" or not array.size:
                return
            if array.ndim < 2:
                self._vectors[name] = np.atleast_1d(array)
            elif array.ndim == 2 and self._is_narrow(name, min(array.shape)):
                for index, column in enumerate(array.T if len(array) > len(array.T) else array):
                    self._vectors[f"{name}[{index}]"] = column

    def _is_narrow(self, name: str, width: int) -> bool:
        if width > _WIDEST:
            self._notes.append(
                f"{name!r} is left out: it has {width} parts, and {_WIDEST} are read."
            )
        return width <= _WIDEST

    def _collect_signals(self, scope: str, signals: list[Any]) -> None:
        """Add those of a Simulink struct with time, by their labels."""
        labels = [_label(signal) if isinstance(signal, dict) else "" for signal in signals]
        for index, (label, signal) in enumerate(zip(labels, signals, strict=True)):
            name = label if label and labels.count(label) == 1 else f"signals[{index}]"
            is_scope = isinstance(signal, dict) and "values" in signal
            self._collect(f"{scope}/{name}", signal["values"] if is_scope else signal)

    def read(
        self,
        wanted: Sequence[str | int],
        dt: float | None,
        notes: list[str],
        time: str | int | None,
        are_taken: bool = True,
    ) -> list[Series]:
        """Return the wanted vectors, with the file's time vector or sample time if it has one."""
        try:
            picked = [self._find(name) for name in wanted]
            chosen = None if time is None else self._find(time)
        except RecordError as error:
            raise type(error)(f"{error}{self._hint}") from None
        said, shared = list(self._notes), dict[tuple[str, int], _Clock]()
        found = [
            self._timed[name]
            if name in self._timed and not chosen
            else self._with_time(name, picked * are_taken, chosen, dt, said, shared)
            for name in picked
        ]
        notes += dict.fromkeys(said)
        found = on_one_clock(found)
        u, y = found[0], found[-1]
        starts = [None if item.times is None else item.times[:2].tolist() for item in (u, y)]
        if (
            starts[0]
            and starts[0] == starts[1]
            and abs(len(u.values) - len(y.values)) > 1
            and len(found) == 2
            and not self._timed
        ):
            raise RecordError(
                f"{u.name!r} has {len(u.values)} samples and {y.name!r} has {len(y.values)}, at "
                "the same sample time. Cut them to the same samples, or save a time for each."
            )
        return found

    def _find(self, wanted: str | int) -> str:
        if isinstance(wanted, str) and self._path.suffix.lower() == ".npy":
            wanted = wanted.replace(f"{self._path.stem}[", "data[")
        name = self.names[find_name(self.names, wanted, str(self._path))]
        if name in self._failures:
            raise self._failures[name]
        return name

    def _with_time(
        self,
        name: str,
        picked: list[str],
        chosen: str | None,
        dt: float | None,
        notes: list[str],
        shared: dict[tuple[str, int], _Clock],
    ) -> Series:
        """Look for the time beside the signal, and then in the structs around it."""
        vectors, values = self._vectors, np.asarray(self._vectors[name], dtype=float)
        near, stated, scope = list[str](), None, name
        while scope and not (stated and near):
            scope = scope.rpartition("/")[0]
            own = [other for other in vectors if other.rpartition("/")[0] == scope]
            # The last command of a record has no effect in it, and is often left out.
            near += [n for n in own if 0 <= len(vectors[n]) - len(values) <= 1] * (not stated)
            stated = stated or next(filter(None, map(self._stated, own)), None)
        if chosen and not 0 <= len(vectors[chosen]) - len(values) <= 1:
            raise RecordError(
                f"{chosen!r} has {len(vectors[chosen])} samples, and {name!r} has {len(values)}."
            )
        near += [chosen] if chosen and chosen not in near else []
        keys = [other.rpartition("/")[2] for other in near]
        first = f"{name.rpartition('[')[0]}[0]"
        sources = TimeSources(
            ["t" if key.lower() == "ts" else key for key in keys],
            lambda index: np.asarray(vectors[near[index]][:2000], dtype=float),
            stated,
            [index for index, other in enumerate(near) if isinstance(vectors[other], Seconds)],
            first=near.index(first) if first in near else None,
        )
        taken = [index for index, other in enumerate(near) if other in picked]
        rule = TimeRule(sources, taken, near.index(chosen) if chosen else None, dt, notes)
        key = near[rule.columns[0]] if rule.columns else f"{stated}", len(values)
        if key not in shared:
            columns = [
                np.asarray(vectors[near[k]][: len(values)], dtype=float) for k in rule.columns
            ]
            times = rule.seconds(columns, len(values), from_start=False)
            marked = (getattr(vectors[near[k]], "origin", 0.0) for k in rule.columns)
            shared[key] = times, rule.origin + sum(marked)
        series = Series(name, values, shared[key][0], None, rule.name, shared[key][1])
        runs = vectors.get(_RUNS, values[:0])
        return in_runs(series, runs) if len(runs) == len(values) else series

    def _stated(self, name: str) -> Stated | None:
        values, power = self._vectors[name], _PACES.get(name.rpartition("/")[2].lower())
        return (
            Stated(name, float(values[0]) ** power)
            if power and len(values) == 1 and values[0] > 0
            else None
        )


def read_variables(
    path: Path, wanted: Sequence[str | int], dt: float | None, notes: list[str]
) -> list[Series]:
    """Return the wanted variables, with the file's time vector or sample time if it has one."""
    return Variables(path).read(wanted, dt, notes, None)


def _label(signal: dict[str, Any]) -> str:
    label = signal.get("label")
    return label.strip("<> ").replace("/", " ") if isinstance(label, str) else ""


def _array(file: IO[bytes], path: Path) -> Array | None:
    """Return an array in NumPy's format, or None if it is pickled."""
    try:
        return np.lib.format.read_array(file, allow_pickle=False)
    except ValueError as error:
        if "pickle" in str(error):
            return None
        raise
    except MemoryError:
        raise RecordError(f"An array in {path} claims more memory than there is.") from None
