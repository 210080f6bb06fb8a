"""The command line's earlier design of a single joint."""

from collections.abc import Sequence

from ddor_ros.cli.design_job import Outcome, design_outcome
from ddor_ros.control.models.design import Binding
from ddor_ros.control.models.specification import Specification
from ddor_ros.records.experiment import Experiment


def design_alone(
    records: Sequence[Experiment], asked: Specification, source: str, binding: Binding | None
) -> Outcome:
    """Design one joint, or raise a DdorError."""
    return design_outcome(records, [asked], source, [binding])
