"""Two arms that move and pick up a load, beside rivals that have the true model."""

import numpy as np
from scipy import signal

from benchmarks.arms.machines import Machine, ModelPid, log_of, run, seven_joints, ur5e
from benchmarks.markdown import at_most, markdown, over_seeds
from benchmarks.plants import DATA
from benchmarks.scoring import on_each_seed
from ddor_ros import ArmModel, Experiment, Regulator

NEEDS_DATA = True
ARMS = {"UR5e": ur5e, "seven joints": seven_joints}
_TARGETS = 0.2, 0.4, 1


def figures(errors: np.ndarray) -> list[float]:
    """Return the RMS error from 4 to 12 s of 24 and after that, and the largest, in mrad or mm."""
    parts = np.split(1e3 * errors, [len(errors) // 6, len(errors) // 2])[1:]
    return [*(np.sqrt(np.mean(part**2)) for part in parts), 1e3 * np.abs(errors).max()]


def _runs(name: str, seed: int) -> list[list[float]]:
    arm = ARMS[name]()
    ours = Regulator.from_experiment(log_of(arm, seed), urdf=arm.urdf(seed))
    machines = [Machine(arm) for _ in range(3)]
    controls = ModelPid(machines[0], 37, False), ModelPid(machines[1], 37, True), ours
    return [figures(run(arm, *pair, seed)) for pair in zip(machines, controls, strict=True)]


def real_arm() -> tuple[float, float]:
    """Return how much of a UR10e's currents the fitted model misses, and the robot's own."""
    folder, joints = DATA / "arms", range(1, 7)
    names = ([f"{kind}{joint}" for joint in joints] for kind in ("current", "position"))
    model = ArmModel.fit(Experiment.load(folder / "ur10e_fit.csv", *names), folder / "ur10e.urdf")
    log = np.genfromtxt(folder / "ur10e_check.csv", delimiter=",", names=True)
    sections = signal.butter(4, 4, fs=1 / np.diff(log["time"]).mean(), output="sos")

    def smooth(rows: np.ndarray) -> np.ndarray:
        return signal.sosfiltfilt(sections, rows, axis=0)

    q, currents, theirs = (
        smooth(np.transpose([log[f"{kind}{joint}"] for joint in joints]))
        for kind in ("position", "current", "target_current")
    )
    v = np.gradient(q, np.diff(log["time"]).mean(), axis=0)
    ours = smooth(model.inverse_dynamics(q, v, np.gradient(v, np.diff(log["time"]).mean(), axis=0)))
    misses = np.linalg.norm([ours - currents, theirs - currents], axis=1)
    return tuple(np.mean(misses / np.linalg.norm(currents, axis=0), axis=1))


def table() -> str:
    """Give each figure over the seeds, and its ratio to computed torque's in the same run."""
    rows = []
    for arm, runs in zip(ARMS, on_each_seed(_runs, ARMS), strict=True):
        for index, name in enumerate(("PID with true gravity", "computed torque", "ddor_ros")):
            rows.append([arm * (not index), name, *map(over_seeds, runs[:, index].T)])
        ratios = (runs[:, 2] / runs[:, 1]).T
        rows.append(["", "ratio (≤0.2, 0.4, 1)", *map(over_seeds, ratios, _TARGETS)])
    head, (ours, theirs) = ["arm", "", "4 to 12 s", "12 to 24 s", "largest"], real_arm()
    return (
        f"{markdown(head, rows)}\nOf the real UR10e's currents the model misses {ours:.1%} and the "
        f"robot's own {theirs:.1%}, a ratio of {at_most(ours / theirs, 1.15)}.\n"
    )
