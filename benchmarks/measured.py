"""The fit on measured records, on data that the design never saw."""

import numpy as np

from benchmarks.markdown import markdown
from benchmarks.plants import DATA, Plant
from benchmarks.scoring import design
from ddor_ros import DdorError, Experiment

NEEDS_DATA = True
RECORDS = DATA / "records"


def free_run_fit(plant: Plant, record: Experiment) -> float:
    """Return 100·(1 - ‖y - ŷ‖/‖y - ȳ‖), with the initial state and the offsets fitted."""
    rest = np.zeros(len(record))
    free = [plant.run(rest, start) for start in np.eye(len(plant.b))]
    basis = np.column_stack([*free, rest + 1, plant.run(rest + 1)])
    miss = record.y - plant.run(record.u)
    miss -= basis @ np.linalg.lstsq(basis, miss, rcond=None)[0]
    return float(100 * (1 - np.linalg.norm(miss) / np.linalg.norm(record.y - record.y.mean())))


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
        target = {"motor": 90, "arm": 95}.get(name, "")
        try:
            regulator = design(seen, band)
        except DdorError:
            rows.append([name, "refused", "", "", target])
        else:
            report, fit = regulator.report, free_run_fit(Plant.of(regulator), unseen)
            rows.append([name, f"{fit:.1f}", report.order, report.delay, target])
    return markdown(["record", "fit", "order", "delay, samples", "target"], rows)
