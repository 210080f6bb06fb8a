"""The signals of one joint over a run."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ddor_ros.control.arrays import Array
from ddor_ros.errors import RecordError
from ddor_ros.records.bag_series import read_bag
from ddor_ros.records.topics import STATE_TOPIC


@dataclass(frozen=True, eq=False)
class Trace:
    """One row for each sample.

    Attributes:
        name: The joint's name, behind its namespace if there are several.
        times: Seconds since the start.
        output: The measurement.
        error: The measurement less the reference.
        command: The command.
        frequencies_hz: The estimates, with NaN for tones not found.
        theta: The paper's θ; no columns for the other method.
        fault: Why the regulator fell back to the safe command, or "".
    """

    name: str
    times: Array
    output: Array
    error: Array
    command: Array
    frequencies_hz: Array
    theta: Array
    fault: str = ""

    @property
    def reference(self) -> Array:
        """The reference."""
        return self.output - self.error

    @classmethod
    def from_bag(cls, path: Path, namespace: str, joint: str) -> "Trace":
        """Read a joint's position and the regulator's state from a recorded run."""
        series = read_bag(path, stamped=True).series
        prefix = f"{namespace}/{STATE_TOPIC}/{joint}/"
        state = {
            name.removeprefix(prefix).removesuffix("/position"): found
            for name, found in series.items()
            if name.startswith(prefix)
        }
        output = series.get(f"{namespace}/joint_states/{joint}/position")
        times = state["error"].times if state else None
        if times is None or output is None or output.times is None:
            raise RecordError(f"{path} holds no run of {joint} in {namespace}.")

        def columns(kind: str) -> Array:
            found = [item.values for name, item in state.items() if name.startswith(kind)]
            return np.reshape(found, (len(found), len(times))).T

        return cls(
            name=joint,
            times=times - times[0],
            output=np.interp(times, output.times, output.values),
            error=state["error"].values,
            command=state["command"].values,
            frequencies_hz=columns("frequency_hz"),
            theta=columns("theta"),
        )
