"""The regulator node on real rclpy, through the faults that real robots have."""

import math
from importlib.util import find_spec

import numpy as np
import pytest
from lifecycle_msgs.msg import Transition
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.parameter import Parameter
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import SetBool

from ddor_ros import load_design
from ddor_ros.control.models.gain import Retune
from ddor_ros.nodes.common import gain_messages
from ddor_ros.nodes.common.messages import array_message, joint_state


def start_locked(bench, **values):
    bench.start("regulator", **values)
    identifier = bench.start("identifier")
    bench.lock()
    return identifier


def expect_fault(bench, cause, safe=0.0):
    """The safe command follows, stays though all is well again, and ends on a reset."""
    bench.run_until(lambda: bench.status.startswith("faulted"))
    assert cause in bench.status
    bench.run(20)
    assert bench.commands[-10:] == [[safe]] * 10
    assert bench.trigger("regulator/reset").success
    bench.errors.clear()
    bench.lock()


def test_it_is_silent_until_activated_and_takes_over_without_a_bump(bench):
    bench.reference = None
    bench.start("regulator", autostart=False, safe_command=[0.25])
    bench.run_until(lambda: "ready" in bench.status)
    assert bench.commands == []
    holder = bench.node.create_publisher(Float64MultiArray, "commands", 10)
    bench.wait(lambda: holder.get_subscription_count() == 2)
    for _ in range(200):
        holder.publish(array_message([1.5]))
        bench.step()
    bench.spin(0.2)
    assert bench.transition(Transition.TRANSITION_ACTIVATE)
    bench.run(100)
    np.testing.assert_allclose(bench.commands, 1.5, atol=1e-3)
    # With no reference it holds where it was, also against a change in the plant.
    bench.run(600, gain=0.8)
    np.testing.assert_allclose(bench.output, 3.0, atol=1e-3)
    assert bench.transition(Transition.TRANSITION_DEACTIVATE)
    bench.wait(lambda: bench.commands[-1] == [0.25])
    count = len(bench.commands)
    bench.run(20, patience=0.01)
    assert len(bench.commands) == count
    assert bench.transition(Transition.TRANSITION_CLEANUP)
    assert bench.transition(Transition.TRANSITION_CONFIGURE)


def test_odd_messages_requests_and_parameters_are_harmless(bench):
    start_locked(bench, reference_timeout=50, continuous=[], safe_command=[0], hold={"kp": []})
    for _ in range(50):
        bench.publish([99.0], bench.stamp - 10_000_000)
        bench.states.publish(joint_state(bench.stamp, ["other"], position=[5.0]))
        bench.step([math.nan])
        bench.run(2)
    assert bench.recent_error(150) < 0.01
    assert bench.status.startswith("locked")

    assert "no fault" in bench.trigger("regulator/reset").message
    assert not bench.transition(Transition.TRANSITION_CONFIGURE)
    bench.run(100)
    assert bench.recent_error() < 0.01

    # A simulated clock that never runs.
    parameter = Parameter("use_sim_time", value=True).to_parameter_msg()
    name = "regulator/set_parameters_atomically"
    assert bench.call(SetParametersAtomically, name, parameters=[parameter]).result.successful
    bench.status = ""
    bench.errors.clear()
    bench.lock()
    said = bench.describe().count("control_msgs is not installed")
    assert said == (find_spec("control_msgs") is None)


def test_faults_give_the_safe_command_until_a_reset(bench):
    limits = {"position_max": [5], "error": [20]}
    start_locked(bench, safe_command=[0.5], limits=limits)
    bench.stamp -= 60 * 10**9
    expect_fault(bench, "clock was set back", 0.5)
    bench.stamp += 3600 * 10**9
    expect_fault(bench, "stamps jumped", 0.5)
    bench.run(5, values=[6.0])
    expect_fault(bench, "outside its limits", 0.5)
    bench.run(5, values=[-30.0])
    expect_fault(bench, "beyond its limit", 0.5)
    reference, bench.reference = bench.reference, None
    bench.run(70)
    bench.reference = reference
    expect_fault(bench, "reference of elbow is stale", 0.5)
    bench.run(520, values=[math.nan])
    expect_fault(bench, "no finite position", 0.5)
    bench.run(800, gain=-0.3)
    expect_fault(bench, "sign is reversed", 0.5)


