"""A recorded experiment, from arrays or from a file."""

from pathlib import Path

from ddor_ros.control.arrays import positive
from ddor_ros.control.record import Record
from ddor_ros.errors import RecordError
from ddor_ros.records.bag_series import is_bag, read_bag_series
from ddor_ros.records.files import PathLike
from ddor_ros.records.resampling import on_one_grid
from ddor_ros.records.tables import read_table
from ddor_ros.records.variables import read_variables


class Experiment(Record):
    """Input and output on an even grid: y[k] is measured, then u[k] is applied and held.

    Attributes:
        u: The commands.
        y: The measurements.
        dt: The sample time in seconds.
        notes: What `load` had to fill in or drop.
    """

    notes: tuple[str, ...] = ()

    @classmethod
    def load(
        cls, path: PathLike, input: str | int, output: str | int, dt: float | None = None
    ) -> "Experiment":
        """Read a table, a MAT or NPZ file, or a bag.

        Args:
            path: The file, or a bag's folder.
            input: The command: a column's name or number (from 1), a variable, or a series such
                as "/commands/data[0]".
            output: The measurement, such as "/joint_states/elbow/velocity".
            dt: The sample time in seconds, if the file has no time.

        Raises:
            DdorError: The file cannot be read, or can be read in more than one way.
        """
        source, wanted = Path(path), (input, output)
        dt = None if dt is None else positive("The sample time dt", dt)
        if is_bag(source):
            command, measurement = read_bag_series(source, wanted)
        elif source.suffix.lower() in (".mat", ".npz"):
            command, measurement = read_variables(source, wanted, dt)
        elif source.suffix.lower() in (".xls", ".xlsx", ".ods"):
            raise RecordError(f"{source} is a spreadsheet. Save the sheet as CSV.")
        else:
            command, measurement = read_table(source, wanted, dt)
        u, y, step, notes = on_one_grid(command, measurement, dt)
        experiment = cls(u, y, step)
        experiment.notes = tuple(notes)
        return experiment
