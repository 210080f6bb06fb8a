"""The experiment and `ddor design --params` in one process, without ROS."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ddor_ros import DdorError, Experiment
from ddor_ros.cli.design_groups import coupled_where_needed
from ddor_ros.cli.design_job import design_outcome
from ddor_ros.control.models.design import Binding, JointDesigns
from ddor_ros.control.models.specification import Specification
from ddor_ros.parameters.factories import make_experiment
from ddor_ros.sim.rig import Rig


class SimulatedBag:
    """Runs the experiment of flat parameters on their plant, and serves as its `ExperimentBag`."""

    name = "simulated"

    def __init__(self, plant: dict[str, Any], settings: dict[str, Any]) -> None:
        rig, procedure, log = Rig(plant), make_experiment(settings), []
        while not procedure.finished:
            timed = procedure.dt
            commands = procedure.step(rig.stamp / 1e9, rig.readings)
            if procedure.failure:
                raise RuntimeError(procedure.failure)
            if procedure.dt and not timed:
                procedure.prepare()
            log.append((procedure.excited, commands, [each.position for each in rig.readings]))
            rig.advance(commands)
        self._turn, self._u, self._y = (np.array(column) for column in zip(*log, strict=True))
        self.joints, self._dt = list(plant["joints"]), rig.dt
        self._meaning = plant.get("command_interface", "")

    def binding(self, joint: str) -> Binding:
        """Return what a joint's design is for."""
        return Binding(joint, "position", self._meaning)

    def record_of(self, joint: str) -> Experiment:
        """Return one joint's turn."""
        return self.turns_of([joint])[0]

    def turns_of(self, joints: Sequence[str]) -> list[Experiment]:
        """Return each of these joints' turns, with a column for all of them."""
        columns = [self.joints.index(joint) for joint in joints]
        parts = (np.ix_(self._turn == joint, columns) for joint in joints)
        return [Experiment(self._u[part], self._y[part], self._dt) for part in parts]


def designed(bags: Sequence[Any], asked: Specification) -> tuple[JointDesigns, list[str]]:
    """Return the design of all joints and the reasons for their groups, or raise a DdorError."""
    joints, alone, refusal = bags[0].joints, {}, None
    for joint in joints:
        try:
            records = [bag.record_of(joint) for bag in bags]
            alone[joint] = design_outcome(records, [asked], "", [bags[0].binding(joint)])
        except DdorError as error:
            refusal = error
    outcomes, reasons = coupled_where_needed(bags, dict.fromkeys(joints, asked), alone)
    made = {j: d for group, own in outcomes.items() for j, d in zip(group, own.joints, strict=True)}
    if refusal and len(made) < len(joints):
        raise refusal
    return JointDesigns(tuple(made[joint] for joint in joints)), reasons
