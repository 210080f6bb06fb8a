"""The fit on measured records, on data that the design never saw."""

import numpy as np
from scipy import optimize

from benchmarks.markdown import markdown
from benchmarks.plants import DATA, Plant
from benchmarks.scoring import design
from ddor_ros import DdorError, Experiment, Regulator

NEEDS_DATA = True
RECORDS = DATA / "records"
#: The newtons of one volt on the EMPS axis.
NEWTONS = 35.15


def free_run_fit(plant: Plant, record: Experiment) -> float:
    """Return 100·(1 - ‖y - ŷ‖/‖y - ȳ‖), with the initial state and the offsets fitted."""
    rest = np.zeros(len(record))
    free = [plant.run(rest, start) for start in np.eye(len(plant.b))]
    basis = np.column_stack([*free, rest + 1, plant.run(rest + 1)])
    miss = record.y - plant.run(record.u)
    miss -= basis @ np.linalg.lstsq(basis, miss, rcond=None)[0]
    return float(100 * (1 - np.linalg.norm(miss) / np.linalg.norm(record.y - record.y.mean())))


def design_fit(regulator: Regulator, record: Experiment) -> float:
    """Return that score for a design's model. With friction it starts from rest, and only the
    offsets are fitted."""
    plant, friction, delay = Plant.of(regulator), regulator.design.friction, regulator.report.delay
    if friction is None:
        return free_run_fit(plant, record)
    a, b, c = plant.a, plant.b, plant.c @ np.linalg.matrix_power(plant.a, delay)
    (row, held), size, y = friction.motion(a, b, c), friction.size, record.y[delay:]
    by_state, by_push = row @ a, float(row @ b) + held

    def miss(offset: float) -> float:
        state, outputs = np.zeros(len(b)), []
        for u in (record.u[: len(y)] + offset).tolist():
            outputs.append(c @ state)
            state = a @ state + b * (u - min(max(by_state @ state / by_push + u, -size), size))
        return float(np.std(y - outputs) / y.std())

    best = optimize.minimize_scalar(miss, bounds=(-size, size), options={"xatol": size / 500})
    return float(100 * (1 - best.fun))


def halves(record: Experiment) -> tuple[Experiment, Experiment]:
    """Split a record in two."""
    middle = len(record) // 2
    first, second = slice(middle), slice(middle, None)
    return tuple(Experiment(record.u[part], record.y[part], record.dt) for part in (first, second))


def pairs() -> dict[str, tuple[Experiment, Experiment, tuple[float, float]]]:
    """Return each record to design from, the one to score on, and a band."""
    emps = [
        Experiment.load(RECORDS / f"DATA_EMPS{end}.mat", "vir", "qm") for end in ("", "_PULSES")
    ]
    return {
        "motor": (*halves(Experiment.load(RECORDS / "bldc_motor.csv", "duty", "speed")), (1, 10)),
        "arm": (*halves(Experiment.load(RECORDS / "robot_arm.dat", 1, 2, dt=1)), (0.02, 0.2)),
        "EMPS": (*emps, (0.5, 5)),
        "flutter": (*halves(Experiment.load(RECORDS / "flutter.dat", 1, 2, dt=1)), (0.01, 0.2)),
    }


def table() -> str:
    """Design with the order not given, and score the model on the unseen record."""
    rows = []
    for name, (seen, unseen, band) in pairs().items():
        target = {"motor": 90, "arm": 95, "EMPS": "90, and 20.4 N ± 15%"}.get(name, "")
        try:
            regulator = design(seen, band)
        except DdorError:
            rows.append([name, "refused", "", "", "", target])
            continue
        report, fit = regulator.report, design_fit(regulator, unseen)
        friction = f"{report.friction:.3g}" if report.friction else "none"
        if report.friction and name == "EMPS":
            friction = f"{NEWTONS * report.friction:.1f} N"
        rows.append([name, f"{fit:.1f}", report.order, report.delay, friction, target])
    return markdown(["record", "fit", "order", "delay, samples", "dry friction", "target"], rows)
