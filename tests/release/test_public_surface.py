"""A program that was written against a release keeps working."""

import ast
from collections import Counter
from pathlib import Path

import pytest
from release.public_surface import surface

ROOT = Path(__file__).parents[2]


@pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigWarning")
def test_every_name_argument_flag_field_and_column_of_each_release_is_still_there():
    released = {
        line for file in Path(__file__).parent.glob("*.txt") for line in file.read_text().splitlines()
    }
    assert "reconfigure(max_operations=None)" in released
    assert sorted(released - surface()) == []


def test_a_class_name_means_one_thing():
    files = [*(ROOT / "pp_reconfig").rglob("*.py"), *(ROOT / "adapters").rglob("*.py")]
    nodes = (node for file in files for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))))
    uses = Counter(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in uses.items() if count > 1] == []
