"""The records in a bag of the experiment node."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ddor_ros.control.models.design import Binding
from ddor_ros.errors import RecordError
from ddor_ros.parameters.declaration import build
from ddor_ros.parameters.robot import Wiring
from ddor_ros.records.bags.reader import read_bag
from ddor_ros.records.bags.signals import during_turns, experiment_parameters, experiment_urdf, pick
from ddor_ros.records.experiment import Experiment


class ExperimentBag:
    """Reads a bag for the joints of a parameter file or else for its own, or raises RecordError.

    Attributes:
        name: The bag's, without its folder.
        parameters: Those of the experiment that made it.
        urdf: The text of the one by which that moved a whole arm, or "".
    """

    def __init__(self, path: Path, wiring: Wiring | None = None) -> None:
        if not path.exists():
            raise RecordError(f"{path} does not exist. Run the experiment, or set experiment.bag.")
        self._path, self._bag = path, read_bag([path])
        self.name, self.urdf = path.name, experiment_urdf(self._bag)
        # The experiment's order of joints is that of its commands.
        stored = self.parameters = experiment_parameters(self._bag)
        if wiring is None and not stored:
            raise RecordError(
                f"{path} is not a bag of the experiment node. Name each joint's command with "
                "--input, and its position with --output."
            )
        wiring = self._wiring = wiring or build(Wiring, stored)
        older = {"joint_states_topic": "joint_states"} if stored else {}
        recorded = build(Wiring, {**vars(wiring), **older, **stored})
        ours, theirs = wiring.command_interface, recorded.command_interface
        if ours and theirs and ours != theirs:
            raise RecordError(f"{path} was recorded with {theirs} commands, and not with {ours}.")
        self._recorded = replace(recorded, command_interface=theirs or ours)

    def binding(self, joint: str, shaft: str = "") -> Binding:
        """Return what a joint's design is for."""
        return Binding(joint, self._wiring.interface, self._recorded.command_interface, True, shaft)

    def record_of(self, joint: str, with_angle: bool = False) -> Experiment:
        """Return one joint's turn."""
        shaft = self._wiring.shafts[self._wiring.joints.index(joint)] * with_angle
        record = self._turn(joint, [joint], shaft)
        record.bindings = [self.binding(joint, shaft)]
        return record

    def first_turn(self) -> Experiment:
        """Return that of the first joint that had one."""
        for joint in self._wiring.joints[:-1]:
            with suppress(RecordError):
                return self.record_of(joint)
        return self.record_of(self._wiring.joints[-1])

    def turns_of(self, joints: Sequence[str]) -> list[Experiment]:
        """Return each of these joints' turns, with a column for all of them."""
        return [self._turn(joint, joints) for joint in joints]

    def whole(self) -> Experiment:
        """Return all joints, from the first one's excitation to the last one's."""
        record = self._turn("", self._wiring.joints)
        record.bindings = [*map(self.binding, self._wiring.joints)]
        return record

    def _turn(self, excited: str, joints: Sequence[str], shaft: str = "") -> Experiment:
        bag, source, order = self._bag, str(self._path), self._recorded.joints
        if not set(joints) <= set(order):
            raise RecordError(f"{source} was recorded for the joints {list(order)}.")
        topic = self._recorded.commands_topic.lstrip("/")
        states = self._recorded.joint_states_topic.lstrip("/")
        commands, measurements, angles = (
            pick(
                bag, [next((n for n in bag.series if n.endswith(end)), end) for end in ends], source
            )
            for ends in (
                [f"/{topic}/data[{order.index(joint)}]" for joint in joints],
                [f"/{states}/{joint}/{self._wiring.interface}" for joint in joints],
                [f"/{states}/{shaft}/position"] * bool(shaft),
            )
        )
        own = [measurements[joints.index(excited)]] if excited else measurements
        cut = [during_turns(bag, series, own, source) for series in measurements]
        return Experiment.from_series(
            commands, cut, next(iter(angles), None), None, list(bag.notes)
        )
