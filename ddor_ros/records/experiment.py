"""A recorded experiment, from arrays or from a file."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ddor_ros.control.models.arrays import positive
from ddor_ros.control.models.design import Binding
from ddor_ros.control.models.record import MAX_JOINTS, Record
from ddor_ros.errors import RecordError
from ddor_ros.files import PathLike
from ddor_ros.records.bags.signals import read_signals
from ddor_ros.records.bags.storage import is_bag
from ddor_ros.records.signals.resampling import Resampled, resampled
from ddor_ros.records.signals.series import Series
from ddor_ros.records.signals.stretches import between, each_run, edges
from ddor_ros.records.signals.time_rule import AGREED
from ddor_ros.records.signals.wrapping import in_radians, without_wraps
from ddor_ros.records.sources import Signal, read_files


class Experiment(Record):
    """Input and output on an even grid: y[k] is measured, then u[k] is applied and held.

    Attributes:
        u: The commands.
        y: The measurements.
        dt: The sample time in seconds.
        angle: The unwrapped angle of a shaft in radians, or None.
        reference: What a controller was making the measurements follow, or None.
        breaks: The samples at which a further piece begins.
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
        references: Sequence[Series] = (),
    ) -> "Experiment":
        """Put signals that have been read on one grid, or raise RecordError."""
        said, count, grids = list[str](), len(commands), list[Resampled]()
        on_shaft = list[str]()
        shafts = [] if angle is None else [in_radians(angle, on_shaft)]
        for run in each_run([*commands, *references, *shafts, *measurements]):
            outputs = run[-count:]
            wanted = zip(run[count : count + len(references)], outputs, strict=False)
            pairs = [without_wraps(*pair, said) for pair in zip(run, outputs, strict=False)]
            own = [without_wraps(*pair, said)[0] for pair in wanted]
            shaft = run[-count - 1] if shafts else None
            inputs, outputs = (list(side) for side in zip(*pairs, strict=True))
            grids.append(resampled(inputs, outputs, shaft, own, dt, said))
        notes += dict.fromkeys([*said, *on_shaft])
        made = cls._of_pieces(grids)
        made.input_names = [series.name for series in commands]
        made.notes, made.output_names = tuple(notes), [series.name for series in measurements]
        return made

    @classmethod
    def _of_pieces(cls, grids: Sequence[Resampled]) -> "Experiment":
        def whole(field: str) -> Any:
            parts = [getattr(grid, field) for grid in grids]
            return np.concatenate(parts) if parts[1:] and parts[0] is not None else parts[0]

        steps, counts = [grid.dt for grid in grids], [len(grid.u) for grid in grids]
        if max(steps) > (1 + AGREED) * min(steps):
            raise RecordError(
                f"The runs in the file have sample times from {min(steps):.6g} to "
                f"{max(steps):.6g} s. Choose one run, with start and end."
            )
        step, breaks = steps[int(np.argmax(counts))], np.cumsum(counts)[:-1].tolist()
        signals = whole("u"), whole("y"), step, whole("angle")
        return cls(*signals, reference=whole("reference"), breaks=breaks)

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
        reference: Signal | Sequence[Signal] | None = None,
        start: float | None = None,
        end: float | None = None,
    ) -> "Experiment":
        """Read a table, a workbook, a bag, or any other file of docs/records.md.

        Args:
            path: The file, or a bag's folder. Several files of one run are given as a list, and
                are joined by their time. For bags, the folder that holds them will do.
            input: The command: a column's name or number (from 1), a variable, or a series such
                as "/commands/data[0]".
            output: The measurement, such as "/joint_states/elbow/velocity". For coupled joints,
                both are lists of as many.
            dt: The sample time in seconds. It wins over the file's own.
            angle: For a ripple, the shaft's angle in radians. It may wrap.
            time: The column or variable that holds the time, if its name does not say so.
            reference: What a controller was making the measurement follow, or each one.
            start: Leave out what comes before this many seconds from the first sample.
            end: Leave out what comes from this many on.

        Raises:
            DdorError: The file cannot be read, or can be read in more than one way.
        """
        given: Any = path if isinstance(path, list | tuple) else [path]
        if not all(isinstance(item, str | os.PathLike) for item in given):
            raise RecordError(f"The record must be given as a path, not {path!r}.")
        paths = list(map(Path, given))
        if len({is_bag(own) for own in paths}) != 1:
            raise RecordError("Give files or bags. A bag shares its clock only with other bags.")
        inputs, outputs, references = (
            list(s) if isinstance(s, list | tuple) else [s]
            for s in (input, output, [] if reference is None else reference)
        )
        if references and len(references) != len(outputs):
            raise RecordError(
                f"There are {len(references)} reference(s) and {len(outputs)} output(s). Give a "
                "reference for each output, or none."
            )
        miscounted = RecordError(
            f"There are {len(inputs)} input(s) and {len(outputs)} output(s). Give as many of "
            f"each: up to {MAX_JOINTS}, or one with an angle."
        )
        if not all(
            0 < len(side) <= (MAX_JOINTS if angle is None else 1) for side in (inputs, outputs)
        ):
            raise miscounted
        source, stretch = paths[0], edges(start, end)
        wanted = [*inputs, *([] if angle is None else [angle]), *references, *outputs]
        notes: list[str] = []
        bindings: list[Binding] = []
        dt = None if dt is None else positive("The sample time dt", dt)
        if is_bag(source) and time is not None:
            raise RecordError("A bag has its own times. Leave time (--time) out.")
        try:
            if is_bag(source):
                series, bindings = read_signals(
                    paths, wanted, len(outputs), notes, angle is not None
                )
            else:
                series = read_files(paths, wanted, dt, notes, time)
            if len(inputs) != len(outputs):  # only now, so that a wrong name is named first
                raise miscounted
            count = len(inputs)
            series = between(series, count, *stretch, dt)
            shaft, own = (
                None if angle is None else series[1],
                series[-count - len(references) : -count],
            )
            experiment = cls.from_series(series[:count], series[-count:], shaft, dt, notes, own)
        except MemoryError:
            raise RecordError(
                f"There is not enough memory to read {source}. Cut it to a shorter stretch."
            ) from None
        experiment.bindings = bindings
        return experiment
