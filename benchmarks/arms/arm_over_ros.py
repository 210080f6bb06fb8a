"""The UR5e from nothing to regulated in three commands, in real time, and after `kill -9`."""

import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.arms.machines import ENCODER, Arm, Machine, ModelPid, ur5e
from benchmarks.markdown import at_most
from benchmarks.processes import ddor, nodes_of, parameter_file, started
from ddor_ros.records.bags.reader import read_bag
from ddor_ros.records.bags.run import read_run
from ddor_ros.sim.exosystem import Exosystem

NEEDS_DATA = True
_DT, _SECONDS, _PICKED_UP = 0.004, 30.0, 15.0
#: Three poles here give the PID a peak sensitivity of 2 at this rate, without any further delay.
_RATE = 32.0


def _values(arm: Arm, folder: Path) -> dict[str, Any]:
    (folder / "arm.urdf").write_text(arm.urdf(0))
    (folder / "arm.xml").write_text(arm.xml)
    model, random = arm.model(), np.random.default_rng(0).uniform(-0.5, 0.5, (5, 6))
    plant = {
        "mujoco": "arm.xml",
        "dt": _DT,
        "encoder_step": ENCODER,
        "armature": model.dof_armature.tolist(),
        "damping": model.dof_damping.tolist(),
        "friction": model.dof_frictionloss.tolist(),
    }
    stops = model.key_qpos[0] + np.vstack([random, np.zeros(6)])
    return {
        "joints": arm.joints,
        "urdf": "arm.urdf",
        "designs": ["arm.json"],
        "autostart": True,
        "experiment": {"box": [0.6], "keep_holding": False},
        "reference": {"waypoints": stops.ravel().tolist()},
        "plant": plant,
    }


def _rival(arm: Arm, values: dict[str, Any]) -> float:
    """Return the PID's RMS error in one process, where no command is late or lost."""
    machine = Machine(arm, _DT, 0)
    moves = Exosystem(
        {"joints": arm.joints, "reference.waypoints": values["reference"]["waypoints"]}
    )
    path = np.array([moves.at(k * _DT) for k in range(round(_SECONDS / _DT) + 4)])
    pid, errors = ModelPid(machine, _RATE, False), []
    for sample in range(len(path) - 4):
        machine.payload.carry(arm.payload * (sample * _DT >= _PICKED_UP))
        errors.append(machine.read() - path[sample])
        machine.advance(pid.follow(machine.read(), path[sample:]))
    return float(np.sqrt(np.mean(np.square(errors[round(4 / _DT) :]))))


def _sag(values: dict[str, Any], folder: Path) -> float:
    """Return the furthest that a joint goes in 2 s after the regulator has died under the load."""
    plant = values["plant"] | {"payload_times": [2.0]}
    file = parameter_file(folder, values | {"plant": plant, "reference": {}})
    with started(
        "ddor_ros.cli", "run", "robot", "--params", file, "--bag", "kill", cwd=folder
    ) as run:
        time.sleep(20)
        nodes_of(run)["regulator"].kill()
        time.sleep(3)
    series = read_bag([folder / "kill"]).series
    end = next(own for name, own in series.items() if name.endswith("/error/position")).times[-1]
    moves = [
        own.values[(own.times >= end) & (own.times < end + 2)]
        for name, own in series.items()
        if "/joint_states/" in name and name.endswith("/position")
    ]
    if min(map(len, moves)) < 1.8 / _DT:
        raise RuntimeError("The plant did not run on for 2 s.")
    return max(np.abs(own - own[0]).max() for own in moves)


def table() -> str:
    """Run it once, with a plant that waits for no command."""
    arm = ur5e()
    with tempfile.TemporaryDirectory() as name:
        values = _values(arm, folder := Path(name))
        ddor("run", "experiment", "--params", file := parameter_file(folder, values), cwd=folder)
        ddor("design", "--params", file, cwd=folder)
        values["plant"] |= {"payload": arm.payload, "payload_times": [_PICKED_UP]}
        file = parameter_file(folder, values | {"duration": _SECONDS})
        ddor("run", "robot", "--params", file, "--bag", "run", cwd=folder)
        traces, sag = read_run(folder / "run").traces, _sag(values, folder)
    errors = np.concatenate([own.error[own.times > own.times[0] + 4] for own in traces])
    ours, theirs = np.sqrt(np.nanmean(errors**2)), _rival(arm, values)
    faults = sum(event.kind == "faulted" for event in traces[0].events)
    return (
        f"Over ROS 2 at {1 / _DT:.0f} Hz the UR5e has {at_most(faults, 0, 'd')} faults and an RMS "
        f"error of {1e3 * ours:.2f} mrad. That is {at_most(ours / theirs, 1)} of the PID's in one "
        f"process. After `kill -9` under the load, it moves by {at_most(sag, 0.05, '.3f')} rad.\n"
    )
