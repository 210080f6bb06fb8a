"""The designs of several joints, some or all of which are coupled."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from ddor_ros.control.models.coupled.decoupler import Decoupler
from ddor_ros.control.models.coupled.system import System
from ddor_ros.control.models.design import Design, DesignReport
from ddor_ros.errors import ParameterError


def groups_of(designs: Sequence[Design]) -> list[list[int]]:
    """Return the indices of each group's joints, in its decoupler's order.

    Raises:
        ParameterError: A group is not whole.
    """
    groups: list[tuple[Decoupler, dict[int, int]]] = []
    for place, design in enumerate(designs):
        if own := design.coupling:
            # Each joint's file may hold the whole group, and one design may serve like groups.
            alike = (m for d, m in groups if np.array_equal(d.feedback, own.decoupler.feedback))
            members = next((members for members in alike if own.index not in members), {})
            groups += [] if members else [(own.decoupler, members)]
            members[own.index] = place
    for decoupler, members in groups:
        if len(members) < len(decoupler):
            raise ParameterError(
                f"A design for {len(decoupler)} coupled joints serves only {len(members)} of them "
                "here. They run only together, and from the same design."
            )
    return [[members[index] for index in sorted(members)] for _, members in groups]


@dataclass(frozen=True, eq=False)
class JointDesigns:
    """A regulator for several joints.

    Attributes:
        joints: Each one's design. That of a coupled joint is for its loop behind the decoupler.
    """

    joints: tuple[Design, ...]

    def __post_init__(self) -> None:
        groups_of(self.joints)

    @property
    def dt(self) -> float:
        """The sample time in seconds."""
        return self.joints[0].dt

    @property
    def plant(self) -> System:
        """The model of all joints."""
        groups, parts = groups_of(self.joints), []
        for index, design in enumerate(self.joints):
            if design.coupling is None:
                a, b, c = design.model.minimal()
                parts.append(([index], System(a, b[:, None], c[None])))
            elif not design.coupling.index:
                parts.append(
                    (next(g for g in groups if index in g), design.coupling.decoupler.plant)
                )
        places = np.argsort(np.concatenate([joints for joints, _ in parts]))
        a, b, c = (linalg.block_diag(*(getattr(s, name) for _, s in parts)) for name in "abc")
        return System(a, b[:, places], c[places])

    def state_space(self) -> Any:
        """Return that as a discrete scipy.signal.StateSpace."""
        from scipy.signal import StateSpace  # slow to import, and the regulator node needs none

        plant = self.plant
        return StateSpace(plant.a, plant.b, plant.c, np.zeros((len(plant.c),) * 2), dt=self.dt)

    @property
    def report(self) -> DesignReport:
        """The worst of each figure, with the number of states in all as the order."""
        reports = [design.report for design in self.joints]

        def worst(choose: Any, name: str) -> Any:
            return choose(filter(None, (getattr(each, name) for each in reports)), default=None)

        delay = min(report.delay for report in reports)
        return DesignReport(
            order=max(len(self.plant.a) - delay * len(reports), 1),
            delay=delay,
            validation_fit=worst(min, "validation_fit"),
            peak_sensitivity=worst(max, "peak_sensitivity"),
            robustness=worst(min, "robustness"),
            lock_periods=worst(max, "lock_periods"),
            warnings=tuple(caution for report in reports for caution in report.warnings),
            plants=worst(max, "plants"),
        )