@pytest.mark.slow
def test_after_a_stall_it_does_not_take_the_joints_back(bench):
    regulator = bench.start("regulator", measurement_timeout=2)
    bench.run_until(lambda: len(bench.commands) > 100)
    with bench.stalling(regulator.popen.pid):
        bench.run(25, patience=0.1)
    bench.run_until(lambda: bench.status.startswith("faulted"))
    assert "stale" in bench.status and bench.commands[-1] == [0.0]


@pytest.mark.slow
def test_a_continuous_joint_wraps_without_a_lunge(bench):
    bench.reference = lambda time: math.remainder(math.pi + 0.5 * math.sin(14 * time), math.tau)
    bench.state[:] = math.pi / 20
    bench.start("regulator", continuous=["elbow"], safe_command=[math.pi / 2])
    bench.start("identifier")

    def wrapped(values):
        return [math.remainder(value, math.tau) for value in np.ravel(values)]

    while len(bench.commands) < 600 or np.abs(wrapped(bench.errors[-100:])).max() > 0.01:
        assert bench.time < 300, bench.describe()
        bench.step(wrapped(bench.output), patience=5 if bench.commands else 0.01)
    assert np.abs(np.array(bench.commands) - math.pi / 2).max() < 1.5


@pytest.mark.slow
def test_it_stays_locked_through_lost_samples_and_jitter(bench):
    bench.joints, bench.state = ["elbow", "wrist"], np.zeros((2, 1))
    start_locked(bench)
    rng = np.random.default_rng(0)
    for _ in range(1200):
        bench.step(lost=rng.random() < 0.05, jitter=rng.uniform(-0.3, 0.3))
    assert bench.recent_error(1000) < 0.02 * 0.707
    bench.wait(lambda: 40 < int(bench.details["lost_samples"]) < 80)


@pytest.mark.parametrize("field", ["velocity", "effort"])
@pytest.mark.slow
def test_it_regulates_the_other_fields(bench, field):
    bench.field = field
    bench.ripple(2.3)
    start_locked(bench, interface=field)
    bench.lock_on(2.3, 0.01)
    assert bench.recent_error() < 0.01


def test_another_rate_is_refused(bench):
    bench.reference = None
    bench.start("regulator")
    while not bench.status.startswith("faulted"):
        bench.step(patience=0.01)
        bench.stamp += 2_500_000
        assert bench.time < 60
    assert "rate of 80 Hz, but the design is for 100 Hz" in bench.status
    assert not np.any(bench.commands)


def test_it_says_why_no_measurement_is_usable(bench):
    bench.start("regulator", joints=["knee"], measurement_timeout=0.1)
    bench.run_until(lambda: "has the joints ['other', 'elbow'], not ['knee']" in bench.status)
    assert bench.commands == []


@pytest.mark.slow
def test_it_outlives_its_identifier_and_a_new_one_serves_while_the_loop_runs(bench):
    bench.ripple(2.3)
    start_locked(bench).kill()
    bench.run(300)
    assert bench.recent_error(300) < 0.01
    bench.ripple(3.7)
    bench.run(300)
    assert bench.recent_error() > 0.02
    bench.start("identifier")
    bench.lock_on(3.7, 5e-3)
    assert bench.recent_error() < 0.01

    assert bench.trigger("identifier/synthesise").success
    assert bench.call(SetBool, "identifier/freeze", data=True).success
    bench.run(100)
    assert bench.recent_error() < 0.01
    assert bench.trigger("identifier/reset").success
    bench.run_until(lambda: bench.details["frequencies_hz"] == "")
    bench.run(400)
    assert bench.recent_error() > 0.02
    assert bench.call(SetBool, "identifier/freeze", data=False).success
    bench.lock()


