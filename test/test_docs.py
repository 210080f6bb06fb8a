"""The docs stay in step with the code."""

import re
import runpy

import numpy as np
import pytest

from benchmarks.plants import Plant
from benchmarks.scoring import design
from ddor_ros import Experiment, save_design
from ddor_ros.control.supervision.safety import Reading
from ddor_ros.parameters.factories import make_experiment, make_supervisor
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


@pytest.mark.parametrize(("index", "interface"), [(1, "position"), (2, "velocity"), (3, "effort")])
def test_each_of_the_robot_guides_parameter_files_leads_to_a_regulated_joint(
    tmp_path, monkeypatch, index, interface
):
    text = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs" / "robot.md").read_text(), re.S)[index]
    monkeypatch.chdir(tmp_path)
    (tmp_path / "robot.yaml").write_text(text)
    values = Scenario.load("experiment", "robot.yaml").teams["/"]["experiment"]
    assert values["command_interface"] == interface
    plant, rest = {
        "position": (Plant.continuous([900], [1, 42, 900], 0.004), (1.6, 1.6)),
        "velocity": (Plant.continuous([30], [1, 30], 0.004), (0.0, 0.0)),
        "effort": (Plant.continuous([12], [1, 1, 0], 0.004), (-1.2, 1.2)),
    }[interface]
    rng, state, last, rows = np.random.default_rng(0), np.zeros(len(plant.b)), rest[1], []

    def advance(control):
        nonlocal state, last
        y = rest[1] + plant.c @ state
        speed = y if interface == "velocity" else (y - last) / plant.dt
        reading = Reading(y + 1e-5 * rng.normal(), speed + 1e-3 * rng.normal())
        (u,) = control(len(rows) * plant.dt, [reading]) or rest[:1]
        state, last = plant.a @ state + plant.b * (u - rest[0]), y
        rows.append((u, getattr(reading, values["interface"])))

    experiment = make_experiment(values)
    while not experiment.finished:
        advance(experiment.step)
        assert not experiment.failure
        if len(rows) == 60:
            experiment.prepare()
    made = design(
        Experiment(*np.transpose(rows), plant.dt), values["experiment.band_hz"], constant=True
    )
    save_design(made.design, values["joints"][0] + ".json")
    values = Scenario.load("robot", "robot.yaml").teams["/"]["regulator"]
    supervisor = make_supervisor({**values, "set_point": [rest[1] + 0.3]}, [made.design])
    supervisor.activate()
    for _ in range(1000):
        advance(lambda time, readings: supervisor.measure(round(time * 1e9), readings))
    assert rows[-1][1] == pytest.approx(rest[1] + 0.3, abs=0.01) and not supervisor.fault
