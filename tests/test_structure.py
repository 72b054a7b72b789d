"""The rules of the layout that import-linter cannot check."""

import ast
from pathlib import Path

import networkx as nx

ROOT = Path(__file__).parents[1]


def modules():
    """The syntax tree of each, by the name that it is installed under."""
    found = {}
    for folder in ("pp_reconfig", "adapters", "cases"):
        for path in (ROOT / folder).rglob("*.py"):
            parts = path.relative_to(ROOT).with_suffix("").parts
            name = ".".join(parts).removesuffix(".__init__").removeprefix("pp_reconfig").strip(".")
            found[f"pp_reconfig.{name}".strip(".")] = ast.parse(path.read_text(encoding="utf-8"))
    return found


def test_no_files_import_each_other_in_a_circle_not_even_for_types():
    trees = modules()
    imports = nx.DiGraph()
    for name, tree in trees.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module in trees:
                for alias in node.names:
                    inner = f"{node.module}.{alias.name}"
                    imports.add_edge(name, inner if inner in trees else node.module)
    assert len(imports) > 300
    assert [group for group in nx.strongly_connected_components(imports) if len(group) > 1] == []


def test_a_view_reads_no_private_field_of_a_result():
    views = {name: tree for name, tree in modules().items() if name.endswith("view")}
    read = [
        f"{name}: {ast.unparse(node)}"
        for name, tree in views.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
        and node.attr.startswith("_")
        and ast.unparse(node.value).endswith("result")
    ]
    assert len(views) > 10
    assert read == []
