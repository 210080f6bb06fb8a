"""`ddor run` and the launch files start the same nodes with the same parameters.

The launch packages have no wheels, so plain records stand in for their actions here.
"""

import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from rcl_interfaces.srv import GetParameters

from ddor_ros import save_design
from ddor_ros.cli.run import command_line
from ddor_ros.errors import RunError
from ddor_ros.nodes.common.processes import environment, prepare
from ddor_ros.sim.scenario import Scenario
from support.processes import ROOT, parameter_file


def action(*arguments, **keywords):
    return SimpleNamespace(arguments=arguments, **keywords)


@pytest.fixture
def describe(monkeypatch):
    actions = SimpleNamespace(
        DeclareLaunchArgument=action, OpaqueFunction=action, Shutdown=action, Node=action
    )
    monkeypatch.setitem(sys.modules, "launch", SimpleNamespace(LaunchDescription=list))
    for name in ("launch.actions", "launch_ros", "launch_ros.actions"):
        monkeypatch.setitem(sys.modules, name, actions)
    return lambda kind: runpy.run_path(ROOT / "launch" / f"{kind}.launch.py")[
        "generate_launch_description"
    ]()


def test_the_arguments_reach_every_node_and_a_parents_sim_time_is_left_alone(describe, bench):
    file = bench.parameters(autostart=False)
    start = describe("robot")[-1].function
    for node in start(SimpleNamespace(launch_configurations={"params": file})):
        assert "use_sim_time" not in Path(node.parameters[0]).read_text()
    given = {
        "params": file,
        "namespace": bench.namespace,
        "autostart": "true",
        "use_sim_time": "True",
    }
    node = start(SimpleNamespace(launch_configurations=given))[0]
    ros = "--ros-args", "-r", f"__ns:={node.namespace}", "--params-file", node.parameters[0]
    bench.spawn("ddor_ros.nodes", "regulator", *ros)
    read = bench.call(
        GetParameters, "regulator/get_parameters", names=["use_sim_time", "autostart"]
    )
    assert [value.bool_value for value in read.values] == [True, True]


@pytest.mark.parametrize("is_shutdown", [False, True])
def test_an_aborted_experiment_fails_the_launch(describe, tmp_path, is_shutdown):
    experiment = {"band_hz": [1, 5], "amplitude": [1], "bag": str(tmp_path / "bag")}
    given = {"params": parameter_file(tmp_path / "p.yaml", experiment=experiment)}
    context = SimpleNamespace(launch_configurations=given, is_shutdown=is_shutdown)
    node = describe("experiment")[-1].function(context)[0]
    assert len(node.on_exit(SimpleNamespace(returncode=0), context)) == (not is_shutdown)
    with pytest.raises(RunError, match="experiment has failed"):
        node.on_exit(SimpleNamespace(returncode=2), context)


@pytest.mark.parametrize("kind", ["sim", "experiment", "robot"])
def test_the_launch_file_and_ddor_run_are_in_step(
    describe, kind, monkeypatch, tmp_path, motor_design
):
    save_design(motor_design, tmp_path / "d.json")
    experiment = {"band_hz": [1, 5], "amplitude": [1], "bag": str(tmp_path / "bag")}
    file = (
        "followers"
        if kind == "sim"
        else parameter_file(tmp_path / "p.yaml", designs=["d.json"], experiment=experiment)
    )

    description = describe(kind)
    assert description[0].arguments == ("params",)
    launched = description[-1].function(
        SimpleNamespace(launch_configurations={"params": file, "bag": ""})
    )
    scenario = Scenario.load(kind, file)
    setup = {}
    monkeypatch.setattr("setuptools.setup", lambda **keywords: setup.update(keywords))
    runpy.run_path(ROOT / "setup.py")
    for node, process in zip(launched, prepare(scenario, tmp_path), strict=True):
        command = command_line(process)
        assert (
            node.executable == f"ddor_{command[3]}" and f"__ns:={node.namespace or '/'}" in command
        )
        assert Path(node.parameters[0]).read_text() == Path(command[-1]).read_text()
        assert node.additional_env == environment(scenario)
        assert (
            f"{node.executable} = ddor_ros.nodes.main:main"
            in setup["entry_points"]["console_scripts"]
        )
