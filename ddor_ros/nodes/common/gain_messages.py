"""What passes between the regulator and the identifier: samples one way, gains the other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ddor_ros.control.models.arrays import Array, finite_array, whole
from ddor_ros.control.models.batch import Batch, Update
from ddor_ros.control.models.design import Design
from ddor_ros.control.models.gain import Gain, Retune
from ddor_ros.errors import GainError
from ddor_ros.records.design_file import gain_from_parts, gain_parts
from ddor_ros.records.design_loads import table_from_parts, table_parts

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
    "state": "η at gain.sample, with or without ξ behind it. Empty keeps the running ones.",
    "sample": "The sample that gain.state is for.",
    "fade": "The samples over which the command changes over.",
}
#: Those that only an update for a design that learns has.
OPTIONAL = {
    "direct": "D, as a list of one. With it, K has weights for the filters on the residual.",
    "forecast": "The weights that stand in for a lost sample.",
    "notice": "What the identifier has found out about the plant.",
    "standby": "D, K and the forecast of a stiffer gain on the same filters, for a sudden load.",
    "scale": "The plant's gain over the model's, as a list of one. The command is divided by it.",
}
#: An update of a table has these, beside the joint and the version, and no others.
TABLE = {
    "table": "ripple or cycle.",
    "numbers": "That table, as docs/nodes.md describes it.",
}
#: All the parameters that an update may have.
DESCRIPTIONS = UPDATE | OPTIONAL | TABLE
_LARGEST = 2**53
#: Stands for the headroom of a command without a limit, since a message holds only finite numbers.
_ENDLESS = 1e300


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
        """Return the numbers of the message.

        For a design that learns or has tables, the count of residuals is negative. Behind them then
        come the number of further rows, six more figures of the batch, and the rows.
        """
        values: list[float] = [self.run, self.stamp]
        for version, batch in zip(self.versions, self.batches, strict=False):
            parts = batch.theta, batch.state, batch.residuals
            rows = [*[batch.driven] * bool(len(batch.driven)), *batch.played[: batch.played.size]]
            values += [version, batch.end, batch.error, *map(len, parts)]
            values[-1] *= -1 if rows else 1
            for part in parts:
                values += part.tolist()
            if rows:
                room = (min(side, _ENDLESS) for side in (*batch.headroom, batch.slew))
                values += [len(rows), *room, batch.swings, batch.retreats, batch.clipped_at]
                values += np.concatenate(rows).tolist()
        return values

    @classmethod
    def unpack(cls, data: Sequence[float]) -> "Samples":
        """Read the numbers of a message, or raise ValueError."""
        values = np.array(data)
        if len(values) < 2 or not np.isfinite(values).all():
            raise ValueError("not a message of samples")
        versions, batches, rest = [], [], values[2:]

        def take(count: float) -> Array:
            nonlocal rest
            if not 0 <= count <= len(rest):
                raise ValueError("a batch is cut short")
            taken, rest = np.split(rest, [int(count)])
            return taken

        while len(rest):
            version, end, error, tones, states, count = take(6).tolist()
            theta, state, residuals = take(tones), take(states), take(abs(count))
            batch = Batch(int(end), residuals, error, theta, state)
            if count < 0:
                many, *room, swings, retreats, clipped = take(7).tolist()
                if many not in (1, 3, 4):
                    raise ValueError("a batch has rows of no known kind")
                below, above, slew = (side if side < _ENDLESS else np.inf for side in room)
                driven = take(len(residuals) * (many != 3))
                batch = replace(batch, driven=driven, headroom=(below, above), slew=slew)
                batch = replace(batch, swings=int(swings), retreats=int(retreats))
                played = take(3 * len(residuals) * (many > 1)).reshape(3, -1)
                batch = replace(batch, clipped_at=int(clipped), played=played)
            versions.append(int(version))
            batches.append(batch)
        return cls(int(values[0]), int(values[1]), versions, batches)


def update_of(joint: int, version: int, retune: Update) -> dict[str, Any]:
    """Return the parameters that install a retune or a table."""
    if not isinstance(retune, Retune):
        own = zip(("joint", "version", *TABLE), (joint, version, *table_parts(retune)), strict=True)
        return {PREFIX + name: value for name, value in own}
    gain = retune.gain
    values = {
        "joint": joint,
        "version": version,
        "theta": gain.internal.theta.tolist(),
        **gain_parts(gain),
        "state": [] if retune.state is None else retune.state.tolist(),
        "sample": retune.sample,
        "fade": retune.fade,
        **({"standby": _standby_numbers(retune.standby)} if retune.standby else {}),
        **({"scale": [retune.scale]} if retune.scale != 1 else {}),
        **({"notice": retune.notice} if retune.notice else {}),
    }
    return {PREFIX + name: value for name, value in values.items()}


def retune_of(values: Mapping[str, Any], designs: Sequence[Design]) -> tuple[int, int, Update]:
    """Return (joint, version, retune) from an update's parameters, or raise DdorError."""
    is_table = any(PREFIX + name in values for name in TABLE)
    needed = ["joint", "version", *TABLE] if is_table else list(UPDATE)
    missing = [PREFIX + name for name in needed if PREFIX + name not in values]
    if missing:
        raise GainError(
            f"An update must be set atomically, and this one lacks {', '.join(missing)}."
        )
    parts: dict[str, Any] = {
        name: [] if values.get(PREFIX + name) is None else values[PREFIX + name]
        for name in DESCRIPTIONS
    }
    joint = whole("gain.joint", parts["joint"], 0, len(designs) - 1)
    design, version = designs[joint], whole("gain.version", parts["version"], 0, _LARGEST)
    if is_table:
        return joint, version, table_from_parts(parts["table"], parts["numbers"])
    gain = gain_from_parts(design.gain.internal, design.specification, parts, design.plan)
    keeps = not np.size(parts["state"]) and len(gain.injection) > 0
    retune = Retune(
        gain,
        None if keeps else parts["state"],
        whole("gain.sample", parts["sample"], 0, _LARGEST),
        whole("gain.fade", parts["fade"], 0, _LARGEST),
        str(parts["notice"] or ""),
        _standby_of(gain, parts["standby"]) if np.size(parts["standby"]) else None,
        finite_array("gain.scale", parts["scale"] or [1.0], (1,)).item(),
    )
    return joint, version, retune


def _standby_numbers(standby: Gain) -> list[float]:
    return [standby.direct, *standby.feedback.tolist(), *standby.forecast.tolist()]


def _standby_of(gain: Gain, numbers: Any) -> Gain:
    if gain.youla is None:
        raise GainError("gain.standby applies only to a design that learns.")
    size = len(gain.feedback)
    values = finite_array("gain.standby", numbers, (1 + 2 * size,))
    youla = replace(gain.youla, direct=values.item(0), forecast=values[1 + size :])
    return replace(gain, feedback=values[1 : 1 + size], youla=youla)
