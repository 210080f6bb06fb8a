"""Two MuJoCo arms, in one process and over ROS 2, beside computed torque with the true model."""

import contextlib
import io
import tempfile
from pathlib import Path
from typing import Any

import mujoco
import numpy as np

from benchmarks import peers
from benchmarks.arm_scenarios import arms
from benchmarks.coupled.simulated_bag import SimulatedBag, designed
from benchmarks.markdown import markdown, marked, over_seeds
from benchmarks.plants import Plant
from benchmarks.processes import ddor, parameter_file
from benchmarks.scoring import on_both_cores, on_each_seed
from ddor_ros import GainError, save_design
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.specification import Specification
from ddor_ros.records.bags.run import read_run
from ddor_ros.sim.exosystem import Exosystem
from ddor_ros.sim.rig import Rig
from ddor_ros.sim.scenario import Scenario
from ddor_ros.sim.scenario_file import ScenarioFile
from ddor_ros.sim.simulation import simulate

NEEDS_DATA = True
_SECONDS, _SCORED = 40.0, 10.0


def _percent(errors: Array, references: Array, dt: float) -> Array:
    """Return each joint's RMS error at the end, in percent of its reference's motion."""
    errors, references = (
        np.array(rows)[:, -round(_SCORED / dt) :] for rows in (errors, references)
    )
    return 100 * np.sqrt(np.mean(errors**2, axis=1)) / references.std(axis=1)


def _of_traces(traces: list[Any], dt: float) -> Array:
    return _percent([trace.error for trace in traces], [trace.reference for trace in traces], dt)


def over_ros(values: dict[str, Any]) -> Array:
    """Return the errors after the three commands, in real time."""
    with tempfile.TemporaryDirectory() as name:
        file = parameter_file(folder := Path(name), values | {"duration": _SECONDS})
        ddor("run", "experiment", "--params", file, cwd=folder)
        ddor("design", "--params", file, cwd=folder)
        ddor("run", "robot", "--params", file, "--bag", "run", cwd=folder)
        traces = {trace.name: trace for trace in read_run(folder / "run").traces}
    return _of_traces([traces[joint] for joint in values["joints"]], values["plant"]["dt"])


def _in_one_process(arm: str, seed: int) -> Array:
    values = arms()[arm] | {"duration": _SECONDS}
    values["experiment"] = values["experiment"] | {"seed": seed}
    with tempfile.TemporaryDirectory() as name, contextlib.redirect_stderr(io.StringIO()):
        values["designs"] = [str((folder := Path(name)) / "arm.json")]
        file = ScenarioFile(path := parameter_file(folder, values), {})
        bag = SimulatedBag(file.values("/plant"), file.values("/experiment"))
        asked = Specification(values["experiment"]["band_hz"], 3, True)
        try:
            save_design(designed([bag], asked)[0], values["designs"][0])
        except GainError:
            return np.full(len(bag.joints), np.inf)
        return _of_traces(simulate(Scenario.load("sim", path)), values["plant"]["dt"])


def _in_lockstep(flat: dict[str, Any], controllers: list[Any]) -> Array:
    """Run computed torque: each controller adds to the reference's acceleration, and the true
    gravity, inertia, damping and friction turn the sum into torques."""
    rig, exosystem, limit = Rig(flat), Exosystem(flat), np.array(flat["limits.command_max"])
    model, dofs, dt = rig.plant._model, rig.plant._dofs, rig.dt
    twin, errors = mujoco.MjData(model), []
    twin.qpos[:] = rig.plant._data.qpos
    path = np.array([exosystem.at(k * dt / 2) for k in range(2 * round(_SECONDS / dt) + 1)])
    # A command is held for a sample, so it is worked out for the middle of that.
    for now, middle, after in zip(path[:-1:2], path[1::2], path[2::2], strict=True):
        twin.qpos[rig.plant._positions], twin.qvel[dofs] = middle, (after - now) / dt
        errors.append(np.array([reading.position for reading in rig.readings]) - now)
        wanted = [each.step(e) for each, e in zip(controllers, errors[-1].tolist(), strict=True)]
        twin.qacc[dofs] = wanted + 4 * (after - 2 * middle + now) / dt**2
        mujoco.mj_inverse(model, twin)
        rig.advance(np.clip(twin.qfrc_inverse[dofs], -limit, limit))
    return _percent(np.transpose(errors), path[:-1:2].T, dt)


def _peer(case: tuple[str, bool]) -> Array:
    """Return each joint's least error under a PID, or under pyadrc."""
    values, runs = arms()[case[0]], []
    with tempfile.TemporaryDirectory() as folder:
        flat = ScenarioFile(parameter_file(Path(folder), values), {}).values("/plant")
    best = peers.best_adrc if case[1] else peers.best_pid
    # The stiffest tuning may not survive the limits, so one with a sample to spare is tried too.
    for delay in (0, 1):
        plant = Plant.continuous([1], [1, 0.1, 0], values["plant"]["dt"], delay)
        tuned = [
            best(plant, peers.tone_lines([tone], 0.5)) for tone in values["reference"]["tones_hz"]
        ]
        runs.append(_in_lockstep(flat, tuned))
    return min(runs, key=np.linalg.norm)


def table() -> str:
    """Give the worst joint's error, and the worst joint's over that of its better peer."""
    cases = [(arm, is_adrc) for arm in arms() for is_adrc in (False, True)]
    theirs = np.reshape(on_both_cores(_peer, cases), (-1, 2, 3))
    rows = []
    for (arm, values), ours, both in zip(
        arms().items(), on_each_seed(_in_one_process, arms()), theirs, strict=True
    ):
        real_time, best = over_ros(values), both.min(axis=0)
        ratio, refused = np.max(real_time / best), np.isinf(ours[:, 0])
        ours = ours[~refused]
        rows.append(
            [
                arm + f", **{refused.sum()} of {len(refused)} refused**" * bool(refused.any()),
                *(f"{each.max():.2g}%" for each in both),
                over_seeds(ours.max(axis=1), 2) + "%",
                over_seeds((ours / best).max(axis=1), 1),
                f"{real_time.max():.2g}%, {marked(f'{ratio:.2g}', ratio <= 1)}",
            ]
        )
    weak = arms()["shipped arm"]
    sizes = [0.75 * size for size in weak["experiment"]["amplitude"]]
    weak["experiment"] |= {"signal": "chirp", "amplitude": sizes}
    error, head = over_ros(weak).max(), ["arm", "PID", "pyadrc", "ddor_ros", "ratio", "over ROS 2"]
    return (
        f"{markdown(head, rows)}\nFrom a weak chirp, the shipped arm has "
        f"{marked(f'{error:.2g}%', error < 1)} over ROS 2.\n"
    )