@pytest.mark.slow
def test_a_plant_that_has_changed_is_named_in_the_diagnostics_and_the_log(bench):
    bench.reference = None
    regulator = bench.start("regulator")
    bench.start("identifier")
    bench.run_until(lambda: bench.details.get("identifier") == "connected" and bench.commands)
    rng, start = np.random.default_rng(0), len(bench.commands)
    while "times the recorded gain" not in bench.details.get("notice", ""):
        assert bench.time < 300 and "faulted" not in bench.status, bench.describe()
        bench.state += 1e-3 * rng.normal()
        is_changed = len(bench.commands) > start + 1500
        bench.step(gain=3.5 if is_changed else 1.0, patience=5 if bench.commands else 0.01)
    assert "softened" in bench.status
    bench.run_until(lambda: "elbow: The plant has changed" in regulator.output, gain=3.5)
    bench.run(300, gain=3.5)
    assert np.std(bench.commands[-100:]) < 0.1


@pytest.mark.slow
def test_a_wrong_reading_a_block_and_a_reversed_sign_are_each_named(bench):
    bench.reference, bench.load = (lambda time: 0.5 * min(time, 1)), (lambda time: 0.2)
    regulator = bench.start("regulator", **{"limits.position_max": [30.0], "hold.kp": [2.0]})
    bench.start("identifier")
    bench.run_until(lambda: bench.commands and bench.time > 3 and bench.recent_error(200) < 0.01)
    bench.step(values=[40.0])
    bench.run_until(lambda: bench.details["wrong_readings"] == "1")
    assert bench.recent_error() < 0.01 and "faulted" not in bench.status

    stuck, start = bench.state.copy(), bench.time
    bench.reference = lambda time: 0.5 + 2 * min(time - start, 1)
    while not bench.status.startswith("blocked") or bench.time < start + 3:
        assert bench.time < start + 100, bench.describe()
        bench.step()
        bench.state = stuck
    assert bench.commands[-1][0] < 2.5 and "blocked" in bench.details["notice"]
    bench.errors.clear()
    bench.run_until(lambda: bench.recent_error() < 0.01 and not bench.details["notice"])
    assert np.max(bench.errors) < 0.05 and "elbow: The joint is blocked" in regulator.output

    bench.run_until(lambda: bench.status.startswith("faulted"), gain=-1)
    bench.run(20, gain=-1)
    assert "sign is reversed" in bench.status and bench.commands[-10:] == [[0.0]] * 10


def test_a_malformed_update_is_rejected(bench):
    start_locked(bench).kill()
    heard = []
    bench.node.create_subscription(Float64MultiArray, "regulator/samples", heard.append, 10)
    bench.run_until(lambda: len(heard) > 3)
    version = gain_messages.Samples.unpack(heard[-1].data).versions[0]
    gain = load_design(bench.design).gain
    good = gain_messages.update_of(
        0,
        version,
        Retune(gain, np.zeros(1), gain_messages.Samples.unpack(heard[-1].data).batches[0].end),
    )
    good["gain.theta"] = [2.0]
    for change, cause in [
        ({}, "K must have shape"),
        ({"gain.theta": [50.0]}, "from 1 to 6 Hz"),
        ({"gain.theta": None, "gain.feedback": [math.nan] * 3}, "finite"),
        ({"gain.theta": None, "gain.feedback": [1e6] * len(gain.feedback)}, "unstable"),
        ({"gain.feedback": "text"}, "only numbers"),
        ({"gain.joint": 3}, "gain.joint"),
        ({"gain.theta": None, "gain.version": 1}, "no longer in force"),
        ({"gain.fade": ...}, "lacks gain.fade"),
    ]:
        values = {**good, **change}
        parameters = [
            Parameter(k, value=v).to_parameter_msg() for k, v in values.items() if v is not ...
        ]
        name = "regulator/set_parameters_atomically"
        result = bench.call(SetParametersAtomically, name, parameters=parameters).result
        assert not result.successful and cause in result.reason
        bench.step()
    bench.run(200)
    assert bench.recent_error(200) < 0.01


def test_a_misspelt_parameter_ends_the_node_with_a_hint(bench):
    process = bench.start("regulator", auto_start=True)
    assert process.wait() == 2
    assert "Did you mean autostart?" in process.output
