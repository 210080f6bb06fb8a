"""The docs stay in step with the code."""

import re
import runpy

import yaml

from ddor_ros.sim.scenario import Scenario
from support.processes import ROOT

PAGES = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]


def test_the_parameter_reference_is_up_to_date():
    script = runpy.run_path(ROOT / "docs" / "parameters.py")
    assert script["PAGE"].read_text() == script["page"](), "Run `make docs`."


def test_every_link_leads_to_a_file():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_the_robot_guides_parameter_file_starts_the_experiment(tmp_path, monkeypatch):
    controller, ours = re.findall(
        r"```yaml\n(.*?)```", (ROOT / "docs" / "robot.md").read_text(), re.S
    )
    monkeypatch.chdir(tmp_path)
    (tmp_path / "robot.yaml").write_text(ours)
    team = Scenario.load("experiment", "robot.yaml").teams["/"]
    joints = yaml.safe_load(controller)["effort_controller"]["ros__parameters"]["joints"]
    assert list(team) == ["experiment", "watchdog"] and list(team["watchdog"]["joints"]) == joints
