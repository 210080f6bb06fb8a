"""The identifier in a process of its own."""

import signal
import time

import numpy as np
import psutil
import pytest

from benchmarks.tasks import JOINTS, late_error, load_of
from ddor_ros import BackgroundRegulator, DdorWarning, Regulator

SPEED = JOINTS["speed loop"]


def worker():
    (process,) = [p for p in psutil.Process().children() if "ddor_ros.background" in p.cmdline()]
    return process


def test_it_learns_as_the_regulator_in_one_process_does_also_after_a_reset(speed_design):
    task = SPEED.task(load_of("tone and rough", count=4000))
    expected = late_error(task.run_on_error(Regulator(speed_design))[0])
    with BackgroundRegulator(speed_design) as regulator:
        process = worker()

        def patient(k, y):
            # Time stands still for the identifier, so that a busy computer does not matter.
            if regulator._is_busy:
                assert regulator._link.poll(60)
            return regulator.step(y)

        for _ in range(2):
            assert late_error(task.run(patient)[0]) == pytest.approx(expected, rel=0.25)
            assert regulator.frequencies_hz == pytest.approx([6.3], rel=0.01)
            regulator.reset()
    assert not process.is_running()


def test_no_step_waits_for_an_identifier_that_has_stalled(speed_design):
    task, frozen = SPEED.task(load_of("rough")), Regulator(speed_design)
    frozen.frozen = True
    with BackgroundRegulator(speed_design) as regulator:
        worker().suspend()
        np.testing.assert_array_equal(task.run_on_error(regulator), task.run_on_error(frozen))


def test_when_the_identifier_dies_the_last_gain_stays(speed_design):
    with BackgroundRegulator(speed_design) as regulator:
        process = worker()
        process.send_signal(signal.SIGKILL)
        while process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.01)
        with pytest.warns(DdorWarning, match="has died") as caught:
            commands = [regulator.step(-0.001) for _ in range(100)]
    assert len(caught) == 1 and commands[-1] > 0
