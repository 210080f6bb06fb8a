"""The safe command follows when the regulator, the user or the sensor stops.

benchmarks/safety.py measures how soon.
"""

import os
import signal

import numpy as np
import pytest
from lifecycle_msgs.msg import Transition
from std_msgs.msg import Float64MultiArray

from ddor_ros.nodes.common.conventions import PARENT_VARIABLE
from ddor_ros.nodes.common.messages import array_message
from support.processes import ddor

pytestmark = pytest.mark.slow


def running(bench, **values):
    run = bench.launch("robot", safe_command=[0.5], **values)
    bench.lock()
    bench.wait(lambda: bench.node.count_publishers("commands") == 2)
    bench.run(100)
    return run


def test_the_watchdog_holds_after_the_regulator_is_killed(bench):
    run = running(bench, command_timeout=0.1, hold={"kp": [2.0]})
    # It steps in whenever this robot pauses, which shows that it has found this robot.
    bench.run_until(lambda: bench.spin(0.3, lambda: bench.commands[-1] == [0.5]))
    bench.run_until(lambda: bench.commands[-1] != [0.5])
    bench.expects_watchdog = True
    assert [role for role in run.children() if "regulator" in role] == ["regulator"]
    os.kill(run.children()["regulator"], signal.SIGKILL)
    bench.wait(lambda: bench.commands[-1] == [0.5])
    bench.spin(0.3)
    bench.run(10, values=[1.0], patience=0.5)
    bench.run_until(lambda: bench.commands[-1] == [pytest.approx(0.5 - 2.0 * 0.25)], values=[1.25])
    run.interrupt()
    assert run.wait() == 0
    bench.wait(lambda: bench.commands[-1] == [0.5])


@pytest.mark.long
def test_after_ddor_regulator_deactivate_the_watchdog_holds_without_its_timeout(bench):
    run = running(bench, command_timeout=500, measurement_timeout=500, hold={"kp": [2.0]})
    assert "no fault" in ddor("regulator", "reset", "--namespace", bench.namespace).stdout
    assert ddor("regulator", "deactivate", "--namespace", bench.namespace).returncode == 0
    bench.expects_watchdog = True
    bench.spin(0.3)
    bench.run(10, values=[1.0], patience=0.5)
    bench.run_until(lambda: bench.commands[-1] == [pytest.approx(0.0)], values=[1.25])
    bench.run_until(lambda: "elbow is inactive" in run.output, values=[1.25])


def test_the_first_command_waits_until_the_identifier_has_started(bench):
    bench.start("regulator", wait_for=["identifier"])
    bench.run_until(lambda: "the identifier is not listening" in bench.status)
    assert bench.commands == []
    bench.start("identifier")
    bench.run_until(lambda: bench.commands)


def test_no_command_is_sent_before_the_watchdog_of_the_same_launch_listens(bench):
    ours, other = ({"variables": {PARENT_VARIABLE: str(pid)}} for pid in (os.getpid(), 1))
    bench.start("regulator", ours, autostart=False, wait_for=["watchdog"])
    bench.start("watchdog", other)
    bench.run_until(lambda: "the watchdog is not listening" in bench.status)
    assert bench.transition(Transition.TRANSITION_ACTIVATE)
    bench.run_until(lambda: bench.node.count_publishers("roll_call") == 2)
    bench.run(150, patience=0.01)
    assert bench.commands == [] and "is not listening" in bench.status
    bench.start("watchdog", ours)
    bench.run_until(lambda: bench.status.startswith("adapting") and bench.commands)


def test_a_regulator_that_ends_before_it_could_take_over_leaves_the_holder_alone(bench):
    regulator = bench.start("regulator", autostart=False, wait_for=["watchdog"])
    holder = bench.node.create_publisher(Float64MultiArray, "commands", 10)
    bench.run_until(lambda: "is not listening" in bench.status)
    for _ in range(50):
        holder.publish(array_message([1.5]))
        bench.step(patience=0.01)
    assert bench.transition(Transition.TRANSITION_ACTIVATE)
    regulator.interrupt()
    assert regulator.wait() == 0
    bench.spin(0.3)
    assert np.all(np.equal(bench.commands, 1.5))


@pytest.mark.long
def test_a_regulator_that_is_started_again_by_hand_finds_the_launchs_watchdog(bench):
    os.kill(running(bench).children()["regulator"], signal.SIGKILL)
    bench.start("regulator", wait_for=["watchdog"])
    bench.spin(0.5)
    bench.errors.clear()
    bench.lock()
    assert bench.recent_error() < 0.01


def test_ctrl_c_leaves_the_safe_command_and_no_process(bench):
    run = running(bench)
    children = run.children()
    assert set(children) == {"regulator", "identifier", "watchdog"}
    run.interrupt()
    assert run.wait() == 0
    bench.wait(lambda: bench.commands[-1] == [0.5])
    assert not any(os.path.exists(f"/proc/{pid}") for pid in children.values())


def test_the_nodes_stop_safely_when_their_starter_is_killed(bench):
    running(bench).popen.kill()
    bench.wait(lambda: bench.commands[-1] == [0.5])
    bench.wait(lambda: bench.node.count_publishers("commands") == 0)


def test_the_safe_command_follows_when_measurements_stop(bench):
    running(bench, measurement_timeout=1.5)
    bench.wait(lambda: bench.commands[-1] == [0.5] and "nothing arrives" in bench.status)
    bench.run(30)
    assert bench.commands[-10:] == [[0.5]] * 10
