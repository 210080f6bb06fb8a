"""Help in choosing the signals, and files that have been misread."""

import json

import numpy as np
import pytest

from ddor_ros import Experiment, RecordError
from ddor_ros.cli.main import main
from ddor_ros.records import experiment
from support.layouts import FILES, U, Y, rows
from support.processes import parameter_file

BOTH = "duty", "speed"


@pytest.mark.parametrize("name", ["run.csv", "sheet.xlsx", "rows.json", "new_scope.mat"])
def test_without_signals_they_are_listed_with_their_rates_and_ranges(tmp_path, capsys, name):
    text = "time,mode,duty,speed\n" + rows("{t:.2f},run,{u},{y}\n")
    FILES.get(name, lambda path: path.write_text(text))(tmp_path / name)
    assert main(["design", str(tmp_path / name), "--json"]) == 0
    listed = json.loads(capsys.readouterr().out)["signals"]
    duty, speed = (next(one for one in listed if name in one["name"]) for name in BOTH)
    assert duty["rate_hz"] == pytest.approx(100)
    assert (duty["min"], speed["max"], speed["samples"]) == (U.min(), Y.max(), 120)
    assert main(["design", str(tmp_path / name), "-o", str(tmp_path / "d.json")]) == 2
    assert "100 Hz" in capsys.readouterr().out


def test_a_page_calls_a_signal_by_its_name(tmp_path, monkeypatch, motor_record):
    monkeypatch.chdir(tmp_path)
    columns = [np.arange(3000) * 0.002, motor_record.u[:3000], motor_record.y[:3000]]
    np.savetxt("run.csv", np.transpose(columns), header="t_now duty speed")
    options = "--input", "2", "--output", "3", "--band", "1", "20", "-o", "d.json"
    assert main(["design", "run.csv", *options, "--time", "t_now", "--report", "d.html"]) == 0
    assert "from duty to speed" in (tmp_path / "d.html").read_text()


def test_running_out_of_memory_is_one_line(tmp_path, monkeypatch):
    monkeypatch.setattr(experiment, "read_files", lambda *_: np.empty(2**58))
    with pytest.raises(RecordError, match="not enough memory to read"):
        Experiment.load(tmp_path / "run.csv", "u", "y")


def test_an_empty_name_for_the_bag_is_called_that(tmp_path, capsys):
    file = parameter_file(
        tmp_path / "p.yaml", experiment={"bag": "", "band_hz": [1, 4], "amplitude": [1]}
    )
    assert main(["run", "experiment", "--params", str(file)]) == 2
    assert "experiment.bag is empty" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "signals", "dt", "gain"),
    [
        ("angle_first.txt", (3, 2), 0.01, 0.2),
        ("solver_step.mat", ("data[1]", "data[2]"), None, 0.2),
        ("stamp_pair_sparse.csv", ("data[0]", "elbow/velocity"), None, 0.2),
        ("scope_increment.csv", ("CH1", "CH2"), None, 0.2),
        ("nbsp_thousands.csv", BOTH, None, 200),
        ("stray_reply.txt", (2, 3), 0.01, 0.2),
        ("ros1.bag", ("/duty/data", "/speed/data"), None, 0.2),
        ("controller_state_bag", ("dof_states[0]/output", "dof_states[0]/feedback"), None, 0.2),
        *((name, BOTH, 0.01, 0.2) for name in ("plotter_labels.txt", "arrays.json")),
        *((f"{name}.csv", BOTH, None, 0.2) for name in ("sim_time", "note_two_lines", "mean_row")),
        *((f"{name}.mat", BOTH, None, 0.2) for name in ("with_object", "scope_struct")),
        *((name, BOTH, None, 0.2) for name in ("no_x_column.lvm", "sheet.xlsx")),
    ],
)
def test_the_awkward_files_give_their_plant(data, name, signals, dt, gain):
    record = Experiment.load(data / "awkward" / name, *signals, dt)
    weights = np.linalg.lstsq(np.c_[record.y, record.u][:-1], record.y[1:], rcond=None)[0]
    assert (len(record), record.dt) == (1500, 0.01) and weights == pytest.approx([0.9, gain], 0.01)


@pytest.mark.parametrize("signals", [BOTH, BOTH[::-1]])
def test_the_awkward_closed_loop_is_refused_both_ways(data, tmp_path, capsys, signals):
    options = "--input", signals[0], "--output", signals[1], "--band", "1", "6"
    file = data / "awkward" / "closed_loop.csv"
    assert main(["design", str(file), *options, "-o", str(tmp_path / "d.json")]) == 2
    assert "closed loop without excitation" in capsys.readouterr().err
