"""A program that was written against a release keeps working."""

import ast
from collections import Counter
from pathlib import Path

import pytest
from release.public_surface import COMPILING_LONG, FOLDER, VERSION, surface, surface_that_compiles_long

ROOT = Path(__file__).parents[2]
RELEASED = {line for file in FOLDER.glob("*.txt") for line in file.read_text(encoding="utf-8").splitlines()}


@pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigWarning")
def test_every_name_argument_flag_field_and_column_of_each_release_is_still_there():
    released = {line for line in RELEASED if not line.startswith(COMPILING_LONG)}
    assert "reconfigure(max_operations=None)" in released
    assert sorted(released - surface()) == []


@pytest.mark.slow
def test_so_are_those_of_the_studies_that_compile_long():
    released = {line for line in RELEASED if line.startswith(COMPILING_LONG)}
    assert "[reconfigure with controls.operations] column setpoint" in released
    assert sorted(released - surface_that_compiles_long()) == []


def test_this_version_is_recorded():
    assert (FOLDER / f"{VERSION}.txt").is_file(), "Run: python tests/release/public_surface.py"


def test_a_class_name_means_one_thing():
    files = [*(ROOT / "pp_reconfig").rglob("*.py"), *(ROOT / "adapters").rglob("*.py")]
    nodes = (node for file in files for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))))
    uses = Counter(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in uses.items() if count > 1] == []
