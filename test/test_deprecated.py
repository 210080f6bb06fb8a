"""Every name of a release can still be imported. test/stored/N/names.txt lists them."""

import gzip
import pickle
import subprocess
import sys
import warnings
from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec
from unittest import mock

import numpy as np
import pytest

import ddor_ros
from ddor_ros.deprecated import MOVED
from ddor_ros.records.design_file import design_from_json
from support.processes import ROOT, environment

LISTS = sorted(ROOT.glob("test/stored/*/names.txt"))
RELEASED = [line.split() for file in LISTS for line in file.read_text().splitlines()]


@pytest.fixture
def quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        yield


def test_every_released_name_is_at_its_old_path(quiet, monkeypatch):
    # The launch packages have no wheels, and only their names are needed here.
    if find_spec("launch_ros") is None:
        for name in ("launch", "launch.actions", "launch_ros", "launch_ros.actions"):
            monkeypatch.setitem(sys.modules, name, mock.Mock())
    try:
        missing = [
            f"{module}.{name}"
            for module, *names in RELEASED
            for name in ["__doc__", *names]
            if not hasattr(import_module(module), name)
        ]
    finally:
        sys.modules.pop("ddor_ros.nodes.common.launching", None)
    assert len(RELEASED) > 110 and not missing


def test_the_table_holds_only_released_modules():
    modules = {module.removeprefix("ddor_ros.") for module, *_ in RELEASED}
    assert {old.partition(":")[0] for old in MOVED} <= modules


def test_an_old_name_is_the_same_object_as_the_new(quiet, monkeypatch):
    from ddor_ros.control import tuner
    from ddor_ros.control.models.plans import TuningPlan
    from ddor_ros.control.regulator import Regulator
    from ddor_ros.control.synthesis import gain_selection

    assert Regulator is ddor_ros.Regulator and tuner.Tuner is gain_selection.GainSelector
    assert pickle.loads(b"cddor_ros.control.tuner\nTuningPlan\n.") is TuningPlan
    everything = {}
    exec("from ddor_ros.control.tuner import *", everything)
    assert {"Tuner", "Tuned", "TuningPlan", "SETTLED"} <= set(everything)
    monkeypatch.setattr(tuner, "SETTLED", 0.5)
    assert gain_selection.SETTLED == 0.5
    with pytest.raises(ImportError):
        from ddor_ros.control.tuner import Nothing  # noqa: F401


@pytest.mark.parametrize(
    ("line", "successor"),
    [
        ("import ddor_ros.control.tuner", "ddor_ros.control.synthesis.gain_selection"),
        ("from ddor_ros.records import bag", "ddor_ros.records.bags.reader"),
        ("from ddor_ros.records.tables import read_table", "tables.text.read_table"),
    ],
)
def test_the_warning_names_the_successor_and_the_users_line(line, successor):
    command = [sys.executable, "-c", f"pass\n{line}"]
    result = subprocess.run(command, env=environment(), capture_output=True, text=True, check=True)
    assert result.stderr.startswith("<string>:2: DeprecationWarning") and successor in result.stderr


def test_the_old_parts_of_a_loop_run_as_the_step_does(quiet, motor_design):
    from ddor_ros.control.regulation.gaps import GapFilter
    from ddor_ros.control.regulation.stage import Stage

    made, loop = motor_design, ddor_ros.Regulator(motor_design).loop
    stage = Stage(made.gain, made.model, 0 * made.gain.feedback, None)
    for error in 0.01 * np.sin(np.arange(50)):
        command = stage.wanted + stage.direct * error
        assert command == pytest.approx(loop.step(error), abs=1e-12)
        residual = stage.advance(error, command)
    assert residual == pytest.approx(loop.take_batch().residuals[-1])
    gaps, predicted = GapFilter(made.model, stage.size), made.gain.forecast @ stage.state
    gaps.lose(stage)
    stage.advance(predicted, command)
    before, predicted = stage.state.copy(), made.gain.forecast @ stage.state
    assert np.abs(gaps.correction(stage, predicted + 1)).max() > 0 and not gaps.is_done
    np.testing.assert_array_equal(stage.state, before)


def test_the_old_mixer_gives_the_regulators_commands(quiet):
    from ddor_ros.control.regulation.coupled.mixer import Mixer

    text = gzip.decompress((ROOT / "test/stored/2/coupled.json.gz").read_bytes()).decode()
    made = design_from_json(text, "coupled")
    regulator = ddor_ros.Regulator(made)
    mixer = Mixer([own.coupling for own in made.joints], made.dt)
    for errors in 30 * np.sin(np.outer(np.arange(50), [1, 2])):
        commands = regulator.step(errors)
        demands = [joint.loop.demand for joint in regulator.joints]
        assert mixer.step(demands, errors) == pytest.approx(commands)


def test_an_argument_can_be_given_by_its_old_name(motor_design):
    model, omegas = motor_design.model, np.array([0.1, 0.2])
    np.testing.assert_array_equal(model.factors(angles=omegas), model.factors(omegas))
    uncertainty = motor_design.plan.uncertainty
    assert replace(uncertainty, angles=2 * uncertainty.angles).omegas[-1] == 2 * np.pi


def test_the_old_tracker_finds_tones(quiet):
    from ddor_ros.control.tracker import Tracker

    tracker, signal = Tracker((0.05, 0.5), 2), np.sin(np.outer(np.arange(800), [0.1, 0.3])).sum(1)
    found = [tracker.push(signal[end - 8 : end], end) for end in range(8, 801, 8)]
    last = [each for each in found if each is not None][-1]
    assert sorted(last.angles) == pytest.approx([0.1, 0.3], rel=1e-3)
