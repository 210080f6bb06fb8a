"""The paper's identifier: least squares with forgetting on one sample of η per jump."""

import math
from dataclasses import replace

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.batch import Batch
from ddor_ros.control.models.design import Design
from ddor_ros.control.models.gain import Retune
from ddor_ros.control.models.internal_model import CompanionModel
from ddor_ros.control.models.plans import PaperPlan
from ddor_ros.control.paper.gain import paper_gain, settling_samples
from ddor_ros.control.synthesis.solvers import make_solver
from ddor_ros.errors import GainError

#: Multiples of this, modulo 1, never settle into step with any period.
_GOLDEN = (math.sqrt(5) - 1) / 2
#: θ standing still means nothing while the regressors are less exciting than this.
_EXCITING = 1e-9


class PaperIdentifier:
    """At each jump: R ← μR + ηηᵀ, v ← μv + η(θᵀη - e), θ ← the projection of R†v on E.

    Attributes:
        jumps: The number of jumps so far.
        excitation: The smallest eigenvalue of R over its largest; 0 if θ is not determined.
        finished: Whether the stopping rule has been met.
        refusal: Why the last gain could not be computed, or "".
    """

    def __init__(self, design: Design, plan: PaperPlan, internal: CompanionModel) -> None:
        self._design, self._plan, self._internal = design, plan, internal
        self._solve = make_solver(str(design.specification.solver))
        size = len(internal.theta)
        self._gram, self._moment = np.zeros((size, size)), np.zeros(size)
        self._due: float | None = None
        self._settling = settling_samples(design.model, design.gain)
        self._calm = 0
        self.jumps = 0
        self.excitation = 0.0
        self.finished = False
        self.refusal = ""

    def update(self, batch: Batch) -> Retune | None:
        """Take the newest samples, and return a new gain if it is time to jump."""
        if self._due is None:
            self._due = batch.end - len(batch.residuals) + self._dwell()
        if self.finished or batch.end < self._due:
            return None
        plan, state = self._plan, batch.state
        self.jumps += 1
        self._gram = plan.forgetting * self._gram + np.outer(state, state)
        self._moment = plan.forgetting * self._moment + state * (batch.theta @ state - batch.error)
        values = np.linalg.eigvalsh(self._gram)
        self.excitation = float(max(values[0], 0.0) / values[-1]) if values[-1] > 0 else 0.0
        estimate = np.linalg.pinv(self._gram, hermitian=True) @ self._moment
        theta = np.clip(estimate, plan.theta_min, plan.theta_max)

        # One jump can leave θ still by chance, and the edge of E holds it still by force.
        still = np.linalg.norm(theta - batch.theta) < plan.tolerance
        trusted = self.excitation > _EXCITING and np.linalg.norm(theta - estimate) < plan.tolerance
        self._calm = self._calm + 1 if still and trusted else 0
        self.finished = self._calm >= len(theta) or self.jumps == plan.max_jumps
        retune, self.refusal = None, ""
        try:
            if values[-1] > 0:
                retune = self._retune(theta)
        except GainError as error:
            self.refusal = str(error)
        self._due = batch.end + self._dwell()
        return retune

    def synthesise(self, batch: Batch) -> Retune:
        """Compute the gain for the θ in force again, or raise GainError."""
        return self._retune(batch.theta)

    def _retune(self, theta: Array) -> Retune:
        internal = replace(self._internal, theta=theta)
        gain = paper_gain(self._design.model, internal, self._plan, self._solve)
        self._settling = settling_samples(self._design.model, gain)
        return Retune(gain)

    def _dwell(self) -> float:
        """Return the samples until the next jump: within the bounds, long enough to settle."""
        shortest, longest = self._plan.dwell / self._design.dt
        shortest = max(shortest, min(self._settling, longest / 1.5))
        longest = min(longest, 1.5 * shortest)
        return float(shortest + (longest - shortest) * (self.jumps * _GOLDEN % 1))
