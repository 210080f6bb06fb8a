"""Old ways to get what `Regulator` and the program now give by themselves."""

from collections.abc import Callable, Sequence
from typing import Any

from ddor_ros.cli.design_job import Outcome, design_outcome
from ddor_ros.control.models.design import Binding, Design
from ddor_ros.control.models.gain import Gain
from ddor_ros.control.models.specification import Specification
from ddor_ros.control.regulation.regulator import Regulator
from ddor_ros.control.synthesis.program import compile_joint
from ddor_ros.records.experiment import Experiment


class CoupledRegulator(Regulator):
    """Gives a regulator of the class `kind` for a design of several joints."""

    def __new__(cls, design: Any, kind: Callable[[Any], Any] = Regulator) -> Any:
        """Return that regulator."""
        return kind(design)


def refuge_of(design: Design) -> Gain | None:
    """Return a design's fallback gain, or None if it does not learn."""
    fallback = compile_joint(design).fallback
    return fallback.gain if fallback else None


def design_alone(
    records: Sequence[Experiment], asked: Specification, source: str, binding: Binding | None
) -> Outcome:
    """Design one joint, or raise a DdorError."""
    return design_outcome(records, [asked], source, [binding])
