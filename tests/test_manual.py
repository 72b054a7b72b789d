"""The examples and the code in the manual run, and the manual names all that is public."""

import argparse
import inspect
import json
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import pp_reconfig as ppr
from pp_reconfig.cli.main import _parser

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SOURCES = [*PAGES, *sorted((ROOT / "examples").glob("*.py")), *sorted((ROOT / "examples").glob("*.ipynb"))]


def code_of(path):
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".ipynb":
        return "\n".join(
            "".join(cell["source"]) for cell in json.loads(text)["cells"] if cell["cell_type"] == "code"
        )
    return (
        text
        if path.suffix == ".py"
        else "\n".join(re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE))
    )


def short(path):
    return str(path.relative_to(ROOT))


@pytest.mark.filterwarnings("error::pp_reconfig.ReconfigWarning")
@pytest.mark.parametrize("path", [path for path in SOURCES if code_of(path)], ids=short)
def test_the_code_runs_and_its_answers_are_feasible(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile(code_of(path), str(path), "exec"), {"__name__": "__main__"})
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=short)
def test_links_lead_somewhere_and_commands_parse(page):
    import shlex

    text = page.read_text(encoding="utf-8")
    assert [
        link for link in re.findall(r"\]\((?!http)([^)#]+)", text) if not (page.parent / link).exists()
    ] == []
    for command in re.findall(
        r"^pp-reconfig ([a-z-]+ [^#\n]*)",
        "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL)),
        re.MULTILINE,
    ):
        assert _parser().parse_args(shlex.split(command)).run


def test_the_reference_names_every_public_name_option_and_flag():
    reference = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    functions = [value for name in ppr.__all__ if inspect.isfunction(value := getattr(ppr, name))]
    options = {name for function in functions for name in inspect.signature(function).parameters}
    commands = next(
        action for action in _parser()._actions if isinstance(action, argparse._SubParsersAction)
    ).choices
    flags = {
        action.option_strings[-1]
        for parser in commands.values()
        for action in parser._actions
        if action.option_strings
    }
    words = set(re.findall(r"[\w-]+", reference))
    assert {*ppr.__all__, *options, *commands, *flags} - words == set()
