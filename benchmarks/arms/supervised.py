"""An arm's experiment and its supervisor in one process, as the nodes run them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.arms.machines import Machine
from ddor_ros import Experiment
from ddor_ros.control.regulation.identifier import make_identifier
from ddor_ros.control.supervision.safety import Reading
from ddor_ros.parameters.factories import make_experiment, make_supervisor


def experiment_on(
    machine: Machine, urdf: str, values: dict[str, Any], load: Callable[[float], Any] = lambda _: 0
) -> tuple[Any, Experiment | None, np.ndarray]:
    """Return the sequence at its end, its record, and all positions. It holds on for a second."""
    sequence, rows, path, left = make_experiment(values, urdf), [], [], round(1 / machine.dt)
    while left:
        time, q = len(path) * machine.dt, machine.read()
        commands = sequence.step(time, [*map(Reading, q.tolist())])
        if len(path) == 60:
            sequence.prepare()
        rows += [(commands, q)] * bool(sequence.excited)
        path.append(q)
        machine.advance(np.array(commands), load(time))
        left -= bool(sequence.finished or sequence.failure)
    record = Experiment(*np.transpose(rows, (1, 0, 2)), machine.dt) if rows else None
    return sequence, record, np.array(path)


class Supervised:
    """An active supervisor with its identifiers, on a machine."""

    def __init__(self, machine: Machine, design: Any, learns: bool = True, **values: Any) -> None:
        self.machine, self.samples = machine, 0
        self.supervisor = make_supervisor({"joints": design.arm.joints, **values}, design.joints)
        self._identifiers = [make_identifier(own) for own in design.joints if learns]
        self.supervisor.activate()
        self.commands = machine.truth(machine.read())[1]

    def step(self, is_lost: bool = False, load: Any = 0.0, misread: Any = 0.0) -> np.ndarray:
        """Let a sample pass, and return the true positions."""
        supervisor, stamp = self.supervisor, round(self.samples * self.machine.dt * 1e9)
        readings = [*map(Reading, (self.machine.read() + misread).tolist())]
        if not is_lost and (commands := supervisor.measure(stamp, readings)):
            self.commands = np.array(commands)
        batches = supervisor.take_batches() or ()
        for channel, own, batch in zip(
            supervisor.channels, self._identifiers, batches, strict=False
        ):
            if retune := own.update(batch):
                channel.loop.install(retune)
        self.machine.advance(self.commands, load)
        self.samples += 1
        return self.machine.data.qpos.copy()
