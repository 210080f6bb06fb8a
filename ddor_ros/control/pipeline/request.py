"""What is asked of a design, and every refusal of features that do not go together."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ddor_ros.control.identification.fit import Progress, silent
from ddor_ros.control.models.record import Record
from ddor_ros.control.models.specification import Specification
from ddor_ros.control.paper.design import PaperOptions
from ddor_ros.errors import ParameterError, RecordError

#: The factor by which sample times may differ, since each is measured from a record's stamps.
_SAME_RATE = 1.01


@dataclass(frozen=True)
class Request:
    """What is asked for a group of joints, which may be a group of one.

    Attributes:
        specifications: Each joint's. They differ only in their limits.
        names: What to call each joint in a message. A single one is called "".
        dt: The sample time in seconds.
        paper: The choices for the paper's method.
        progress: Told what is being done.
        open: The fields of the specifications that the user has left open, and that may change to
            what the records support: "band_hz", "constant" or both.
    """

    specifications: Sequence[Specification]
    names: Sequence[str]
    dt: float
    paper: PaperOptions = field(default_factory=PaperOptions)
    progress: Progress = silent
    open: frozenset[str] = frozenset()

    def changed(self, **fields: Any) -> "Request":
        """Return the request with these fields in every specification."""
        return replace(self, specifications=[replace(own, **fields) for own in self.specifications])

    @property
    def asked(self) -> Specification:
        """What is asked of all joints alike."""
        return self.specifications[0]

    @property
    def band(self) -> tuple[float, float]:
        """The band in radians per sample."""
        return self.asked.band(self.dt)

    def check(self, records: int = 1, plants: int = 1) -> None:
        """Raise ParameterError unless it can be met with this many records, of this many plants."""
        asked, is_group = self.asked, len(self.specifications) > 1
        asked.band(self.dt)
        if asked.method != "paper" and self.paper != PaperOptions():
            raise ParameterError("The paper's options apply only to the method called paper.")
        if is_group and len(self.paper.filter_rates):
            raise ParameterError("filter_rates are for one joint: the paper fits a single output.")
        if is_group and asked.per_turn:
            raise ParameterError(
                "per_turn is for one joint at a time, and not for coupled ones: a ripple is fitted "
                "as a load on a single command."
            )
        if records > 1 and asked.per_turn:
            raise ParameterError("A ripple is fitted to one record. Give only one with per_turn.")
        if plants > 1 and not asked.learn:
            raise ParameterError(
                "The records show different plants. Only a design that learns keeps its margins on "
                "several, so use the default method."
            )

    def check_for_arm(self) -> None:
        """Raise ParameterError unless it can be met behind an arm's model."""
        asked = self.asked
        if not asked.learn:
            raise ParameterError(
                "With a URDF, the regulator has to learn what the model misses. Use the default "
                "method, and leave learning on."
            )
        if asked.per_turn or asked.order:
            raise ParameterError(
                "With a URDF, leave out order and per_turn: each loop is that of a mass, and a "
                "ripple is learned as a load."
            )
        self.check()


def check_alike(records: Sequence[object]) -> list[Record]:
    """Return the records, or raise RecordError unless they can serve one design."""
    found = [record for record in records if isinstance(record, Record)]
    if len(found) < max(len(records), 1):
        odd = next((type(r).__name__ for r in records if not isinstance(r, Record)), "empty list")
        raise RecordError(f"The record must be an Experiment or a list of them, not a {odd}.")
    steps, joints = [record.dt for record in found], {record.joints for record in found}
    if max(steps) > _SAME_RATE * min(steps):
        raise RecordError(f"The records have different sample times: {steps}. They need the same.")
    if len(joints) > 1:
        raise RecordError(f"The records have different numbers of joints: {sorted(joints)}.")
    return found
