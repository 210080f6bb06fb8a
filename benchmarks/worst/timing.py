"""Measurements that jitter or slow down, through the supervisor that the regulator node runs."""

from dataclasses import replace

import numpy as np

from benchmarks.markdown import markdown, over_seeds
from benchmarks.plants import Plant
from benchmarks.rival import Task
from benchmarks.scoring import on_each_seed
from benchmarks.tasks import load_of
from benchmarks.worst.machines import AXES, WHEELS, Machine, Running, designed
from benchmarks.worst.surprises import Clamped
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.regulation.identifier import make_identifier
from ddor_ros.control.supervision.channel import Channel, Policy
from ddor_ros.control.supervision.safety import JointRules, Reading
from ddor_ros.control.supervision.supervisor import Supervisor
from ddor_ros.report.summary import rms

MACHINES = {
    "axis": replace(AXES[0], band_hz=(0.3, 4.0), hold=2),
    "wheel": replace(WHEELS[0], band_hz=(0.3, 4.0), hold=2),
}
_JITTER, _COUNT = 0.008, 3000


class Supervised:
    """The regulator node and its identifier, without ROS."""

    def __init__(self, machine: Machine, seed: int) -> None:
        design, self._is_wheel = designed(machine, seed), machine.is_wheel
        policy = Policy("velocity" if machine.is_wheel else "position", ride_through=0.5)
        rules = JointRules("joint", command=(-machine.limit, machine.limit))
        self.supervisor = Supervisor([Channel(design, rules, 0.0, policy)], policy)
        self._identifier = make_identifier(design)
        self.supervisor.activate()

    def step(self, time: float, measured: float) -> float:
        """Return the command for a stamped measurement."""
        supervisor = self.supervisor
        reading = Reading(velocity=measured) if self._is_wheel else Reading(measured)
        supervisor.measure(round(1e9 * (1 + time)), [reading])
        for batch in supervisor.take_batches() or ():
            if retune := self._identifier.update(batch):
                supervisor.channels[0].loop.install(retune)
        return (supervisor.commands or [0.0])[0]


def rough_load(machine: Machine, seed: int, count: int) -> Array:
    """Return a load that begins once the regulator has checked the rate."""
    return machine.limit / 20 * load_of("rough", seed, count=count) * (np.arange(count) > 60)


def run_at(machine: Machine, seed: int, times: Array, pid: Clamped | None = None) -> Array:
    """Return the output at these times, up to any fault. The delay counts in cycles."""
    running, ours, outputs = Running(machine, seed), None if pid else Supervised(machine, seed), []
    load = rough_load(machine, seed, len(times))
    for time, span in zip(times.tolist(), np.diff(times).tolist(), strict=False):
        outputs.append(running.output)
        running.load = np.interp(time / machine.dt, np.arange(len(load)), load).item()
        command = pid.step(running.read()) if pid else ours.step(time, running.read())
        if ours and ours.supervisor.fault:
            break
        running.advance(command, span / machine.dt)
    return np.array(outputs)


def under_jitter(name: str, seed: int, count: int = _COUNT) -> list[float]:
    """Return the error over the PID's, if the times jitter about a grid and if the periods do."""
    machine, found = replace(MACHINES[name], dt=0.01), []
    bottom = [1, machine.damping] + [0] * (not machine.is_wheel)
    plant = Plant.continuous([machine.gain], bottom, machine.dt, machine.delay)
    load, rng = rough_load(machine, seed, count), np.random.default_rng([seed, 7])
    noise = rng.normal(size=count) * (machine.noise + machine.count / 12**0.5)
    offsets, grid = rng.uniform(-_JITTER, _JITTER, count), machine.dt * np.arange(count)
    for times in (np.sort(grid + offsets), grid + np.cumsum(offsets)):
        pid = Clamped(Task(plant, load, 0 * load, noise, machine.limit).best_pid())
        ours, theirs = (run_at(machine, seed, times, each) for each in (None, pid))
        half = count // 2
        found.append(rms(ours[half:]) / rms(theirs[half:]) if len(ours) == len(theirs) else np.inf)
    return found


def when_slowed(name: str, seed: int, count: int = _COUNT) -> float:
    """Return the largest error after 250 Hz has become 195, up to the fault, over that before."""
    machine = replace(MACHINES[name], dt=0.004)
    times = np.cumsum(np.repeat([machine.dt, 1 / 195], [count, count // 3]))
    errors = np.abs(run_at(machine, seed, times))
    return float(errors[count:].max() / errors[count // 2 : count].max())


def _figures(name: str, seed: int) -> list[float]:
    return [*under_jitter(name, seed), when_slowed(name, seed)]


def table() -> str:
    """A fault under jitter counts as an endless error."""
    rows = [
        [name, *map(over_seeds, found.T, (1, 1, 2))]
        for name, found in zip(MACHINES, on_each_seed(_figures, MACHINES), strict=True)
    ]
    return markdown(["joint", "times jitter", "periods jitter", "slowed"], rows)
