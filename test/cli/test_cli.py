import json
import subprocess
import sys

import numpy as np
import pytest

from benchmarks.pid import Pid
from benchmarks.tasks import JOINTS, late_error, load_of
from ddor_ros import Regulator, load_design
from ddor_ros.cli.main import main
from support.interrupts import PRESSED
from support.processes import environment


@pytest.fixture
def arguments(tmp_path, motor_record):
    columns = np.column_stack(
        [np.arange(4000) * 0.002, motor_record.u[:4000], motor_record.y[:4000]]
    )
    np.savetxt(tmp_path / "run.csv", columns, delimiter=",", header="t,Duty,speed [rad/s]")
    signals = ["--input", "duty", "--output", "3", "--band", "1", "20"]
    return ["design", str(tmp_path / "run.csv"), *signals, "-o", str(tmp_path / "d.json")]


def test_design_shows_progress_and_reports(arguments, capsys):
    assert (
        main(
            [
                *arguments,
                "--tones",
                "2",
                "--constant",
                "--limits",
                "-1e1",
                "5",
                "--deadband",
                "2e-3",
            ]
        )
        == 0
    )
    out, err = capsys.readouterr()
    assert "fitting the plant" in err
    for label in (
        "order           2",
        "delay           1",
        "validation fit",
        "margins",
        "an error of 0.002 is left alone",
        "lock time",
    ):
        assert label in out
    assert load_design(arguments[-1]).specification.u_limits == (-10, 5)
    assert load_design(arguments[-1]).deadband == 0.002


def test_json_is_all_that_is_printed(arguments, capsys):
    assert main([*arguments, "--json", "--order", "3"]) == 0
    assert json.loads(capsys.readouterr().out)["order"] == 3
    assert main(["simulate", "--params", "ripple", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["locked"] and result["joints"][0]["frequencies_hz"] == [
        pytest.approx(4.3, rel=1e-3)
    ]


def test_the_choices_on_learning_reach_the_design(arguments, capsys):
    assert main([*arguments, "--late-samples", "3"]) == 0
    assert "3 more sample(s) of delay" in capsys.readouterr().out
    assert main([*arguments, "--no-learn"]) == 0
    assert not load_design(arguments[-1]).specification.learn


@pytest.mark.parametrize(
    "naming",
    [
        ["--forecast-output", "error"],
        ["--forecast-reference", "wanted"],
        ["--forecast-reference", "=1.5"],
    ],
)
def test_a_forecast_is_printed_and_drawn(arguments, tmp_path, capsys, naming):
    task = JOINTS["speed loop"].task(load_of("rough", count=2500), 1.5)
    error, command = task.run_on_error(Pid(5, 0.2, 0, 0))
    error += task.noise
    columns = np.column_stack(
        [np.arange(2500) * 0.002, command, error + 1.5, error, task.reference]
    )
    np.savetxt(tmp_path / "log.csv", columns, delimiter=",", header="t,duty,speed,error,wanted")
    options = ["--constant", "--forecast", str(tmp_path / "log.csv"), *naming]
    assert main([*arguments, *options, "--json", "--report", str(tmp_path / "d.html")]) == 0
    forecast = json.loads(capsys.readouterr().out)["forecast"]
    run = task.run_on_error(Regulator(load_design(arguments[-1])))[0] + task.noise
    assert forecast["error_rms"] == pytest.approx(late_error(run), rel=0.15)
    assert forecast["logged_error_rms"] == pytest.approx(late_error(error))
    assert f"where the log has {late_error(error):.3g}" in (tmp_path / "d.html").read_text()


def test_bad_input_gives_a_short_message(arguments, capsys):
    for change, cause in [
        (["--input", "volts"], "no signal 'volts'"),
        (["--band", "1", "400"], "carries only"),
        (["--forecast", "missing.csv"], "missing.csv does not exist"),
        (["--forecast-output", "error"], "need --forecast LOG"),
        (["--forecast", arguments[1], "--forecast-reference", "=fast"], "must be a number"),
        (["--no-learn", "--late-samples", "1"], "only to a design that learns"),
        (["-o", arguments[1]], "not a design file"),
    ]:
        assert main([*arguments, *change, "--json"]) == 2
        out, err = capsys.readouterr()
        assert out == "" and cause in err and err.count("\n") == 1


def test_ctrl_c_in_scs_ends_a_design_quietly(arguments, tmp_path):
    command = [sys.executable, "-m", "support.interrupts", "solve", "ddor_ros.cli", *arguments]
    result = subprocess.run(
        [*command, "--solver", "scs"], env=environment(), capture_output=True, text=True
    )
    assert (result.returncode, result.stdout) == (130, "") and PRESSED in result.stderr
    assert "Traceback" not in result.stderr and not (tmp_path / "d.json").exists()


@pytest.mark.parametrize("module", ["cli.main", "nodes.regulator", "nodes.watchdog"])
def test_a_start_imports_no_solver_and_no_plotting(module):
    code = f"import sys, ddor_ros.{module}; print({{'cvxpy', 'matplotlib'}} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], env=environment()) == b"set()\n"
