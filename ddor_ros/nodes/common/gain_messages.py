"""What passes between the regulator and the identifier: samples one way, gains the other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ddor_ros.control.arrays import whole
from ddor_ros.control.models.batch import Batch
from ddor_ros.control.models.design import Design
from ddor_ros.control.models.gain import Retune
from ddor_ros.errors import GainError
from ddor_ros.records.design_file import GAIN_PARTS, gain_from_parts

PREFIX = "gain."
#: The regulator's parameters that make up one update, with their descriptions.
UPDATE = {
    "joint": "The joint's index in joints.",
    "version": "The version of the gain that this one replaces, from regulator/samples.",
    "theta": "θ: the tones in Hz, or the paper's coefficients.",
    "feedback": "K.",
    "injection": "G.",
    "prediction": "N.",
    "unwind": "M.",
    "recovery": "The gain for the recovery from saturation.",
    "state": "η at gain.sample. Empty keeps the running η.",
    "sample": "The sample that gain.state is for.",
    "fade": "The samples over which the command changes over.",
}
_LARGEST = 2**53


@dataclass(frozen=True)
class Samples:
    """One message on regulator/samples.

    Attributes:
        run: Changes whenever the regulator starts afresh.
        stamp: The last sample's stamp in nanoseconds.
        versions: The version of each joint's gain, which rises with every update.
        batches: Each joint's samples. There are none while the regulator is faulted.
    """

    run: int
    stamp: int
    versions: Sequence[int]
    batches: Sequence[Batch]

    def pack(self) -> list[float]:
        """Return the numbers of the message."""
        values: list[float] = [self.run, self.stamp]
        for version, batch in zip(self.versions, self.batches, strict=False):
            parts = batch.theta, batch.state, batch.residuals
            values += [version, batch.end, batch.error, *map(len, parts)]
            for part in parts:
                values += part.tolist()
        return values

    @classmethod
    def unpack(cls, data: Sequence[float]) -> "Samples":
        """Read the numbers of a message, or raise ValueError."""
        values = np.array(data)
        if len(values) < 2 or not np.isfinite(values).all():
            raise ValueError("not a message of samples")
        versions, batches, rest = [], [], values[2:]
        while len(rest):
            version, end, error, *sizes = rest[:6]
            if len(sizes) < 3 or min(sizes) < 0 or 6 + sum(sizes) > len(rest):
                raise ValueError("a batch is cut short")
            _, theta, state, residuals, rest = np.split(rest, np.cumsum([6, *sizes]).astype(int))
            versions.append(int(version))
            batches.append(Batch(int(end), residuals, error, theta, state))
        return cls(int(values[0]), int(values[1]), versions, batches)


def update_of(joint: int, version: int, retune: Retune) -> dict[str, Any]:
    """Return the parameters that install a retune."""
    gain = retune.gain
    values = {
        "joint": joint,
        "version": version,
        "theta": gain.internal.theta.tolist(),
        **{part: getattr(gain, part).tolist() for part in GAIN_PARTS},
        "state": [] if retune.state is None else retune.state.tolist(),
        "sample": retune.sample,
        "fade": retune.fade,
    }
    return {PREFIX + name: value for name, value in values.items()}


def retune_of(values: Mapping[str, Any], designs: Sequence[Design]) -> tuple[int, int, Retune]:
    """Return (joint, version, retune) from an update's parameters, or raise DdorError."""
    missing = [PREFIX + name for name in UPDATE if PREFIX + name not in values]
    if missing:
        raise GainError(
            f"An update must be set atomically, and this one lacks {', '.join(missing)}."
        )
    parts: dict[str, Any] = {
        name: [] if values[PREFIX + name] is None else values[PREFIX + name] for name in UPDATE
    }
    joint = whole("gain.joint", parts["joint"], 0, len(designs) - 1)
    design = designs[joint]
    gain = gain_from_parts(design.gain.internal, design.specification, parts)
    keeps = not np.size(parts["state"]) and len(gain.injection) > 0
    retune = Retune(
        gain,
        None if keeps else parts["state"],
        whole("gain.sample", parts["sample"], 0, _LARGEST),
        whole("gain.fade", parts["fade"], 0, _LARGEST),
    )
    return joint, whole("gain.version", parts["version"], 0, _LARGEST), retune
