"""The regulator's slow half, whichever method the design uses."""

from ddor_ros.control.design import Design
from ddor_ros.control.internal_model import CompanionModel
from ddor_ros.control.paper_gain import PaperPlan
from ddor_ros.control.paper_identifier import PaperIdentifier
from ddor_ros.control.residual_identifier import ResidualIdentifier

Identifier = PaperIdentifier | ResidualIdentifier


def make_identifier(design: Design) -> Identifier:
    """Return a new identifier for the design."""
    if isinstance(design.plan, PaperPlan):
        assert isinstance(design.gain.internal, CompanionModel)
        return PaperIdentifier(design, design.plan, design.gain.internal)
    return ResidualIdentifier(design, design.plan)
