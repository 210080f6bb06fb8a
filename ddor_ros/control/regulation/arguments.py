"""Checks what a program hands to a running `Regulator`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ddor_ros.control.models.arrays import LARGEST, Array
from ddor_ros.control.models.design import Design
from ddor_ros.control.models.tracker import HORIZON
from ddor_ros.errors import ParameterError


def one_for_each(name: str, values: Any, joints: int) -> list[float]:
    """Return a number for each joint, or raise ParameterError."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        array = np.zeros(0)
    if array.shape != (joints,):
        raise ParameterError(
            f"The design is for {joints} joints, so it needs as many {name}, not {values!r:.80}."
        )
    return array.tolist()  # type: ignore[no-any-return]


def commands_in_force(command: Any, designs: Sequence[Design]) -> list[float]:
    """Return the command that each joint starts from, or raise ParameterError."""
    if command is None:
        return [0.0] * len(designs)
    is_bare = len(designs) == 1 and not np.iterable(command)
    commands = one_for_each("commands", [command] if is_bare else command, len(designs))
    for value, design in zip(commands, designs, strict=True):
        low, high = design.u_limits or (-math.inf, math.inf)
        if not (abs(value) < LARGEST and low <= value <= high):
            raise ParameterError(
                f"The command to take over from must be a finite number from {low:g} to {high:g}, "
                f"not {value:g}."
            )
    return commands


def columns(reference: Any, joints: int) -> list[Array]:
    """Return each joint's references as far as they are `known`, or raise ParameterError."""
    try:
        rows = np.array(reference, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        rows = np.zeros(0)
    if rows.ndim != 2 or rows.shape[1] != joints or not len(rows):
        raise ParameterError(
            f"The reference must have {joints} values, or a row of as many for this "
            f"sample and each coming one, not {reference!r:.80}."
        )
    each, flat = rows[:HORIZON].T, rows[:HORIZON].ravel()
    # Unlike a product of arrays, this does not warn of an overflow.
    is_known = abs(np.vdot(flat, flat)) < LARGEST * LARGEST
    return list(each) if is_known else [*map(known, each)]


def known(reference: Any) -> Array:
    """Return the values of a reference up to the first that is not finite."""
    if isinstance(reference, float) and abs(reference) < LARGEST:
        return np.array([reference])
    try:
        values = np.atleast_1d(reference)
    except ValueError:
        values = np.zeros(0)
    if values.ndim != 1 or not len(values) or values.dtype.kind not in "fiu":
        raise ParameterError(
            "The reference must be a number, or a sequence of this sample's and the coming ones, "
            f"not {reference!r:.80}."
        )
    values = values[:HORIZON].astype(float)
    is_known = np.abs(values) < LARGEST
    return values if is_known.all() else values[: is_known.argmin()]


def on_one_turn(measured: float, references: Array, last: float) -> tuple[float, Array]:
    """Return a continuous joint's angles without wraps, each within half a turn of the `last`
    reference or of the one before it."""
    if len(references) and references.max() - references.min() > math.pi:
        references = np.unwrap(references)
    near = last if math.isfinite(last) else measured
    if len(references) and math.pi < abs(apart := near - references.item(0)) < LARGEST:
        references = references + math.tau * round(apart / math.tau)
    if math.pi < abs(measured - near) < LARGEST:
        measured = near + math.remainder(measured - near, math.tau)
    return measured, references
