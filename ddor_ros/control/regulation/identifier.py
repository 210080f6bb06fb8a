"""The regulator's slow half, whichever method the design uses."""

from dataclasses import replace

from ddor_ros.control.adaptation.learning_identifier import LearningIdentifier
from ddor_ros.control.adaptation.tables.table_identifier import TableIdentifier
from ddor_ros.control.adaptation.tone_identifier import ToneIdentifier
from ddor_ros.control.models.batch import Batch
from ddor_ros.control.models.design import Design
from ddor_ros.control.models.gain import Retune
from ddor_ros.control.models.internal_model import CompanionModel
from ddor_ros.control.models.plans import LearningPlan, PaperPlan
from ddor_ros.control.paper.identifier import PaperIdentifier

Identifier = PaperIdentifier | ToneIdentifier | TableIdentifier


def make_identifier(design: Design) -> Identifier:
    """Return a new identifier for the design."""
    if isinstance(design.plan, PaperPlan):
        assert isinstance(design.gain.internal, CompanionModel)
        return PaperIdentifier(design, design.plan, design.gain.internal)
    asked, own = design.specification, design
    if asked.cycle:  # its rate is one of the unknown frequencies, and takes one tone's place
        own = replace(design, specification=replace(asked, tones=max(asked.tones - 1, 0)))
    feedback = (
        LearningIdentifier(own, design.plan)
        if isinstance(design.plan, LearningPlan)
        else ToneIdentifier(own, design.plan)
    )
    return TableIdentifier(design, feedback) if design.has_tables else feedback


def back_to_start(design: Design, batch: Batch) -> Retune:
    """Return the change to the design's first gain, keeping the states that it has too."""
    kept = batch.state[len(batch.state) - len(design.gain.injection) :]
    half_period = 0.5 / (design.specification.band_hz[0] * design.dt)
    return Retune(design.gain, kept, batch.end - 1, round(half_period))
