"""`ddor design` with an angle, and `ddor export` of its table."""

import json

import numpy as np
import pytest

from ddor_ros import Experiment, load_design, save_design
from ddor_ros.cli.main import main
from support.cogging import MOTOR


@pytest.mark.parametrize("suffix", ["csv", "npz"])
def test_the_angle_is_read_beside_the_other_signals(tmp_path, suffix):
    columns = {"t": np.arange(200) / 100, "u": np.arange(200) % 3, "y": np.arange(200) % 7}
    columns["shaft"] = (np.arange(200) / 10) % (2 * np.pi)
    np.savez(tmp_path / "r.npz", **columns)
    np.savetxt(tmp_path / "r.csv", np.transpose([*columns.values()]), header="t u y shaft")
    record = Experiment.load(tmp_path / f"r.{suffix}", "u", "y", angle="shaft")
    np.testing.assert_allclose(record.angle, np.arange(200) / 10, atol=1e-9)


def test_a_design_with_an_angle_gets_a_page_with_its_orders(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    record = MOTOR.record(3)
    np.savez("r.npz", u=record.u, y=record.y, shaft=record.angle, dt=record.dt)
    command = ["design", "r.npz", "--input", "u", "--output", "y", "-o", "d.json"]
    assert main([*command, "--per-turn", "1", "100"]) == 2
    assert "go together" in capsys.readouterr().err
    more = ["--per-turn", "1", "100", "--angle", "shaft", "--report", "d.html", "--json"]
    assert main(command + more) == 0 and json.loads(capsys.readouterr().out)["order"] == 1
    assert load_design("d.json").ripple.table.played().orders[0] == 36
    assert "Ripple" in (tmp_path / "d.html").read_text()


def test_the_table_is_exported_for_a_drive(tmp_path, capsys, cogging_design, motor_design):
    file, table = str(tmp_path / "d.json"), tmp_path / "table.csv"
    save_design(cogging_design, file)
    assert main(["export", file, "-o", str(table), "--rows", "1024"]) == 0
    assert "do not repeat with a turn: 20.7" in capsys.readouterr().err
    angles, commands = np.loadtxt(table, delimiter=",", skiprows=1).T
    expected = 0.15 * np.cos(36 * angles) - 0.04 * np.sin(12 * angles) - 0.03 * np.cos(72 * angles)
    assert len(angles) == 1024 and np.std(commands - expected) < 0.004

    assert main(["export", file, "--orders"]) == 0
    first = capsys.readouterr().out.splitlines()[1].split(",")
    assert list(map(float, first)) == pytest.approx([36, 0.15, 0], abs=0.02)
    save_design(motor_design, tmp_path / "plain.json")
    for arguments, cause in (
        ([file, "-o", str(table)], "exists"),
        ([file, "--rows", "100"], "the table needs"),
        ([str(tmp_path / "plain.json")], "has no ripple"),
    ):
        assert main(["export", *arguments]) == 2 and cause in capsys.readouterr().err
