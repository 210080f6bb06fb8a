import json

import numpy as np
import pytest

from ddor_ros import Experiment, RecordError
from ddor_ros.control.supervision.excitation import KINDS, excitation
from support.bench import DT, PLANT
from support.processes import ddor

EXPERIMENT = {"band_hz": [1, 6], "amplitude": [2], "duration": 6, "ramp": 0.3, "bag": "bag"}


def test_each_joint_is_excited_in_turn_and_its_bag_gives_a_design(bench):
    bench.joints, bench.state, bench.reference = (
        ["elbow", "<wrist>", "idle"],
        np.zeros((3, 1)),
        None,
    )
    settings = {**EXPERIMENT, "amplitude": [2, 1, 0], "keep_holding": False}
    run = bench.launch("experiment", experiment=settings, hold={"kp": [0.5]})
    bench.run_until(lambda: len(bench.commands) > 0)
    # Patiently, since the record must hold exactly the commands that were applied.
    bench.run_until(lambda: run.popen.poll() is not None, patience=3)
    assert run.wait() == 0
    assert np.abs(np.diff(bench.commands, axis=0)[:70]).max() < 0.2
    bag = bench.folder / "bag"
    record = Experiment.load(bag, "/commands/data[1]", "/joint_states/<wrist>/position")
    assert (len(record), record.dt) == (600, pytest.approx(DT))
    np.testing.assert_allclose(record.y, PLANT.run(record.u), atol=1e-9)
    with pytest.raises(RecordError, match="not excited"):
        Experiment.load(bag, "/commands/data[2]", "/joint_states/idle/position")
    signals = ["--input", "/commands/data[0]", "--output", "/joint_states/elbow/position"]
    result = ddor("design", bag, *signals, "--band", 1, 6, "-o", bench.folder / "d.json", "--json")
    assert json.loads(result.stdout)["validation_fit"] > 99
    again = ddor(
        "run", "experiment", "--params", bench.parameters(experiment=settings), cwd=bench.folder
    )
    assert again.returncode == 2 and "never overwritten" in again.stderr


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"limits": {"position_max": [0.4]}}, "outside its limits of -inf to 0.4"),
        ({"limits": {"command_max": [2.3]}, "hold": {"kp": [4]}}, "would get the command"),
    ],
)
def test_a_crossed_limit_aborts_to_the_safe_command(bench, values, cause):
    bench.reference = None
    settings = {**EXPERIMENT, "keep_holding": False, "signal": "binary"}
    run = bench.start("experiment", experiment=settings, safe_command=[0.1], **values)
    bench.run_until(lambda: run.popen.poll() is not None)
    assert run.wait() == 2 and cause in run.output
    bench.wait(lambda: bench.commands[-1] == [0.1])
    assert (bench.folder / "bag" / "metadata.yaml").exists()


def test_the_hold_after_the_experiment_gives_way_to_the_regulator(bench):
    bench.reference = None
    settings = {**EXPERIMENT, "duration": 1}
    run = bench.launch("experiment", experiment=settings, hold={"kp": [0.5]})
    bench.run_until(lambda: "Holding until" in run.output)
    bench.start("regulator")
    bench.run_until(lambda: run.popen.poll() is not None)
    assert run.wait() == 0 and "left to it" in run.output
    bench.wait(lambda: bench.node.count_publishers("commands") == 1)
    count = len(bench.commands)
    bench.run(10)
    assert len(bench.commands) >= count + 10


def test_it_aborts_when_measurements_stop(bench):
    bench.reference = None
    run = bench.start("experiment", experiment=EXPERIMENT, measurement_timeout=1.5)
    bench.run_until(lambda: np.any(bench.commands))
    bench.wait(lambda: run.popen.poll() is not None)
    assert run.wait() == 2 and "stale" in run.output
    bench.wait(lambda: bench.commands[-1] == [0.0])


@pytest.mark.parametrize("kind", KINDS)
def test_every_excitation_covers_the_band_within_its_peak(kind):
    signal = excitation(kind, (1, 10), 10_000, 0.002, seed=0)
    assert np.abs(signal).max() == pytest.approx(1, abs=1e-3)
    power = np.abs(np.fft.rfft(signal)) ** 2
    per_hertz = power[20:200].reshape(9, 20).sum(axis=1) / power.sum()
    assert per_hertz.min() > 0.003
