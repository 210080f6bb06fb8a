"""A recorded experiment, from arrays or from a file."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ddor_ros.control.models.arrays import positive
from ddor_ros.control.models.design import Binding
from ddor_ros.control.models.record import MAX_JOINTS, Record
from ddor_ros.errors import RecordError
from ddor_ros.files import PathLike
from ddor_ros.records.bags.signals import read_signals
from ddor_ros.records.bags.storage import is_bag
from ddor_ros.records.signals.resampling import in_columns, with_angle
from ddor_ros.records.signals.series import Series
from ddor_ros.records.signals.wrapping import in_radians, without_wraps
from ddor_ros.records.sources import Signal, read_file


class Experiment(Record):
    """Input and output on an even grid: y[k] is measured, then u[k] is applied and held.

    Attributes:
        u: The commands.
        y: The measurements.
        dt: The sample time in seconds.
        angle: The unwrapped angle of a shaft in radians, or None.
        notes: What `load` had to guess, fill in or drop.
        bindings: The joint of each column, if its bag says so.
        input_names: What the file calls each command.
        output_names: Likewise each measurement.
    """

    notes: tuple[str, ...] = ()
    bindings: Sequence[Binding] = ()
    input_names: Sequence[str] = ()
    output_names: Sequence[str] = ()

    @property
    def binding(self) -> Binding | None:
        """The one joint that it was recorded on, if that is known."""
        return self.bindings[0] if len(self.bindings) == 1 else None

    @classmethod
    def from_series(
        cls,
        commands: Sequence[Series],
        measurements: Sequence[Series],
        angle: Series | None,
        dt: float | None,
        notes: list[str],
    ) -> "Experiment":
        """Put signals that have been read on one grid, or raise RecordError."""
        pairs = [without_wraps(*pair, notes) for pair in zip(commands, measurements, strict=True)]
        commands, measurements = zip(*pairs, strict=True)
        if len(commands) > 1:
            made = cls(*in_columns(commands, measurements, dt, notes))
        else:
            angle = angle and in_radians(angle, notes)
            grid = with_angle(commands[0], measurements[0], angle, dt, notes)
            made = cls(grid.u, grid.y, grid.dt, grid.angle)
        made.input_names = [series.name for series in commands]
        made.notes, made.output_names = tuple(notes), [series.name for series in measurements]
        return made

    @classmethod
    def load(
        cls,
        path: PathLike | Sequence[PathLike],
        input: Signal | Sequence[Signal],
        output: Signal | Sequence[Signal],
        dt: float | None = None,
        *,
        angle: Signal | None = None,
        time: Signal | None = None,
    ) -> "Experiment":
        """Read a table, a workbook, a MAT, HDF5, NumPy or JSON file, or a bag.

        Args:
            path: The file, or a bag's folder. Several bags of one run are given as a list, or
                as the folder that holds them.
            input: The command: a column's name or number (from 1), a variable, or a series such
                as "/commands/data[0]".
            output: The measurement, such as "/joint_states/elbow/velocity". For coupled joints,
                both are lists of as many.
            dt: The sample time in seconds. It wins over the file's own.
            angle: For a ripple, the shaft's angle in radians. It may wrap.
            time: The column or variable that holds the time, if its name does not say so.

        Raises:
            DdorError: The file cannot be read, or can be read in more than one way.
        """
        given: Any = path if isinstance(path, list | tuple) else [path]
        if not all(isinstance(item, str | os.PathLike) for item in given):
            raise RecordError(f"The record must be given as a path, not {path!r}.")
        paths = list(map(Path, given))
        if len(paths) != 1 and not (paths and all(map(is_bag, paths))):
            raise RecordError("Give one file, or several bags. Only bags share a clock.")
        inputs, outputs = (list(s) if isinstance(s, list | tuple) else [s] for s in (input, output))
        miscounted = RecordError(
            f"There are {len(inputs)} input(s) and {len(outputs)} output(s). Give as many of "
            f"each: up to {MAX_JOINTS}, or one with an angle."
        )
        if not all(
            0 < len(side) <= (MAX_JOINTS if angle is None else 1) for side in (inputs, outputs)
        ):
            raise miscounted
        source, wanted = paths[0], [*inputs, *([] if angle is None else [angle]), *outputs]
        notes: list[str] = []
        bindings: list[Binding] = []
        dt = None if dt is None else positive("The sample time dt", dt)
        if is_bag(source) and time is not None:
            raise RecordError("A bag has its own times. Leave time (--time) out.")
        try:
            if is_bag(source):
                series, bindings = read_signals(paths, wanted, len(outputs), notes)
            else:
                series = read_file(source, wanted, dt, notes, time)
            if len(inputs) != len(outputs):  # only now, so that a wrong name is named first
                raise miscounted
            count, shaft = len(inputs), None if angle is None else series[1]
            experiment = cls.from_series(series[:count], series[-count:], shaft, dt, notes)
        except MemoryError:
            raise RecordError(
                f"There is not enough memory to read {source}. Cut it to a shorter stretch."
            ) from None
        experiment.bindings = bindings
        return experiment
