"""The slow half of a design that has a ripple or a cycle."""

import numpy as np

from ddor_ros.control.adaptation.history import DIVERGED
from ddor_ros.control.adaptation.learning_identifier import LearningIdentifier
from ddor_ros.control.adaptation.tables.cycle_estimator import CycleEstimator, memory_for
from ddor_ros.control.adaptation.tables.ripple_estimator import WINDOW, RippleEstimator
from ddor_ros.control.adaptation.tables.table_history import TableHistory
from ddor_ros.control.adaptation.tone_identifier import ToneIdentifier
from ddor_ros.control.models.batch import Batch, Update
from ddor_ros.control.models.design import Design
from ddor_ros.control.models.nonlinear.cycle import CycleTable
from ddor_ros.control.models.spread import LoadPosition

#: The most samples that wait for the feedback's identifier, which is beyond its memory.
_MOST_WAITING = 100_000


class TableIdentifier:
    """Learns the tables, and leaves what they do not explain to the identifier of the feedback.

    It has that one's `finished`, `refusal`, `excitation` and `synthesise` too.

    Attributes:
        ripple: Learns the ripple, if the design has one.
    """

    finished = False

    def __init__(self, design: Design, feedback: ToneIdentifier) -> None:
        has_cycle = design.specification.cycle
        self._feedback, self._gain = feedback, design.gain
        self._history = history = TableHistory(
            design, memory_for(design) if has_cycle else WINDOW[1]
        )
        self.ripple = RippleEstimator(design.ripple, history) if design.ripple else None
        self._cycle = CycleEstimator(design, history) if has_cycle else None
        self._batch: Batch | None = None
        self._was_table = self._is_outdated = False
        self.synthesise, self.refusal, self.excitation = feedback.synthesise, "", 0.0

    def update(self, batch: Batch) -> Update | None:
        """Take the newest samples, and return a new gain or table.

        Gains take turns with the tables, since a tone that sweeps gets one with every batch.
        """
        history, feedback = self._history, self._feedback
        is_usable = batch.played.shape == (3, len(batch.residuals))
        if is_usable and np.abs(batch.residuals).max(initial=0) < DIVERGED:
            history.add(batch)
        self._batch = batch.after(self._batch, _MOST_WAITING) if self._batch else batch
        table: Update | None = self.ripple.update() if self.ripple and not self._was_table else None
        if table is None and self._cycle and not self._was_table:
            table = self._cycle.update(self._gain)
        self._was_table = table is not None
        if table is not None:
            is_news = self.ripple is not None and self.ripple.is_news
            self._is_outdated = is_news and not isinstance(table, CycleTable)
            return table
        if self._is_outdated:
            feedback.forget()
            self._batch, self._is_outdated = batch, False
        feedback.history.period = self._cycle.period if self._cycle else 0.0
        feedback.refusal = self.refusal
        retune, self._batch = feedback.update(self._batch), None
        self.refusal, self.excitation = feedback.refusal, feedback.excitation
        if isinstance(feedback, LearningIdentifier):
            # A better estimate of the load holds for the past samples too.
            if feedback.change != history.change and not isinstance(feedback.change, LoadPosition):
                history.forget()
            history.change, history.roll_off = feedback.change, feedback.roll_off
        self._gain = retune.gain if retune else self._gain
        history.tones = feedback.tones.omegas if feedback.tones else history.tones
        return retune
