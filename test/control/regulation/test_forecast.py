from dataclasses import replace

import numpy as np
import pytest

from benchmarks.logs.work import Work
from benchmarks.pid import Pid
from benchmarks.plants import Plant
from benchmarks.tasks import DT, JOINTS, late_error, load_of
from benchmarks.worst.machines import AXES
from ddor_ros import DdorWarning, Experiment, RecordError, Regulator
from ddor_ros.control.identification.regression import Signals, regress
from ddor_ros.control.models.nonlinear.friction import Friction
from ddor_ros.control.models.orthonormal import with_delay
from ddor_ros.control.regulation.replayed_plant import BrakedPlant, ReplayedPlant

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


@pytest.mark.parametrize("is_wheel", [False, True])
def test_the_sticking_in_a_log_is_no_load_for_another_controller(is_wheel):
    sensor = {"is_wheel": True, "count": 0.0, "noise": 1e-4} if is_wheel else {}
    work = Work.of(replace(AXES[0], friction=0.2, **sensor), 1.0)
    task, top = work.task(0, 8), [1, 4] if is_wheel else [1, 4, 0]
    # Each move is a speed too, with rests between.
    wanted = np.gradient(task.reference, DT) if is_wheel else task.reference
    gains = [(0.3, 0.003, 0), (3, 0.1, 0)] if is_wheel else [(10, 0.1, 400), (120, 3, 1500)]
    mild, stiff, again = (Pid(*gains[index], 0.0) for index in (0, 1, 1))
    y, u = work.run(task, lambda k, y: mild.step(y - wanted[k]))
    true = Plant.continuous([40], top, DT, 0)
    exact = Signals(np.random.default_rng(0).normal(size=500), np.zeros(500), np.zeros((0, 500)))
    fit = regress(replace(exact, y=true.run(exact.u)), np.zeros(len(top) - 1), 0)
    linear = ReplayedPlant(with_delay(fit.model(DT), fit.poles, 1), 0 * y, u[0], y[0])
    friction = Friction(0.2, "speed" if is_wheel else "position")
    braked = BrakedPlant.of(linear, friction, 1, Experiment(u, y, DT))
    told = braked.run(lambda k, y: stiff.step(y - wanted[k]))[0]
    run = work.run(task, lambda k, y: again.step(y - wanted[k]))[0]
    assert late_error(told - wanted) == pytest.approx(late_error(run - wanted), rel=0.2)
