import numpy as np
import pytest

from benchmarks.pid import Pid
from benchmarks.tasks import DT, JOINTS, late_error, load_of
from ddor_ros import DdorWarning, Experiment, RecordError, Regulator

SPEED = JOINTS["speed loop"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("load", "controller"), [("rough", Pid(0, 0, 0, 0)), ("tone and rough", Pid(5, 0.2, 0, 0))]
)
def test_the_forecast_matches_the_run_whatever_controller_made_the_log(
    speed_design, load, controller
):
    task, regulator = SPEED.task(2 + load_of(load, count=4000)), Regulator(speed_design)
    logged, commands = task.run_on_error(controller)
    forecast = regulator.forecast(Experiment(commands, logged + task.noise, DT))
    assert regulator.loop.samples == 0
    run = late_error(task.run_on_error(regulator)[0] + task.noise)
    assert forecast.error_rms == pytest.approx(run, rel=0.15)
    assert forecast.logged_error_rms == pytest.approx(late_error(logged + task.noise))


@pytest.mark.parametrize(
    ("log", "cause"),
    [
        (Experiment(np.zeros(999), np.zeros(999), 2 * DT), "sample time of 0.004 s"),
        (Experiment(np.zeros(20), np.zeros(20), DT), "20 samples"),
        (Experiment(np.zeros((999, 2)), np.zeros((999, 2)), DT), "2 joints"),
        ("run.csv", "must be an Experiment"),
    ],
)
def test_a_log_that_cannot_be_used_is_refused(speed_design, log, cause):
    with pytest.raises(RecordError, match=cause):
        Regulator(speed_design).forecast(log)


def test_a_measurement_in_place_of_the_error_is_doubted(speed_design):
    speed = 3 + 0.01 * np.random.default_rng(0).normal(size=2100)
    with pytest.warns(DdorWarning, match="subtract the reference"):
        Regulator(speed_design).forecast(Experiment(np.full(2100, 3.0), speed, DT))
