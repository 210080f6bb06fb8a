"""A motor with a few orders of ripple, one of which is not whole."""

import numpy as np

from benchmarks.processes import parameter_file, shipped
from benchmarks.ripple.cogging import designed
from benchmarks.ripple.shafts import TURN, Motor, Table
from ddor_ros import Experiment
from ddor_ros.parameters.factories import make_experiment
from ddor_ros.sim.rig import Rig
from ddor_ros.sim.scenario_file import ScenarioFile

__all__ = ["MOTOR", "RIPPLE", "designed", "run", "three_turns"]

RIPPLE = Table([12, 36, 72, 20.7], [0.04j, 0.15, -0.03, 0.05 + 0.02j])
MOTOR = Motor(RIPPLE)


def run(regulator, speeds, sizes=1.0, lost=(), motor=MOTOR):
    """Return the true error and the command. The angle wraps."""
    lost = set(lost)

    def control(k, y, angle):
        y, angle = (np.nan, np.nan) if k in lost else (y, angle % TURN)
        return regulator.follow(y, speeds[k], angle=angle)

    true, _, _, command = motor.run(control, len(speeds), speeds[0], sizes, seed=1)
    return true - speeds, command


def three_turns(folder, seed, late=0.0, start=None):
    """Record the shipped motor briefly. A share of the commands act a sample late, unlogged."""
    values = shipped("cogging")
    values["experiment"] |= {"duration": 4.0, "speed": [5.0]}
    plant = values["plant"]
    plant["seed"] = seed
    plant["ripple_phases"][-1] += seed * (start is None)
    turned = np.multiply(plant["ripple_orders"], start or 0.0)
    plant["ripple_phases"] = (plant["ripple_phases"] + turned).tolist()
    file = ScenarioFile(parameter_file(folder, values), {})
    rig, procedure = Rig(file.values("/plant")), make_experiment(file.values("/experiment"))
    rng, last, log = np.random.default_rng(seed), None, []
    while not procedure.finished:
        timed, (reading,) = procedure.dt, rig.readings
        commands = procedure.step(rig.stamp / 1e9, rig.readings)
        if procedure.dt and not timed:
            procedure.prepare()
        if procedure.excited:
            log.append((commands[0], reading.velocity, reading.position))
        rig.advance(last if last and rng.random() < late else commands)
        last = commands
    u, y, angle = np.array(log).T
    return Experiment(u, y, rig.dt, angle)
