"""The folders stay small, and say what they are for. import-linter holds their order."""

import ast

import pytest

from support.processes import ROOT

FOLDERS = sorted(file.parent for file in (ROOT / "ddor_ros").rglob("__init__.py"))


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_folder_is_described_and_has_at_most_16_modules(folder):
    assert ast.get_docstring(ast.parse((folder / "__init__.py").read_text()))
    assert len(list(folder.glob("*.py"))) <= 16
