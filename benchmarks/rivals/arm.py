"""The three commands on two MuJoCo arms in real time, beside the peers in lockstep."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import peers
from benchmarks.arm_scenarios import arms
from benchmarks.markdown import markdown, verdict
from benchmarks.plants import Plant
from benchmarks.processes import ddor, parameter_file
from benchmarks.scoring import design
from ddor_ros import DdorError, Experiment
from ddor_ros.control.arrays import Array
from ddor_ros.records.bags.run import read_run
from ddor_ros.report.summary import LOCKED, lock_sample, rms
from ddor_ros.sim.exosystem import Exosystem
from ddor_ros.sim.rig import Rig
from ddor_ros.sim.scenario_file import ScenarioFile

NEEDS_DATA = True
_SECONDS, _SCORED = 40.0, 10.0


def _signals(values: dict[str, Any]) -> list[tuple[str, str]]:
    joints = enumerate(values["joints"])
    return [(f"/commands/data[{i}]", f"/joint_states/{name}/position") for i, name in joints]


def three_commands(values: dict[str, Any], folder: Path) -> Array:
    """Return [error, reference, command], each with a row for every joint."""
    file = parameter_file(folder, values | {"duration": _SECONDS})
    ddor("run", "experiment", "--params", file, cwd=folder)
    ddor("design", "--params", file, cwd=folder)
    ddor("run", "robot", "--params", file, "--bag", "run", cwd=folder)
    traces = {trace.name: trace for trace in read_run(folder / "run").traces}
    rows = [traces[name] for name in values["joints"]]
    return np.array([[t.error, t.reference, t.command] for t in rows]).swapaxes(0, 1)


def _linearised(flat: dict[str, Any], delay: int) -> list[Plant]:
    """Return each joint as the inertia that it shows at rest, with the other joints free."""
    plants, torque = [], min(flat["limits.command_max"])
    for joint, push in enumerate(torque * np.eye(3)):
        speeds = []
        for share in (0.5, 1.0):
            rig = Rig(flat | {"plant.encoder_step": 0.0})
            rig.advance(flat["safe_command"] + share * push)
            speeds.append(rig.readings[joint].velocity)
        mobility = (speeds[1] - speeds[0]) / (0.5 * torque * rig.dt)
        plants.append(Plant.continuous([mobility], [1, 1, 0], rig.dt, delay))
    return plants


def _in_lockstep(flat: dict[str, Any], controllers: list[Any]) -> Array:
    rig, exosystem, limit = Rig(flat), Exosystem(flat), np.array(flat["limits.command_max"])
    log = np.empty((3, 3, round(_SECONDS / rig.dt)))
    for k in range(log.shape[2]):
        reference = exosystem.at(k * rig.dt)
        error = np.array([reading.position for reading in rig.readings]) - reference
        wanted = [each.step(e) for each, e in zip(controllers, error.tolist(), strict=True)]
        command = np.clip(np.add(wanted, flat["safe_command"]), -limit, limit)
        log[:, :, k] = error, reference, command
        rig.advance(command)
    return log


def _peers(values: dict[str, Any], folder: Path) -> Iterator[tuple[str, Array | None]]:
    flat = ScenarioFile(folder / "parameters.yaml", {}).values("/plant")
    tones, band = values["reference"]["tones_hz"], tuple(values["experiment"]["band_hz"])
    most = np.broadcast_to(flat["limits.command_max"], 3)
    room = list(zip(-most - flat["safe_command"], most - flat["safe_command"], strict=True))
    options = {"constant": True, "method": "paper", "solver": "riccati"}
    try:
        papers = [
            design(Experiment.load(folder / "arm_bag", *pair), band, u_limits=ends, **options)
            for pair, ends in zip(_signals(values), room, strict=True)
        ]
    except DdorError:
        yield "paper's identifier", None
    else:
        yield "paper's identifier", _in_lockstep(flat, papers)
    for name, best in (("PID", peers.best_pid), ("pyadrc", peers.best_adrc)):
        # Coupling can upset the stiffest tuning, so one with a sample to spare is tried too.
        logs = []
        for delay in (0, 1):
            joints = zip(_linearised(flat, delay), tones, strict=True)
            tuned = [best(plant, peers.tone_cost([tone], 0.5), tone) for plant, tone in joints]
            if best is peers.best_adrc:
                tuned = [each.within(ends) for each, ends in zip(tuned, room, strict=True)]
            logs.append(_in_lockstep(flat, tuned))
        yield name, min(logs, key=lambda log: rms(log[0]))


def _cells(log: Array | None, values: dict[str, Any]) -> list[str]:
    if log is None:
        return ["no design", "", "", ""]
    if rms(log[0]) > 1:
        return ["unstable", "", "", ""]
    dt, columns = values["plant"]["dt"], []
    end = slice(-round(_SCORED / dt), None)
    for error, reference, command, tone in zip(*log, values["reference"]["tones_hz"], strict=True):
        size, period = reference[end].std(), round(1 / (tone * dt))
        lock = lock_sample(error, LOCKED * size, period)
        columns.append(
            [
                f"{100 * rms(error[end]) / size:.3g}",
                "never" if lock is None else f"{lock / period:.1f}",
                f"{np.abs(error).max() / (size * 2**0.5):.2f}",
                f"{command.std():.3g}",
            ]
        )
    return [", ".join(cells) for cells in zip(*columns, strict=True)]


def _from_a_weak_chirp() -> str:
    values = arms()["shipped arm"]
    weaker = [0.75 * size for size in values["experiment"]["amplitude"]]
    values["experiment"] |= {"signal": "chirp", "amplitude": weaker}
    with tempfile.TemporaryDirectory() as folder:
        errors = _cells(three_commands(values, Path(folder)), values)[0]
    return f"{errors} (< 1: {verdict(all(float(each) < 1 for each in errors.split(', ')))})"


def table() -> str:
    """Give each figure for the three joints."""
    rows = []
    for name, values in arms().items():
        with tempfile.TemporaryDirectory() as folder:
            logs = {"**ddor_ros**": three_commands(values, Path(folder))}
            logs |= _peers(values, Path(folder))
        rows += [[name * ("*" in who), who, *_cells(log, values)] for who, log in logs.items()]
        end = slice(-round(_SCORED / values["plant"]["dt"]), None)
        ours, pid, adrc = (
            np.array([*map(rms, logs[who][0][:, end])]) for who in ("**ddor_ros**", "PID", "pyadrc")
        )
        ratios = ours / np.minimum(pid, adrc)
        cell = (
            ", ".join(f"{ratio:.2f}" for ratio in ratios) + f" (≤ 1: {verdict(ratios.max() <= 1)})"
        )
        rows.append(["", "ddor_ros over the better of those two", cell, "", "", ""])
    rows.append(["shipped arm", "ddor_ros from a weak chirp", _from_a_weak_chirp(), "", "", ""])
    head = ["RMS error, %", "lock, periods", "peak error", "RMS torque about its mean, N·m"]
    return markdown(["arm", "controller", *head], rows)
