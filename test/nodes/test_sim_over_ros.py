"""Whole simulations, a process for each node."""

import json
import time

import numpy as np
import pytest

from benchmarks.measured import pairs
from benchmarks.scoring import Score, design
from ddor_ros import save_design
from ddor_ros.records.bags.run import read_run
from ddor_ros.report.summary import RunSummary
from ddor_ros.sim.scenario import Scenario
from ddor_ros.sim.simulation import simulate
from support.processes import PATIENT, ddor, parameter_file

pytestmark = pytest.mark.slow


def over_ros(file, folder):
    result = ddor("run", "sim", "--params", file, "--bag", folder / "bag")
    assert result.returncode == 0 and "Traceback" not in result.stderr, result.stderr
    assert " ended locked: " in result.stdout
    return read_run(folder / "bag").traces


def assert_same(recorded, simulated):
    for part in ("times", "output", "error", "command", "frequencies_hz", "theta"):
        np.testing.assert_allclose(getattr(recorded, part), getattr(simulated, part), atol=1e-9)


@pytest.mark.long
def test_the_demo_locks_on_2_rad_per_s_and_equals_the_simulation(tmp_path):
    result = ddor("demo", "--out", tmp_path)
    assert result.returncode == 0 and "Traceback" not in result.stderr, result.stderr
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert abs(2 * np.pi * summary["frequencies_hz"][0] - 2) < 1e-4
    assert summary["error_peak"] < 1e-3 * summary["signal_rms"]
    assert (tmp_path / "error_and_theta.png").read_bytes().startswith(b"\x89PNG")
    assert "joint locked after" in (tmp_path / "report.html").read_text()
    assert_same(*read_run(tmp_path / "bag").traces, *simulate(Scenario.load("sim", None)))
    again = ddor("demo", "--out", tmp_path)
    assert again.returncode == 2 and "never overwritten" in again.stderr


@pytest.mark.long
def test_the_two_mass_plant_locks_and_equals_the_simulation(tmp_path):
    file = parameter_file(tmp_path / "p.yaml", "two_mass", duration=7.0)
    (trace,) = over_ros(file, tmp_path)
    assert_same(trace, *simulate(Scenario.load("sim", file)))
    noise = 0.0132 * np.random.default_rng(0).standard_normal(len(trace.times))
    score = Score.of(trace.error - noise, trace.reference, round(500 / 2.2))
    assert score.lock <= 4 and score.attenuation >= 50 and score.peak <= 1.5


@pytest.mark.long
def test_all_three_followers_lock_on_the_leaders_tone(tmp_path):
    file = parameter_file(tmp_path / "p.yaml", "followers", duration=4.0)
    traces = {trace.name: trace for trace in over_ros(file, tmp_path)}
    assert len(traces) == 3
    for simulated in simulate(Scenario.load("sim", file)):
        trace = traces[simulated.name]
        assert_same(trace, simulated)
        summary = RunSummary.of(trace)
        assert summary.locked and summary.frequencies_hz == [pytest.approx(2.1, rel=2e-3)]


@pytest.mark.long
def test_a_design_from_half_a_real_record_locks_on_the_other_half(tmp_path, data):
    lines = (data / "records" / "bldc_motor.csv").read_text().splitlines(keepends=True)
    (tmp_path / "half.csv").write_text("".join(lines[: len(lines) // 2]))
    options = ["--input", "duty", "--output", "speed", "--band", 1, 10, "--constant", "--order", 2]
    assert ddor("design", "half.csv", *options, "-o", "motor.json", cwd=tmp_path).returncode == 0
    save_design(design(pairs()["motor"][1], (1, 10)).design, tmp_path / "plant.json")
    file = parameter_file(
        tmp_path / "p.yaml",
        duration=2.5,
        designs=["motor.json"],
        plant={"design": "plant.json", "noise": 0.05},
        reference={"tones_hz": [4.7], "amplitudes": [20], "offset": [50]},
    )
    summary = RunSummary.of(*over_ros(file, tmp_path))
    assert summary.locked and summary.frequencies_hz == [pytest.approx(4.7, rel=1e-3)]


@pytest.mark.parametrize(
    "order", ["plant exosystem regulator identifier", "identifier regulator exosystem plant"]
)
@pytest.mark.long
def test_the_order_of_starting_does_not_matter(bench, order):
    values = {
        "lockstep": True,
        "designs": [],
        "duration": 4.0,
        "paced_by": ["identifier/horizon"],
        "plant": {"dt": 0.01, "numerator": [20.0], "denominator": [1.0, 10.0]},
        "reference": {"tones_hz": [2.3]},
        "design": {"band_hz": [1.0, 6.0]},
    }
    started = {}
    for role in order.split():
        started[role] = bench.start(role, **values)
        # A plant that starts last may have finished before it is seen here.
        bench.wait(
            lambda role=role: (
                started[role].popen.poll() == 0
                or (role, bench.namespace) in bench.node.get_node_names_and_namespaces()
            )
        )
    bench.wait(lambda: started["plant"].popen.poll() == 0 and bench.is_locked_on(2.3, 1e-4))


def test_a_free_running_plant_is_regulated_and_ctrl_c_ends_it_quietly(bench):
    plant = {"dt": 0.02, "numerator": [2], "denominator": [1, 1], "noise": 0.001}
    values = {
        "reference": {"tones_hz": [0.8], "rate": 20},
        "design": {"band_hz": [0.4, 2], "u_limits": [-8, 8]},
    }
    run = bench.launch("sim", lockstep=False, designs=[], plant=plant, **PATIENT, **values)
    bench.wait(lambda: bench.is_locked_on(0.8, 0.03))
    run.interrupt()
    assert run.wait() == 0


def test_ctrl_c_while_the_nodes_start_is_quiet(bench):
    run = bench.spawn("ddor_ros.cli", "run", "sim")
    bench.wait(lambda: len(run.child_ids()) == 4)
    time.sleep(0.1)
    run.interrupt()
    assert run.wait() == 0
