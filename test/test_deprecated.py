"""Every name of a release can still be imported. test/stored/N/names.txt lists them."""

import pickle
import subprocess
import sys
import warnings
from importlib import import_module
from importlib.util import find_spec
from unittest import mock

import pytest

import ddor_ros
from ddor_ros.deprecated import MOVED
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
