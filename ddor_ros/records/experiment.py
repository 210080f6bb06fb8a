"""A recorded experiment, from arrays or from a file."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ddor_ros.control.arrays import positive
from ddor_ros.control.models.design import Binding
from ddor_ros.control.models.record import Record
from ddor_ros.errors import RecordError
from ddor_ros.files import PathLike
from ddor_ros.records.bags.signals import read_bound_series
from ddor_ros.records.bags.storage import is_bag
from ddor_ros.records.signals.resampling import with_angle
from ddor_ros.records.tables.text import read_table
from ddor_ros.records.tables.variables import read_variables


class Experiment(Record):
    """Input and output on an even grid: y[k] is measured, then u[k] is applied and held.

    Attributes:
        u: The commands.
        y: The measurements.
        dt: The sample time in seconds.
        angle: The unwrapped angle of a shaft in radians, or None.
        notes: What `load` had to fill in or drop.
        binding: The joint that it was recorded on, if its bag says so.
    """

    notes: tuple[str, ...] = ()
    binding: Binding | None = None

    @classmethod
    def load(
        cls,
        path: PathLike | Sequence[PathLike],
        input: str | int,
        output: str | int,
        dt: float | None = None,
        *,
        angle: str | int | None = None,
    ) -> "Experiment":
        """Read a table, a MAT or NPZ file, or a bag.

        Args:
            path: The file, or a bag's folder. Several bags of one run are given as a list, or
                as the folder that holds them.
            input: The command: a column's name or number (from 1), a variable, or a series such
                as "/commands/data[0]".
            output: The measurement, such as "/joint_states/elbow/velocity".
            dt: The sample time in seconds, if the file has no time.
            angle: For a ripple, the shaft's angle in radians. It may wrap.

        Raises:
            DdorError: The file cannot be read, or can be read in more than one way.
        """
        given: Any = path if isinstance(path, list | tuple) else [path]
        if not all(isinstance(item, str | os.PathLike) for item in given):
            raise RecordError(f"The record must be given as a path, not {path!r}.")
        paths = list(map(Path, given))
        if len(paths) != 1 and not (paths and all(map(is_bag, paths))):
            raise RecordError("Give one file, or several bags. Only bags share a clock.")
        source, wanted = paths[0], (input, output) if angle is None else (input, angle, output)
        notes: list[str] = []
        binding = None
        dt = None if dt is None else positive("The sample time dt", dt)
        if is_bag(source):
            series, binding = read_bound_series(paths, wanted, notes)
        elif source.suffix.lower() in (".mat", ".npz"):
            series = read_variables(source, wanted, dt, notes)
        elif source.suffix.lower() in (".xls", ".xlsx", ".ods"):
            raise RecordError(f"{source} is a spreadsheet. Save the sheet as CSV.")
        else:
            series = read_table(source, wanted, dt, notes)
        experiment = cls(
            *with_angle(series[0], series[-1], None if angle is None else series[1], dt, notes)
        )
        experiment.notes, experiment.binding = tuple(notes), binding
        return experiment
