"""The folders stay small and say what they are for, and imports run one way.

import-linter holds the order of the folders.
"""

import ast
import sys
from graphlib import TopologicalSorter

import grimp
import pytest

from support.processes import ROOT

FOLDERS = sorted(file.parent for file in (ROOT / "ddor_ros").rglob("__init__.py"))


@pytest.fixture(scope="module")
def imports():
    """Return what each module imports, also inside its functions."""
    graph = grimp.build_graph("ddor_ros", include_external_packages=True, cache_dir=None)
    return {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_folder_is_described_and_has_at_most_16_modules(folder):
    assert ast.get_docstring(ast.parse((folder / "__init__.py").read_text()))
    assert len(list(folder.glob("*.py"))) <= 16


def test_there_is_no_circle_of_imports(imports):
    # The package's own file names its exports for type checkers, and loads them only when asked.
    modules = {name: used for name, used in imports.items() if name != "ddor_ros"}
    assert {*TopologicalSorter(modules).static_order()} >= {*modules}


def test_the_runtime_imports_only_the_models_and_numpy(imports):
    runtime, models = "ddor_ros.control.runtime", "ddor_ros.control.models"
    used = {each for name in imports if name.startswith(runtime) for each in imports[name]}
    others = {name for name in used if not name.startswith((runtime, models))}
    assert others - sys.stdlib_module_names == {"numpy"}


def test_nothing_imports_what_only_old_names_need(imports):
    users = {name for name, used in imports.items() if any("legacy" in each for each in used)}
    assert all(name.startswith("ddor_ros.legacy.") for name in users)
