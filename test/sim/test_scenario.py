import re

import numpy as np
import pytest

from ddor_ros import DdorError, save_design
from ddor_ros.errors import ParameterError
from ddor_ros.nodes.common.processes import environment
from ddor_ros.sim.rig import Rig
from ddor_ros.sim.scenario import Scenario, merged_values
from support.processes import parameter_file

PLANT = {"dt": 0.01, "numerator": [2], "denominator": [1, 0.5]}
SIM = {"plant": PLANT, "design": {"band_hz": [1, 5]}, "reference": {"tones_hz": [2]}}


def test_a_simulation_keeps_to_localhost_and_its_own_namespace():
    scenario = Scenario.load("sim", "two_mass")
    assert list(scenario.teams) == ["/ddor_sim"]
    assert environment(scenario)["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"


def test_the_regulator_and_identifier_see_nothing_of_the_plant_or_the_reference():
    team = Scenario.load("sim", "paper").teams["/ddor_sim"]
    for name in [*team["regulator"], *team["identifier"]]:
        assert not name.startswith(("plant.", "record.", "reference."))


def test_the_smallest_robot_file_is_enough(tmp_path, motor_design):
    save_design(motor_design, tmp_path / "elbow.json")
    values = {"interface": "velocity", "commands_topic": "/effort_controller/commands"}
    file = parameter_file(tmp_path / "p.yaml", joints=["on"], designs=["elbow.json"], **values)
    scenario = Scenario.load("robot", file)
    team = scenario.teams["/"]
    assert list(team) == ["regulator", "identifier", "watchdog"]
    assert "ROS_AUTOMATIC_DISCOVERY_RANGE" not in environment(scenario)
    assert team["watchdog"]["limits.command_max"] == (20,)
    assert team["regulator"]["wait_for"] == ("watchdog", "identifier")
    assert team["regulator"]["joints"] == ("on",)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"duraton": 3}, "Did you mean duration?"),
        ({"band_hz": [1, 5]}, "design.band_hz"),
        ({"duration": -1}, "at least 0"),
        ({"duration": "soon"}, "must be a number"),
        ({"duration": float("nan")}, "must be a number"),
        ({"interface": "speed"}, "one of position, velocity, effort"),
        ({"plant": {**PLANT, "delay": 1.5}}, "whole number"),
        ({"plant": {"dt": 0.1, "a": [[1, 0], [0, 1]]}}, "flat list"),
        ({"plant": {"dt": 0.1, "a": [1, 0, 1], "b": [1], "c": [1]}}, "plant.a needs 1"),
        ({"plant": {**PLANT, "numerator": [1, 1]}}, "lower degree"),
        ({"plant": {}}, "describes no plant"),
        ({"commands_topic": "/effort_controller/commands"}, "must not command"),
        ({"wait_for": ["plant"]}, "not 'plant'"),
        ({"wait_for": ["watchdog"]}, "this run does not start"),
        ({"namespace": "a b"}, "not a ROS name"),
        ({"designs": ["missing.json"]}, "missing.json does not exist"),
    ],
)
def test_a_mistake_is_named_before_anything_starts(tmp_path, change, cause):
    with pytest.raises(DdorError, match=re.escape(cause)):
        Scenario.load("sim", parameter_file(tmp_path / "p.yaml", **{**SIM, **change}))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "has no 'ros__parameters'"),
        ("duration: 3", "out of place"),
        ("/**:\n  ros_parameters:\n    duration: 3", "two underscores"),
        ("/**:\n  ros__parameters:\n    duration: 3\n    duration: 4", "given twice"),
        ("/**: [", "not valid YAML"),
        ("regulater:\n  ros__parameters:\n    autostart: true", "no node 'regulater'"),
        ("plant:\n  ros__parameters:\n    autostart: true", "plant has no parameter autostart"),
    ],
)
def test_a_malformed_file_is_refused(tmp_path, text, cause):
    (tmp_path / "p.yaml").write_text(text)
    with pytest.raises(DdorError, match=cause):
        Scenario.load("sim", tmp_path / "p.yaml")


def test_a_safe_command_outside_the_limits_is_refused(tmp_path, motor_design):
    save_design(motor_design, tmp_path / "d.json")
    file = parameter_file(tmp_path / "p.yaml", designs=["d.json"], limits={"command_min": [1]})
    with pytest.raises(DdorError, match="safe command of joint is 0"):
        Scenario.load("robot", file)


def test_the_rig_adds_delay_saturation_and_a_disturbance():
    delay = {
        "plant.dt": 0.25,
        "plant.discrete": True,
        "plant.numerator": [1],
        "plant.denominator": [1, 0],
    }
    extras = {"plant.delay": 1, "plant.saturation": [-2, 2], "plant.disturbance_hz": [1]}
    rig, seen = Rig({**delay, **extras, "plant.disturbance_amplitudes": [0.1]}), []
    for command in (0, 1, 5, -5, 0):
        rig.advance([command])
        seen.append(rig.readings[0].position)
    np.testing.assert_allclose(seen, [0, 0.1, 1, 1.9, -2], atol=1e-12)


def test_a_section_may_come_twice_and_a_node_may_be_named_after_parameters(tmp_path):
    (file := tmp_path / "p.yaml").write_text(
        """
/**:
  ros__parameters: {joints: [a], limits: {velocity: [1.0]}, limits: {error: [2.0]}}
arm_parameters_server:
  ros__parameters: {rate: 3}
/**:
  ros__parameters: {joints: [b]}
"""
    )
    assert merged_values(file) == {"joints": ("b",), "limits.velocity": (1,), "limits.error": (2,)}


def test_a_simulation_publishes_no_measurements_outside_its_namespace():
    with pytest.raises(ParameterError, match="must not publish /joint_states"):
        Scenario.load("sim", "two_mass", joint_states_topic="/joint_states")
