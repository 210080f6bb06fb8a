import json

import numpy as np
import pytest

from benchmarks.plants import CASES
from benchmarks.scoring import close_loop, design
from ddor_ros import DesignFileError, OutputError, Regulator, load_design, save_design


@pytest.mark.parametrize("options", [{}, {"learn": False}, {"method": "paper"}])
def test_a_stored_design_runs_exactly_as_the_original(tmp_path, motor_record, options):
    made = design(motor_record, (1, 20), constant=True, solver="riccati", **options).design
    save_design(made, tmp_path / "new" / "d.json")
    stored = load_design(tmp_path / "new" / "d.json")
    assert (stored.specification, stored.report) == (made.specification, made.report)
    reference = 0.5 + np.sin(0.05 * np.arange(8000))
    runs = [close_loop(CASES["motor"].plant, Regulator(d), reference) for d in (made, stored)]
    np.testing.assert_allclose(*runs, atol=1e-9)
    assert np.abs(runs[1][0][-200:]).max() < 1e-2


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda d: d.update(version=3), "format version 3"),
        (lambda d: d.update(format="other"), "not a design file"),
        (lambda d: d.pop("model"), "'model' is missing"),
        (lambda d: d.update(dt=0), "dt must be a positive number"),
        (lambda d: d["model"]["H1"].pop(), "H1 must have shape"),
        (lambda d: d["model"].update(H2=[float("nan")] * 3), "H2 must be finite"),
        (lambda d: d["gain"].update(feedback=[1e4] * len(d["gain"]["feedback"])), "unstable"),
        (lambda d: d["gain"].update(direct=[1.0, 2.0]), "direct must have shape"),
        (lambda d: d["plan"]["poles"][0].__setitem__(0, 1.5), "poles must be stable"),
        (lambda d: d["plan"]["prior"]["predictor"].pop(), "predictor must have shape"),
        (lambda d: d["specification"].update(learn=False, late_samples=None), "only to a design"),
        (lambda d: d.update(plan=[]), "damaged"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, motor_design, spoil, cause):
    path = tmp_path / "d.json"
    save_design(motor_design, path)
    content = json.loads(path.read_text())
    spoil(content)
    path.write_text(json.dumps(content))
    with pytest.raises(DesignFileError, match=cause):
        load_design(path)


def test_only_a_design_is_ever_replaced(tmp_path, motor_design):
    record = tmp_path / "run.csv"
    record.write_text("u,y\n1,2\n")
    with pytest.raises(OutputError, match="not a design file"):
        save_design(motor_design, record)
    save_design(motor_design, tmp_path / "d.json")
    save_design(motor_design, tmp_path / "d.json")
    assert record.read_text() == "u,y\n1,2\n"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["d.json", "run.csv"]
