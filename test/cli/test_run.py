"""`ddor run` says which node ended, and how."""

import os
import signal
import time

import psutil
import pytest

from ddor_ros.cli import run as command
from ddor_ros.sim.scenario import Scenario


def pid_of(role):
    """Wait for it, since a process that is just starting shows no arguments."""
    for _ in range(1000):
        for child in psutil.Process().children():
            if role in child.cmdline():
                return child.pid
        time.sleep(0.01)
    pytest.fail(f"No {role} has started.")


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGUSR1, signal.SIGRTMIN + 1])
def test_a_node_that_dies_of_a_signal_is_named(capfd, number):
    numbers = [number]

    def wait(seconds):
        if numbers:
            os.kill(pid_of("identifier"), numbers.pop())
        time.sleep(seconds)

    assert command.run(Scenario.load("sim", "paper"), wait) == 1
    name = getattr(number, "name", f"signal {number}")
    said = f"ddor: the identifier in /ddor_sim died of {name}. That ends the run.\n"
    assert capfd.readouterr().err == said


def test_a_node_that_does_not_stop_is_named(capfd, monkeypatch):
    def wait(seconds):
        regulator = psutil.Process(pid_of("regulator"))
        regulator.suspend()
        while regulator.status() != psutil.STATUS_STOPPED:
            time.sleep(seconds)
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(command, "_GRACE", 1.0)
    assert command.run(Scenario.load("sim", "paper"), wait) == 1
    said = (
        "ddor: the regulator in /ddor_sim was killed, since it had not stopped 1 s after SIGTERM."
    )
    assert said in capfd.readouterr().err


def test_a_status_is_named_and_passed_on(capfd, tmp_path):
    scenario = Scenario.load("sim", "paper", bag=str(tmp_path / "bag"))
    (tmp_path / "bag").write_text("in the way")
    assert command.run(scenario) == 2
    said = "ddor: the recorder in /ddor_sim ended with status 2. That ends the run."
    assert said in capfd.readouterr().err
