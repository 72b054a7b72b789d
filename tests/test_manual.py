"""The examples and the code in the manual run, and the manual names all that is public."""

import argparse
import inspect
import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import pp_reconfig as ppr
from pp_reconfig.cli.main import _parser
from refresh import SHOWING

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md")), ROOT / "examples" / "README.md"]
EXAMPLES = [path for path in sorted((ROOT / "examples").iterdir()) if path.suffix in (".py", ".ipynb")]
SOURCES = [path for path in [*PAGES, *EXAMPLES] if path not in SHOWING]  # test_shown_output.py runs those


def code_of(path):
    text = path.read_text(encoding="utf-8")
    return (
        text
        if path.suffix == ".py"
        else "\n".join(re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE))
    )


def command_parsers():
    return next(
        action for action in _parser()._actions if isinstance(action, argparse._SubParsersAction)
    ).choices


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
    commands = command_parsers()
    flags = {
        action.option_strings[-1]
        for parser in commands.values()
        for action in parser._actions
        if action.option_strings
    }
    words = set(re.findall(r"[\w-]+", reference))
    assert {*ppr.__all__, *options, *commands, *flags} - words == set()


def test_the_reference_says_rightly_which_commands_lack_a_shared_flag():
    table = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8").partition("| Shared flags")[2]
    rows = [row.split("|") for row in table.partition("\n\n")[0].splitlines()[2:]]
    helps = {
        name: set(re.findall(r"[\w-]+", parser.format_usage())) for name, parser in command_parsers().items()
    }
    assert len(rows) > 10
    for _, flags, _, lacking, _ in rows:
        first, *others = re.findall(r"`(-[\w-]+)", flags.replace(", `--output`", ""))
        without = {name for name, words in helps.items() if not {first, *others} <= words}
        assert without == set(re.findall(r"`(.+?)`", lacking)), flags


def test_every_example_and_public_name_has_its_place_on_the_site():
    index = (ROOT / "examples" / "README.md").read_text(encoding="utf-8")
    assert [path.name for path in EXAMPLES if f"({path.name})" not in index] == []
    api = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs" / "api").iterdir())
    assert set(ppr.__all__) - set(re.findall(r"^::: pp_reconfig\.(\w+)", api, re.MULTILINE)) == set()


@pytest.mark.parametrize("name", [name for name in ppr.__all__ if inspect.isfunction(getattr(ppr, name))])
def test_the_docstring_of_a_study_describes_each_option(name):
    function = getattr(ppr, name)
    options = {
        name for name, own in inspect.signature(function).parameters.items() if own.kind == own.KEYWORD_ONLY
    }
    assert options - set(re.findall(r"^ +(\w+): ", function.__doc__, re.MULTILINE)) == set()
