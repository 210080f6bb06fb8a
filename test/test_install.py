"""What the package imports is declared, and a workspace's build can be run."""

import ast
import os
import runpy
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from packaging.requirements import Requirement

from support.processes import ROOT

#: The distributions and the rosdep keys that are not named after the module.
ON_PYPI = {"yaml": "pyyaml", "PIL": "pillow"}
ON_ROSDEP = {name: f"python3-{name}" for name in ("matplotlib", "numpy", "scipy", "tqdm", "yaml")}
ON_ROSDEP["PIL"] = "python3-pil"


def imported():
    """Return every third party's package that the source imports, also within functions."""
    names = set()
    for file in [*(ROOT / "ddor_ros").rglob("*.py"), *(ROOT / "launch").glob("*.py")]:
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                names.update(item.name for item in node.names)
            elif isinstance(node, ast.ImportFrom):
                names.update(f"{node.module}.{item.name}" for item in node.names)
    tops = {".".join(name.split(".")[: 1 + name.startswith("backports.")]) for name in names}
    return tops - {"ddor_ros", "compression", *sys.stdlib_module_names}


def workspace_requirements():
    lines = (ROOT / "requirements-workspace.txt").read_text().splitlines()
    return [Requirement(line) for line in lines if not line.startswith("#")]


def rosdep_keys(ending="depend"):
    tree = ElementTree.parse(ROOT / "package.xml").getroot()
    return {item.text for item in tree if item.tag.endswith(ending)}


@pytest.fixture
def declared(monkeypatch):
    found = {}
    monkeypatch.setattr("setuptools.setup", lambda **keywords: found.update(keywords))
    runpy.run_path(ROOT / "setup.py")
    return found


def test_every_import_is_declared_for_pip(declared):
    extras = [declared["extras_require"][name] for name in ("mujoco", "xlsx", "hdf5", "logs")]
    lines = sum(extras, declared["install_requires"])
    of_ros = {key for key in rosdep_keys("exec_depend") if not key.startswith("python3-")}
    needed = {ON_PYPI.get(name, name) for name in imported() - of_ros}
    assert {"lz4", "backports.zstd", "mujoco"} <= needed
    assert needed <= {Requirement(line).name.lower() for line in lines}


def test_every_import_is_declared_for_a_workspace():
    given = rosdep_keys("exec_depend") | {item.name for item in workspace_requirements()}
    assert {ON_ROSDEP.get(name, name) for name in imported()} - given == {
        "mujoco",
        "openpyxl",
        "h5py",
        "pyarrow",
        "pyulog",
        "nptdms",
    }


def test_rosdep_is_never_asked_to_run_pip():
    assert [key for key in rosdep_keys() if key.endswith("-pip")] == []


@pytest.mark.parametrize(("python", "newest"), [("3.10", "1.4.1"), ("3.12", "1.6.7")])
def test_a_workspace_gets_a_cvxpy_that_keeps_ubuntus_numpy(python, newest):
    # `make test-versions` and `make test-jazzy` install the file beside that NumPy.
    (cvxpy,) = [
        item.specifier
        for item in workspace_requirements()
        if item.name == "cvxpy" and item.marker.evaluate({"python_version": python})
    ]
    assert list(cvxpy.filter(["1.4.1", "1.6.7", "1.7.0"]))[-1] == newest


def test_a_workspace_gets_the_rosbags_that_pip_would(declared):
    (rosbags,) = [item for item in workspace_requirements() if item.name == "rosbags"]
    assert rosbags in map(Requirement, declared["install_requires"])


def test_after_colcon_ddor_is_on_the_path_and_runs_in_the_active_environment(tmp_path):
    pytest.importorskip("colcon_ros")
    source, active = tmp_path / "src" / "ddor_ros", tmp_path / ".venv"
    for folder in ("ddor_ros", "launch", "config", "resource"):
        shutil.copytree(ROOT / folder, source / folder)
    for file in ("setup.py", "setup.cfg", "pyproject.toml", "package.xml", "colcon.pkg"):
        shutil.copy(ROOT / file, source)
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", active], check=True)
    # This colcon belongs to another Python than the environment, as the system's does.
    script = """set -e
        source .venv/bin/activate
        "$0" -m colcon build
        deactivate
        source install/setup.bash
        command -v ddor ddor_regulator
        ddor --version"""
    variables = {"PATH": os.defpath, "HOME": str(tmp_path)}
    command = ["bash", "-c", script, sys.executable]
    result = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    *executables, version = result.stdout.splitlines()[-3:]
    assert version.startswith("ddor ")
    for executable in executables:
        assert executable.startswith(f"{tmp_path}/install/")
        with open(executable) as file:
            assert file.readline() == f"#!{active}/bin/python\n"
